"""A safe bound from duals that leave small residuals on unbounded columns.

Often some small change δ of the duals makes those residuals exactly 0. It is enough to know that δ
exists and how long it is: the bound then pays for every change of that length.
"""

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.safe.definite import least_singular_values
from bilinsoc.lp.safe.linear_bound import FlatProgram, SafeBound, linear_bound
from bilinsoc.model.arrays import EPSILON, Vector, largest_finite
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import DUAL_NOISE

# A step on small fractions takes as long as one on numbers of this many bits.
WORD = 200

# A number for each of some rows.
Terms = dict[int, Fraction]


def corrected_bound(
    program: FlatProgram, duals: Vector, room: Vector | None = None
) -> SafeBound | None:
    """The safe bound of exact duals near `duals`, or None if none can be shown to exist.

    `room` is the length of the longest δ that each multiplier allows, and 0 for one that must stay
    as it is. By default a multiplier may move as long as it keeps its sign.
    """
    sides = np.where(duals > 0, program.rows.rhs, program.row_upper)
    noise = DUAL_NOISE * np.abs(duals).max(initial=0.0)
    if room is None:
        duals = np.where(np.abs(duals) > noise, duals, 0.0)
        room = np.abs(duals)
    duals, room = (np.where(np.isfinite(sides), part, 0.0) for part in (duals, room))
    rows, moving = program.rows.rows, np.flatnonzero(room > 0)
    residual, sizes = program.cost - duals @ rows, np.abs(program.cost) + np.abs(duals) @ abs(rows)
    error = (np.count_nonzero(duals) + 3) * EPSILON * sizes

    # A column with one bound needs no correction if its residual clearly points to that bound.
    signs = np.isfinite(program.lower).astype(float) - np.isfinite(program.upper)
    is_open = np.isinf(program.upper - program.lower)
    is_open &= (sizes > 0) | ((room > 0) @ abs(rows) > 0)
    zeroed = is_open & (signs * residual <= DUAL_NOISE * sizes)
    if not (zeroed.any() and moving.size):
        return None
    near = np.nan_to_num(np.where(signs > 0, program.lower, program.upper), posinf=0.0)
    lower, upper = (np.where(zeroed, near, end) for end in (program.lower, program.upper))
    held = linear_bound(program._replace(lower=lower, upper=upper), duals)
    if not held.safe or held.value == -math.inf:
        return None

    block = rows[:, zeroed.nonzero()[0]]
    if (least := least_singular_values(block[moving])) is not None:
        length = 2 * float(np.linalg.norm((np.abs(residual) + error)[zeroed] / least))
    else:
        length = 2 * _exact_length(block.tocsc(), program.cost[zeroed], duals, room, signs[zeroed])
    if not length < room[moving].min():
        return None
    moves = length * abs(rows[moving]).sum(axis=0)
    if (moves + 4 * error >= np.abs(residual))[is_open & ~zeroed].any():
        return None  # a residual might change its sign
    # A multiplier with more room than its size may change to its row's other side.
    others = np.where(room > np.abs(duals), largest_finite(program.rows.rhs, program.row_upper), 0)
    paid = length * np.maximum(np.abs(sides), others)[moving].sum()
    paid += moves @ largest_finite(lower, upper)
    kept = np.maximum(np.abs(held.reduced_costs) - moves, 0.0) * ~zeroed
    value = math.nextafter(held.value - paid, -math.inf)
    return SafeBound(value, True, np.copysign(kept, held.reduced_costs))


def _exact_length(
    block: sp.csc_array, cost: Vector, duals: Vector, room: Vector, signs: Vector
) -> float:
    """The length of a δ with (duals + δ)·block = cost, by elimination in fractions; ∞ if none.

    This serves where the columns are dependent, as those of x − y ≥ 1 and x − y ≤ 0 are. A column
    that depends on earlier ones may keep a residual of the sign that `signs` gives it.
    """
    pivots: list[tuple[int, Terms, Fraction]] = []
    dependent: list[tuple[float, Terms, Fraction]] = []
    bits, used = SETTINGS.backends.exact_dual_bits, (duals != 0) | (room > 0)
    for column in np.argsort(np.abs(signs), kind="stable").tolist():
        own = slice(block.indptr[column], block.indptr[column + 1])
        terms: Terms = {}
        for row, value in zip(block.indices[own].tolist(), block.data[own].tolist(), strict=True):
            if used[row]:
                terms[row] = terms.get(row, 0) + Fraction(value)
        residual = Fraction(cost[column]) - sum(Fraction(duals[i]) * a for i, a in terms.items())
        bits -= WORD * len(terms) + len(pivots)
        terms = {row: a for row, a in terms.items() if room[row] > 0}
        noise = DUAL_NOISE * max(map(abs, terms.values()), default=0)
        for row, others, side in pivots:
            if factor := terms.pop(row, 0):
                residual -= factor * side
                terms |= {i: terms.get(i, 0) - factor * a for i, a in others.items()}
                bits -= (len(others) + 1) * (WORD + residual.denominator.bit_length())
        if max(map(abs, terms.values()), default=0) > noise:
            row = max(terms, key=lambda i: abs(terms[i]))
            pivot = terms.pop(row)
            pivots.append((row, {i: a / pivot for i, a in terms.items() if a}, residual / pivot))
        else:
            dependent.append((signs[column], terms, residual))
        if bits < 0:
            return math.inf
    change: Terms = {}

    def left(terms: Terms, residual: Fraction) -> Fraction:
        return residual - sum(a * change.get(row, 0) for row, a in terms.items())

    for row, others, side in reversed(pivots):
        change[row] = left(others, side)
    for sign, terms, residual in dependent:
        if (rest := left(terms, residual)) and (1 if rest > 0 else -1) != sign:
            return math.inf
    total = sum(map(abs, change.values()))
    return math.nextafter(float(total), math.inf) if total < room.max() else math.inf
