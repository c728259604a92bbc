"""The state of a solve: the best checked solution, the best bound, and how they came about."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Vector
from bilinsoc.model.deadline import Deadline
from bilinsoc.model.problem import FEASIBILITY, Problem
from bilinsoc.model.status import Status

# A gap is relative to the objective, or to this share of the typical cost if that is larger.
NEAR_ZERO = 1e-2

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


class Standing:
    """`value` and `bound` are for minimisation; `point` is feasible for the user's own model."""

    def __init__(
        self,
        problem: Problem,
        gap: float,
        deadline: Deadline,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.problem, self.deadline, self.on_progress = problem, deadline, on_progress
        self.target = max(gap, LEAST_GAP)
        costs = np.abs(np.append(problem.cost, problem.product_cost))
        self.unit = NEAR_ZERO * (float(np.median(costs[costs > 0])) if costs.any() else 1.0)
        self.point: Vector | None = None
        self.value, self.bound, self.nodes = math.inf, -math.inf, 0
        self.history: list[Progress] = []

    @property
    def gap(self) -> float:
        if self.point is None:
            return math.inf
        return max(self.value - self.bound, 0.0) / max(abs(self.value), self.unit)

    @property
    def closed(self) -> bool:
        return self.gap <= self.target

    @property
    def contradicted(self) -> bool:
        """Whether the bound passes the solution by more than tolerances can explain."""
        return self.bound > self.value + CONTRADICTION * max(abs(self.value), self.unit)

    @property
    def cutoff(self) -> float:
        """A point that costs more is not worth finding. It leaves a hair of the gap to spare."""
        if self.point is None:
            return math.inf
        return self.value - 0.99 * self.target * max(abs(self.value), self.unit)

    def offer(self, point: Vector) -> bool:
        """Keep the point if it is better, and feasible for the model as the user stated it."""
        problem = self.problem
        if not np.isfinite(point).all():
            return False
        tidy = np.clip(
            np.where(problem.integer, np.round(point), point), problem.lower, problem.upper
        )
        for candidate in (tidy + 0.0, point):
            if problem.violation(candidate) <= FEASIBILITY:
                value = problem.sign * problem.objective(candidate)
                if value >= self.value:
                    return False
                self.point, self.value = candidate, value
                self.note(now=True)
                return True
        return False

    def raise_bound(self, bound: float) -> None:
        first, self.bound = self.bound == -math.inf, max(self.bound, bound)
        self.note(now=first and bound > -math.inf)

    def conclude(self, status: Status) -> None:
        """Make the last entry of the history the final answer."""
        if status == Status.INFEASIBLE:
            self.bound = math.inf
        elif status == Status.UNBOUNDED:
            self.point, self.value, self.bound = None, math.inf, -math.inf
        self.note(now=True)

    def note(self, now: bool = False) -> None:
        seconds, sign = self.deadline.elapsed, self.problem.sign
        if (
            now
            or not self.history
            or seconds - self.history[-1].seconds > max(INTERVAL, seconds / 100)
        ):
            objective = None if self.point is None else sign * self.value
            bound = sign * min(self.bound, self.value)
            self.history.append(Progress(seconds, self.nodes, bound, objective, self.gap))
            if self.on_progress:
                self.on_progress(self.history[-1])
