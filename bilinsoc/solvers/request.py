"""What an outside solver is asked to do, and where it reports."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import EQUAL, Indices, Vector, row_sizes
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.state.state import State
from bilinsoc.tolerances import FEASIBILITY

# SCIP follows an unbounded product almost to its infinity, 1e20, and reports that as a number.
ENDLESS = 1e19


@dataclass
class Request:
    """Minimise `problem`, whose first variables are those of the state's model.

    Columns are the variables and then the products.

    Attributes:
        cutoff: `problem` may leave out points that cost this or more.
        rejected: the best point that the solver called feasible and the incumbent did not.
    """

    problem: Problem
    state: State
    deadline: Deadline
    seed: int
    tolerance: float = FEASIBILITY
    cutoff: float = math.inf
    rejected: Vector | None = None

    def __post_init__(self) -> None:
        self.costs = np.append(self.problem.cost, self.problem.product_cost)
        self.incumbent, self.nodes = self.state.incumbent, 0

    @property
    def gap(self) -> float:
        """A little tighter than asked, which leaves room to repair the solver's point."""
        return 0.9 * self.incumbent.target

    @property
    def absolute_gap(self) -> float:
        return self.gap * self.incumbent.unit

    @property
    def start(self) -> Vector | None:
        return self.incumbent.point

    @property
    def best_value(self) -> float:
        return self.incumbent.value

    def rows(self) -> Iterator[tuple[Indices, Vector, float, float]]:
        """Each row that has a side, as (columns, coefficients, lower, upper), while time lasts."""
        problem, rows = self.problem, self.problem.rows
        equal = problem.row_upper - problem.row_lower <= EQUAL * row_sizes(rows)
        sides = zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
        for row, (lower, upper) in enumerate(sides):
            if self.deadline.passed:
                return
            if equal[row]:  # it was only widened by its rounding error
                lower = upper = (lower + upper) / 2
            if math.isfinite(lower) or math.isfinite(upper):
                entries = slice(rows.indptr[row], rows.indptr[row + 1])
                yield rows.indices[entries], rows.data[entries], lower, upper

    def objective(self) -> tuple[Indices, Vector]:
        return np.flatnonzero(self.costs), self.costs[self.costs != 0]

    def found(self, values: Vector) -> None:
        model = self.incumbent.problem
        point = values[: len(model.names)]
        if not np.isfinite(point).all() or self.incumbent.offer(point):
            return
        best = math.inf if self.rejected is None else model.objective(self.rejected)
        if model.objective(point) < min(best, self.incumbent.value):
            self.rejected = point

    def bounded(self, bound: float, nodes: int) -> None:
        self.state.log.count_nodes(nodes - self.nodes)
        self.nodes = nodes
        self.state.raise_bound(min(bound, self.cutoff))


Solver = Callable[[Request], Status]
