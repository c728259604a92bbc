"""A safe bound from simplex duals that leave rounding errors on unbounded columns.

If those columns are independent in the rows that have duals, then some small change δ of the duals
makes their residuals exactly 0. It is never computed: its length is at most that of the residuals
over the least singular value, and the bound pays for any δ that short.
"""

import math
from dataclasses import replace

import numpy as np

from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.definite import least_singular_values
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.arrays import EPSILON, Vector, largest_finite

# A residual or a dual below this share of the terms beside it is taken to be 0 on paper.
NOISE = 1e-9


def corrected_bound(program: Program, duals: Vector) -> float:
    """A safe bound on a linear program, or −∞ if the duals cannot be corrected."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    is_used = np.isfinite(sides) & (np.abs(duals) > NOISE * np.abs(duals).max(initial=0.0))
    used = np.flatnonzero(is_used)
    rows, y = program.rows[used], duals[used]
    residual, sizes = program.cost - y @ rows, np.abs(program.cost) + np.abs(y) @ abs(rows)
    error = (used.size + 3) * EPSILON * sizes
    is_open = np.isinf(program.upper - program.lower) & (sizes > 0)
    zeroed = is_open & (np.abs(residual) <= NOISE * sizes)
    if not zeroed.any() or (least := least_singular_values(rows[:, zeroed.nonzero()[0]])) is None:
        return -math.inf
    change = 2 * np.linalg.norm((np.abs(residual) + error)[zeroed] / least)
    moves = change * abs(rows).sum(axis=0)
    if (
        change >= np.abs(y).min()
        or (moves + 4 * error >= np.abs(residual))[is_open & ~zeroed].any()
    ):
        return -math.inf  # a sign might change
    lower, upper = (np.where(zeroed, 0.0, end) for end in (program.lower, program.upper))
    bound = safe_bound(replace(program, lower=lower, upper=upper), duals * is_used)
    paid = change * np.abs(sides[used]).sum() + moves @ largest_finite(lower, upper)
    return math.nextafter(bound.value - paid, -math.inf) if bound.safe else -math.inf
