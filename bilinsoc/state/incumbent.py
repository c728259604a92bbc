"""The state of a solve: the best checked solution, the best bound, and how they came about."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import Presolved
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tightening.missing_bounds import zero_products
from bilinsoc.tolerances import FEASIBILITY

log = logging.getLogger(__name__)

# A gap is relative to the objective, or to this if that is larger. In a model whose objective terms
# are typically below 1, it is this share of such a term.
NEAR_ZERO = 1e-2

# Nor can a gap be relative to less than this share of terms that cancel: no LP is that accurate.
CANCELLED = 1e-4

# The smallest gap that the LP's tolerances let a search close.
LEAST_GAP = 1e-7

# A point that is feasible to 1e-6 may beat the true optimum, and so a true bound, by a little.
CONTRADICTION = 1e-4

# Progress is noted when a solution improves, and otherwise this many seconds apart, or a
# hundredth of the time so far.
INTERVAL = 0.02


@dataclass(frozen=True)
class Progress:
    """A moment of a solve, in the model's own sense. `objective` is None before a solution."""

    seconds: float
    nodes: int
    bound: float
    objective: float | None
    gap: float
    engine: str = ""


class Incumbent:
    """`point`, `value` and `bound` are those of `problem`, the presolved model, which is minimised.

    The point is feasible for the user's own model as well. `proved` is the part of the bound that
    is safe.
    """

    def __init__(
        self,
        presolved: Presolved,
        gap: float,
        deadline: Deadline,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.presolved, self.problem = presolved, presolved.model
        self.deadline, self.on_progress = deadline, on_progress
        self.target = max(gap, LEAST_GAP)
        self.costs = np.append(self.problem.cost, self.problem.product_cost)
        self.either = self.problem.products[zero_products(self.problem)]
        self.unit = self.least_unit = _unit(presolved)
        self.point: Vector | None = None
        self.value, self.bound, self.proved = math.inf, -math.inf, -math.inf
        self.cutoff = math.inf  # a point that costs more is not worth finding
        self.nodes, self.engine = 0, ""
        self.history: list[Progress] = []

    @property
    def gap(self) -> float:
        return self.gap_of(self.bound)

    def gap_of(self, bound: float) -> float:
        return self._gap(self.value, bound)

    @property
    def closed(self) -> bool:
        return self.gap <= self.target

    @property
    def contradicted(self) -> bool:
        """Whether the bound passes the solution by more than tolerances can explain."""
        return self._passes(self.bound, self.value)

    def offer(self, point: Vector) -> bool:
        """Keep the point if it is better, and feasible."""
        if not self._terms(point).sum() + self.problem.constant < self.value:
            return False
        problem = self.problem
        whole = np.where(problem.integer, np.round(point), point)
        tidy = np.minimum(np.maximum(whole, problem.lower), problem.upper) + 0.0
        for candidate in (tidy,) if (tidy == point).all() else (tidy, point):
            if (stated := self._feasible(candidate)) is not None:
                value = self.presolved.problem.objective(stated) / self.presolved.factor
                if self._passes(self.proved, value):
                    log.info("A point passes the safe bound within the tolerance; it is left out.")
                    return False
                if value >= self.value:
                    return False
                self._keep(candidate, value)
                return True
        return False

    def accepts(self, point: Vector) -> bool:
        """Whether the point is feasible, however good it is."""
        return self._feasible(point) is not None

    @property
    def solution(self) -> Vector | None:
        """The best point, in the user's own variables."""
        return None if self.point is None else self._feasible(self.point)

    def raise_bound(self, bound: float, safe: bool = False) -> None:
        first, self.bound = self.bound == -math.inf, max(self.bound, bound)
        if safe:
            self.proved = max(self.proved, bound)
        self.note(now=first and bound > -math.inf)

    def retract(self, bound: float, first_entry: int) -> None:
        """Take back a solver's claim to any more than this bound, from the history too."""
        self.bound, factor = bound, self.presolved.factor
        for place, entry in enumerate(self.history[first_entry:], first_entry):
            if entry.bound / factor > bound:
                value = math.inf if entry.objective is None else entry.objective / factor
                gap = self._gap(value, bound)
                self.history[place] = replace(entry, bound=factor * bound, gap=gap)

    def is_safe(self, status: Status) -> bool:
        """Whether the verdict rests on safe bounds alone."""
        return status != Status.UNBOUNDED and self.proved >= min(self.bound, self.value)

    def start_engine(self, name: str) -> None:
        if name != self.engine:
            self.engine = name
            self.note(now=True)

    def conclude(self, status: Status) -> None:
        """Make the last entry of the history the final answer, and report nothing after it."""
        if status == Status.INFEASIBLE:
            self.bound = math.inf
        elif status == Status.UNBOUNDED:
            self.point, self.value, self.bound = None, math.inf, -math.inf
        elif self.gap_of(self.proved) <= self.target:
            self.bound = self.proved
        self.note(now=True)
        self.on_progress = None

    def note(self, now: bool = False) -> None:
        seconds, factor = self.deadline.elapsed, self.presolved.factor
        last = self.history[-1].seconds if self.history else -math.inf
        if now or seconds - last > max(INTERVAL, seconds / 100):
            objective = None if self.point is None else factor * self.value
            bound = factor * min(self.bound, self.value)
            entry = Progress(seconds, self.nodes, bound, objective, self.gap, self.engine)
            self.history.append(entry)
            if self.on_progress:
                self.on_progress(entry)

    def _keep(self, point: Vector, value: float) -> None:
        """The cutoff leaves a hair of the gap to spare. It never rises, as nodes have been closed
        by it, and the unit stays large enough for it to close the gap."""
        self.point, self.value, share = point, value, 0.99 * min(self.target, 0.5)
        cancelled = CANCELLED * np.abs(self._terms(point)).max()
        self.unit = float(max(self.least_unit, cancelled, (value - self.cutoff) / share))
        self.cutoff = min(self.cutoff, value - share * max(abs(value), self.unit))
        self.note(now=True)

    def _gap(self, value: float, bound: float) -> float:
        if value == math.inf:
            return math.inf
        return max(value - bound, 0.0) / max(abs(value), self.unit)

    def _terms(self, point: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return self.costs * self.problem.columns(point)

    def _feasible(self, point: Vector) -> Vector | None:
        """The user's point behind this one, if it is feasible both there and in the presolved
        model, whose units keep a row of small terms from accepting anything."""
        if not np.abs(point).max() < 1e100 or not self.problem.holds(point):
            return None
        if self.either.size and np.abs(point[self.either]).min(axis=1).max() > FEASIBILITY:
            return None  # two small factors would pass as a zero product
        user, stated = self.presolved.problem, self.presolved.point(point)
        for candidate in (np.minimum(np.maximum(stated, user.lower), user.upper), stated):
            if user.holds(candidate):
                return candidate
        return None

    def _passes(self, bound: float, value: float) -> bool:
        return bound > value + CONTRADICTION * max(abs(value), 100 * self.unit)


def _unit(presolved: Presolved) -> float:
    """The least that a gap is relative to."""
    model = presolved.model
    costs = np.abs(np.append(model.cost, model.product_cost))
    used = (costs > 0) & (model.reach > 0)
    if not used.any():
        return NEAR_ZERO / abs(presolved.factor)
    reach = model.reach[used]
    typical = float(np.median(costs[used] * np.where(np.isfinite(reach), reach, 100.0)))
    least = float((costs[used] * np.minimum(reach, 1.0)).min())
    return max(NEAR_ZERO * min(typical, 1 / abs(presolved.factor)), CANCELLED * least)
