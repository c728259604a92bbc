"""What an outside solver is asked to do, and where it reports."""

import math
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from bilinsoc.model.arrays import EQUAL, Indices, Vector, row_sizes
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.state.state import State
from bilinsoc.tolerances import FEASIBILITY

# SCIP follows an unbounded product almost to its infinity, 1e20, and reports that as a number.
ENDLESS = 1e19


@dataclass
class Request:
    """Minimise `problem`, whose first variables are those of the state's model.

    Columns are the variables and then the products.

    Attributes:
        cutoff: `problem` or the solver may leave out points that cost this or more. So no bound
            that the solver reports counts beyond it.
        best_value: the incumbent's when the request was made. With a cutoff, it is SCIP's
            objective limit in every turn.
        rejected: the best point that the solver called feasible and the incumbent did not.
        seconds: the length of this turn. SCIP then pauses, and finds its search again by `key`.
        bound, nodes: what the solver has reported so far.
    """

    problem: Problem
    state: State
    seed: int
    tolerance: float = FEASIBILITY
    cutoff: float = math.inf
    rejected: Vector | None = None
    seconds: float = math.inf
    bound: float = -math.inf
    nodes: int = 0
    is_paused: bool = False
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        self.costs = np.append(self.problem.cost, self.problem.product_cost)
        self.incumbent, self.deadline = self.state.incumbent, self.state.deadline
        self.best_value = self.incumbent.value
        if self.cutoff < math.inf:
            self.cutoff = min(self.cutoff, self.best_value)

    def take_turn(self, solver: "Solver", seconds: float) -> Status:
        self.seconds, self.rejected = seconds, None
        claim = solver(self)
        self.is_paused = claim == Status.TIME_LIMIT and not self.deadline.passed
        return claim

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
        self.state.log.count_nodes(max(nodes - self.nodes, 0))
        self.bound, self.nodes = max(self.bound, min(bound, self.cutoff)), nodes
        self.state.raise_bound(self.bound)


Solver = Callable[[Request], Status]
