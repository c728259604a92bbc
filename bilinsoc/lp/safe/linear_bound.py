"""A linear program's bound from any dual vector, after Neumaier and Shcherbina (2004).

For multipliers y on the rows, every feasible c satisfies

    cost·c  ≥  Σ y·(the side that y's sign selects)  +  (cost − rowsᵀ y)·c,

and the last term is least at a corner of the box. Each step below allows for its own rounding.
"""

from typing import NamedTuple

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import lean_kernel
from bilinsoc.tolerances import FORGIVEN_RESIDUAL


class SafeBound(NamedTuple):
    """A lower bound from duals, with reduced costs that are rounded towards 0.

    `leaks` has the size of each residual that was forgiven on an unbounded column. The bound is
    `safe` if there is none. Only `farkas.proves_infeasible` may conclude infeasibility from one.
    """

    value: float
    safe: bool
    reduced_costs: Vector
    leaks: Vector = np.zeros(0)


class FlatProgram(NamedTuple):
    """A program whose rows lie between `rows.rhs` and `row_upper`; `unit` is a usual cost."""

    cost: Vector
    constant: float
    lower: Vector
    upper: Vector
    rows: LinearCuts
    row_upper: Vector
    unit: float


def linear_bound(program: FlatProgram, duals: Vector) -> SafeBound:
    """A lower bound on the program's optimum, from a multiplier of any quality for each row."""
    cost, constant, lower, upper, rows, row_upper, unit = program
    work = np.zeros((5, cost.size))
    arrays = (rows.starts, rows.indices, rows.data, rows.rhs, row_upper, duals, cost, lower, upper)
    value, safe = _bound(*arrays, constant, unit, work)
    return SafeBound(value, safe, work[3], work[4])


@lean_kernel
def _bound(
    starts: Indices,
    indices: Indices,
    data: Vector,
    row_lower: Vector,
    row_upper: Vector,
    duals: Vector,
    cost: Vector,
    lower: Vector,
    upper: Vector,
    constant: float,
    unit: float,
    work: Vector,
) -> tuple[float, bool]:
    """The bound, and whether it is safe. `work` comes as zeros, with a column for each column.

    Its rows become: rowsᵀy, its terms' sizes, their number, the reduced costs, and the leaks.
    """
    total, size, count, safe = constant, abs(constant), 3, True
    for row in range(duals.size):
        y = duals[row]
        term = y * (row_lower[row] if y > 0.0 else row_upper[row])
        if y != 0.0 and abs(term) < np.inf:
            total, size, count = total + term, size + abs(term), count + 1
            for entry in range(starts[row], starts[row + 1]):
                part = y * data[entry]
                work[0, indices[entry]] += part
                work[1, indices[entry]] += abs(part)
                work[2, indices[entry]] += 1.0
    for j in range(cost.size):
        residual, magnitude = cost[j] - work[0, j], abs(cost[j]) + work[1, j]
        error = (work[2, j] + 3.0) * EPSILON * magnitude
        low, high, below, above = residual - error, residual + error, lower[j], upper[j]
        work[3, j] = low if low > 0.0 else high if high < 0.0 else 0.0
        if (below == -np.inf and high > 0.0) or (above == np.inf and low < 0.0):
            if abs(residual) > FORGIVEN_RESIDUAL * (magnitude + (unit if cost[j] == 0.0 else 0.0)):
                total = -np.inf
            work[3, j], work[4, j], safe = 0.0, abs(residual) + error, False
        # By now an infinite end is the dearer one, or is forgiven, so a finite point replaces it.
        if below == -np.inf:
            below = 0.0 if above == np.inf else above
        if above == np.inf:
            above = below
        term = min(min(low * below, low * above), min(high * below, high * above))
        if term != 0.0:
            total, size, count = total + term, size + abs(term), count + 1
    total -= count * EPSILON * size
    return (total, safe) if abs(total) < np.inf else (-np.inf, True)
