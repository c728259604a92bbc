"""What an outside solver is asked to do, and where it reports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.deadline import Deadline
from bilinsoc.model.problem import FEASIBILITY, Problem
from bilinsoc.search.standing import Standing


@dataclass
class Job:
    """Minimise `problem`, whose first variables are those of the standing's own model.

    Columns are the variables and then the products. `rejected` is the best point that the solver
    called feasible and the standing did not.
    """

    problem: Problem
    standing: Standing
    seed: int
    tolerance: float = FEASIBILITY
    rejected: Vector | None = None

    @property
    def deadline(self) -> Deadline:
        return self.standing.deadline

    @property
    def gap(self) -> float:
        """A little tighter than asked, which leaves room to repair the solver's point."""
        return 0.9 * self.standing.target

    @property
    def start(self) -> Vector | None:
        return self.standing.point

    def rows(self) -> Iterator[tuple[Indices, Vector, float, float]]:
        """Each row that has a side, as (columns, coefficients, lower, upper)."""
        problem, rows = self.problem, self.problem.rows
        for row, (lower, upper) in enumerate(
            zip(problem.row_lower, problem.row_upper, strict=True)
        ):
            if math.isfinite(lower) or math.isfinite(upper):
                entries = slice(rows.indptr[row], rows.indptr[row + 1])
                yield rows.indices[entries], rows.data[entries], float(lower), float(upper)

    def objective(self) -> tuple[Indices, Vector]:
        costs = self.problem.sign * np.append(self.problem.cost, self.problem.product_cost)
        return np.flatnonzero(costs), costs[costs != 0]

    def found(self, values: Vector) -> None:
        problem = self.standing.problem
        point = values[: len(problem.names)]
        if self.standing.offer(point) or not np.isfinite(point).all():
            return
        if problem.sign * problem.objective(point) < self.standing.value:
            self.rejected = point

    def bounded(self, bound: float, nodes: int) -> None:
        self.standing.nodes = nodes
        self.standing.raise_bound(bound)
