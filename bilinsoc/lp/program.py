"""A relaxation as plain arrays, a solver's answer to it, and that answer once it is checked."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Vector, power_of_two
from bilinsoc.model.cones import Cones
from bilinsoc.model.status import Status
from bilinsoc.tolerances import SMALLEST_COST_UNIT


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram:
    """min cost·c + constant subject to row_lower ≤ rows c ≤ row_upper and lower ≤ c ≤ upper."""

    cost: Vector
    constant: float
    lower: Vector
    upper: Vector
    rows: sp.csr_array
    row_lower: Vector
    row_upper: Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Program(LinearProgram):
    """A linear program whose columns also lie in `cones`."""

    cones: Cones = field(default_factory=Cones.none)

    def with_rows(self, rows: sp.csr_array, rhs: Vector, upper: Vector | None = None) -> "Program":
        """The program with the further rows `rows @ c ≥ rhs`, and `≤ upper` if that is given."""
        parts = [LinearCuts.of(self.rows, self.row_lower), LinearCuts.of(rows, rhs)]
        joined = LinearCuts.joined(parts, self.cost.size)
        row_upper = np.append(self.row_upper, np.full(rhs.size, np.inf) if upper is None else upper)
        return replace(self, rows=joined.rows, row_lower=joined.rhs, row_upper=row_upper)

    def within(self, cutoff: float) -> "Program":
        """The program with one more row, if the cutoff is finite: the objective is at most that."""
        if cutoff == math.inf:
            return self
        room = cutoff - self.constant + 2 * EPSILON * (abs(cutoff) + abs(self.constant))
        return self.with_rows(sp.csr_array(-self.cost[None, :]), np.array([-room]))

    @property
    def cost_unit(self) -> float:
        return cost_unit(self.cost)


def cost_unit(cost: Vector) -> float:
    """What a solver's costs are divided by, so that its tolerances mean the same at any scale.

    It is the typical cost rather than the largest, which one penalty term would set.
    """
    sizes = np.abs(cost[cost != 0])
    return (
        float(power_of_two(max(np.median(sizes), SMALLEST_COST_UNIT * sizes.max())))
        if sizes.size
        else 1.0
    )


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver returned for a program. The duals of an infeasible one are a Farkas ray.

    `cone_duals` has a number for each entry of the cones, as `dual_cones` describes. `work` is in
    the unit of `settings.work`. `converged` says that the solver met its own tolerances. Without
    that, no residual may be forgiven.
    """

    status: Status
    values: Vector | None = None
    row_duals: Vector | None = None
    cone_duals: Vector | None = None
    iterations: int = 0
    seconds: float = 0.0
    work: float = 0.0
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked answer. `bound` holds whatever the status; the vectors exist if it is OK.

    Every feasible point c costs at least `bound`, plus |reduced cost| times the distance of each
    column from its cheaper end. `safe` is false if an unbounded column prevented that proof, so
    that the bound rests on the solver's tolerance.
    """

    status: Status
    bound: float = -math.inf
    safe: bool = True
    values: Vector = field(default_factory=lambda: np.zeros(0))
    row_duals: Vector = field(default_factory=lambda: np.zeros(0))
    reduced_costs: Vector = field(default_factory=lambda: np.zeros(0))


@dataclass
class Effort:
    """What the solvers have spent. Unlike the seconds, `work` is the same in every run."""

    solver_seconds: float = 0.0
    separation_seconds: float = 0.0
    iterations: int = 0
    work: float = 0.0

    def count(self, answer: Answer) -> None:
        """Add what one solve has spent."""
        self.solver_seconds += answer.seconds
        self.iterations += answer.iterations
        self.work += answer.work
