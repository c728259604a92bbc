"""The one entry to the primal heuristics."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.schedule import Heuristic, suitable_heuristics
from bilinsoc.heuristics.shared import OVERRUN, IncumbentLike, SharedState
from bilinsoc.heuristics.start import Completion, keeps
from bilinsoc.heuristics.steps import finish
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import START_LEEWAY

# No solver can work with a larger value, and its products might overflow.
HUGE = 1e20


class Portfolio:
    """Runs the heuristics that suit the incumbent's model, and offers it what they find.

    `effort` counts all of their work. A search stops early once `is_done()` is true.
    """

    def __init__(
        self,
        incumbent: IncumbentLike,
        rng: np.random.Generator,
        is_done: Callable[[], bool] | None = None,
    ) -> None:
        self.incumbent, self.rng, self.is_done = incumbent, rng, is_done or (lambda: False)
        self.effort = Effort()
        self._current: Heuristic | None = None
        self._has_had_guide = False

    @cached_property
    def shared(self) -> SharedState:
        return SharedState(self.incumbent, self.rng, self.effort)

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self.shared)

    @cached_property
    def heuristics(self) -> list[Heuristic]:
        return suitable_heuristics(self.shared, self._solver)

    @property
    def is_midway(self) -> bool:
        """Whether the last search stopped in the middle of a heuristic's run."""
        return self._current is not None and self._current.uncharged > 0

    @property
    def work_needed(self) -> float:
        """The work that `search` must be given for every paused run to go on."""
        return 0.0 if self._current is None else max(each.needed for each in self._active())

    def polish(self, point: Vector, deadline: Deadline) -> None:
        """Solve locally from the point, with its integers rounded and held."""
        self.shared.deadline, self.shared.end = deadline, math.inf
        if _is_sane(point):
            finish(self._solver.by_slp(point))

    def repair(self, point: Vector, deadline: Deadline) -> None:
        """Move a nearly feasible point to a feasible one nearby."""
        shared = self.shared
        shared.deadline, shared.end = deadline, math.inf
        if _is_sane(point) and shared.submit(point, shared.holding_integers(point)).value == np.inf:
            finish(self._solver.by_slp(point, radius=1e-3))

    def search(
        self,
        guide: Vector | None,
        lower: Vector,
        upper: Vector,
        work: float,
        deadline: Deadline,
        until_feasible: bool = False,
    ) -> None:
        """Run heuristics in turn, going on from where the last call stopped.

        Args:
            guide: the solution of a relaxation, if one has been solved.
            lower, upper: a box that holds the points worth finding. It may be infinite.
            work: about how much to spend. A step that cannot pause waits for a call in which it
                fits, so some may be left: see `work_needed`.
            until_feasible: return once there is a solution, and the run under way has ended.
        """
        shared = self.shared
        if guide is not None and not self._has_had_guide:
            self._has_had_guide = True  # the root's solution is the best start that there is
            self.heuristics[0].restart(shared)
        shared.follow(guide if guide is not None and _is_sane(guide) else None, lower, upper)
        shared.deadline, shared.end = deadline, self.effort.work + work
        while self.effort.work < shared.end and not (deadline.passed or self.is_done()):
            if until_feasible and self.incumbent.point is not None and not self.is_midway:
                return
            heuristic = self._next(OVERRUN * work)
            if heuristic is None or heuristic.needed > shared.step_limit:
                return
            self._current = heuristic
            heuristic.advance(shared)

    def _next(self, most: float) -> Heuristic | None:
        """The heuristic whose turn is under way, or else the one that is due. One whose next step
        needs more than the `most` work is passed over."""
        shared, current = self.shared, self._current
        fitting = [each for each in self._active() if each.needed <= most]
        if self.is_midway and current in fitting:
            return current
        due = min(fitting, key=lambda each: each.due(shared), default=None)
        for each in self.heuristics:
            if due is not None and not each.weight(shared):  # it saves no credit while it is idle
                each.charged = due.charged
        return due

    def _active(self) -> list[Heuristic]:
        return [each for each in self.heuristics if each.weight(self.shared)]

    def complete(self, start: Vector, deadline: Deadline) -> bool:
        """Whether a feasible point was found that keeps a start, which has NaN where not given.

        If there is none, the start still serves a local solve that may move it.
        """
        shared, incumbent, settings = self.shared, self.incumbent, SETTINGS.heuristics
        missing, problem, shared.deadline = np.isnan(start), incumbent.problem, deadline
        point = np.where(np.abs(start) < HUGE, start, shared.centre)
        point = np.where(problem.integer, shared.rounded(point), point)
        point = np.clip(point, problem.lower, problem.upper)
        if not missing.any() and (incumbent.offer(start) or incumbent.accepts(start)):
            return True
        nonzeros = shared.derivatives.columns.size + 200  # a small model too needs a sub-MIP's work
        work = min(settings.start_work_per_nonzero * nonzeros, settings.most_start_work)
        for leeway in (0.0, START_LEEWAY / 2) if keeps(point, start) else ():
            completion = Completion(incumbent, np.where(missing, np.nan, point), leeway)
            inner = Portfolio(completion, self.rng, completion.is_done)
            if not missing.any():
                inner.repair(point, deadline)
            inner.search(None, completion.problem.lower, completion.problem.upper, work, deadline)
            self.effort.work += inner.effort.work
            if completion.is_done():
                return True
        self.polish(point, deadline)
        return False


def _is_sane(point: Vector) -> bool:
    return bool(np.abs(point).max() < HUGE)
