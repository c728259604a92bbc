"""All the heuristics behind one door, with the work shared by their success."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bilinsoc.heuristics.arms import Arm, suitable_arms
from bilinsoc.heuristics.context import Context, Keeper, finish
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.start import KEPT, Completion, keeps
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND

# A MIP cannot pause. It may take about this share of the work so far, within these limits.
LUMP_SHARE, LUMPS = 0.1, (SECOND / 20, SECOND / 2)

# No solver can work with a larger value, and its products might overflow.
HUGE = 1e20

# The work that completing a start may take: so much for each slope, within these limits.
START_WORK, START_WORKS = SECOND / 2_000, (SECOND / 20, 2 * SECOND)


class Portfolio:
    """Offers what it finds to the incumbent. `effort` counts all of its work.

    A search stops early once `is_done()` is true, as when the gap has closed.
    """

    def __init__(
        self, incumbent: Keeper, rng: np.random.Generator, is_done: Callable[[], bool] | None = None
    ) -> None:
        self.context, self.is_done = Context(incumbent, rng), is_done or (lambda: False)
        self.effort, self.solver = self.context.effort, LocalSolver(self.context)
        self.last: Arm | None = None

    @cached_property
    def arms(self) -> list[Arm]:
        return suitable_arms(self.context, self.solver)

    def polish(self, point: Vector, deadline: Deadline) -> None:
        """Solve locally from the point, with its integers rounded and held."""
        self.context.deadline = deadline
        if _is_sane(point):
            finish(self.solver.solve(point))

    def repair(self, point: Vector, deadline: Deadline) -> None:
        """Move a nearly feasible point to a feasible one nearby."""
        context = self.context
        context.deadline = deadline
        if not _is_sane(point):
            return
        if context.submit(point, *context.holding_integers(point)).value == math.inf:
            finish(self.solver.solve(point, 1e-3))

    def search(
        self, guide: Vector | None, lower: Vector, upper: Vector, work: float, deadline: Deadline
    ) -> None:
        """Spend about so much work, going on from where the last call stopped."""
        context, effort = self.context, self.effort
        context.follow(guide if guide is not None and _is_sane(guide) else None, lower, upper)
        context.deadline, end = deadline, effort.work + work
        context.lump = float(np.clip(LUMP_SHARE * end, *LUMPS))
        while effort.work < end and not (deadline.passed or self.is_done()):
            self._next_arm().advance(context)

    @property
    def is_midway(self) -> bool:
        """Whether the last search stopped in the middle of a heuristic's run."""
        return self.last is not None and self.last.unbilled > 0

    def _next_arm(self) -> Arm:
        """The one whose run is under way, or else the one that is due."""
        context = self.context
        if self.last is None or not self.is_midway:
            self.last = min(self.arms, key=lambda arm: arm.due(context))
            for arm in self.arms:
                if not arm.weight(context):  # none saves up while it waits for an incumbent
                    arm.charged = self.last.charged
        return self.last

    def complete(self, start: Vector, deadline: Deadline) -> bool:
        """Whether a feasible point was found that keeps a start, which has NaN where not given.

        If there is none, the start still serves a local solve that may move it.
        """
        context, incumbent, missing = self.context, self.context.incumbent, np.isnan(start)
        context.deadline = deadline
        point = context.rounded(np.where(np.abs(start) < HUGE, start, context.centre))
        if not missing.any():
            if incumbent.offer(start) or incumbent.accepts(start):
                return True
            repaired = context.submit(point, *context.holding_integers(point))
            if repaired.value < math.inf and keeps(repaired.point, start):
                return True
        work = np.clip(START_WORK * context.derivatives.columns.size, *START_WORKS)
        for leeway in (0.0, KEPT / 2) if keeps(point, start) else ():
            completion = Completion(incumbent, np.where(missing, np.nan, point), leeway)
            inner = Portfolio(completion, context.rng, completion.is_done)
            problem = completion.problem
            inner.search(None, problem.lower, problem.upper, work, deadline)
            self.effort.work += inner.effort.work
            if completion.is_done():
                return True
        self.polish(point, deadline)
        return False


def _is_sane(point: Vector) -> bool:
    return bool(np.abs(point).max() < HUGE)
