"""RLT cuts: a linear row times a bound factor.

The row Σ a_i·x_i ≥ d, times y − l ≥ 0 or times u − y ≥ 0, gives

    ±(Σ a_i·w_i − b·Σ a_i·x_i − d·y + d·b) ≥ 0,        where w_i = x_i·y and b is l or u.

A product that the form lacks is replaced by the McCormick plane that is tightest at the point.
"""

from typing import Any

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator, sides_of
from bilinsoc.cuts.rlt.multipliers import multipliers
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import lean_kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import MIN_VIOLATION

# The work of reading one term.
TERM_WORK = 0.5


def rlt_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """The violated products of a linear row with a variable that multiplies one of its own."""
    size, column_of = form.cost.size, form.product_columns
    sides = sides_of(form)
    numbers, factors, _ = multipliers(form, sides.rows)
    affordable = np.cumsum(np.diff(sides.starts)[numbers]) <= SETTINGS.cuts.rlt_row_terms
    rows, factors = sides[numbers[affordable]], factors[affordable]
    if not len(rows):
        return lambda _: Separation(LinearCuts.none(size))
    products = np.asarray(column_of[rows.indices, factors[rows.owners]], dtype=np.int64)
    arrays = (rows.starts, rows.indices, rows.data, rows.rhs, factors, products)
    room = 2 * (2 * rows.data.size + len(rows))

    def separate(point: Point) -> Separation:
        starts, rhs = np.zeros(2 * len(rows) + 1, np.int64), np.empty(2 * len(rows))
        indices, data = np.empty(room, np.int64), np.empty(room)
        count = _violated(
            arrays, point.values, point.lower, point.upper, starts, indices, data, rhs
        )
        point.effort.work += TERM_WORK * rows.data.size
        used = starts[count]
        cuts = LinearCuts(starts[: count + 1], indices[:used], data[:used], rhs[:count], size)
        return Separation(cuts)

    return separate


def _suits(form: LiftedForm, purpose: Purpose) -> bool:
    return len(form.pairs) > 0


RLT = Family("rlt", Role.OPTIONAL, rlt_separator, _suits, local=True)


@lean_kernel
def _violated(
    arrays: Any,
    values: Vector,
    lower: Vector,
    upper: Vector,
    cut_starts: Indices,
    cut_indices: Indices,
    cut_data: Vector,
    cut_rhs: Vector,
) -> int:
    """Write the violated cuts, and count them. `products` has 0 where the form lacks one."""
    starts, indices, data, rhs, factors, products = arrays
    count = 0
    for number in range(2 * rhs.size):
        row, sign = number // 2, 1.0 - 2.0 * (number % 2)
        y, d, at = factors[row], rhs[row], cut_starts[count]
        b = lower[y] if sign > 0.0 else upper[y]
        on_y, side, left, size = -sign * d, -sign * d * b, 0.0, abs(d)
        for entry in range(starts[row], starts[row + 1]):
            x, w, k = indices[entry], products[entry], sign * data[entry]
            on_x = -k * b
            if w > 0:
                cut_indices[at], cut_data[at] = w, k
                left, at = left + k * values[w], at + 1
            else:  # k·w is at most k·(q·x + p·y − p·q), for two of the corners (p, q)
                q, other = (upper[y], lower[y]) if k > 0.0 else (lower[y], upper[y])
                first = (values[x] - lower[x]) * (values[y] - q)
                second = (values[x] - upper[x]) * (values[y] - other)
                p, q = (lower[x], q) if k * first > k * second else (upper[x], other)
                on_x, on_y, side = on_x + k * q, on_y + k * p, side + k * p * q
            cut_indices[at], cut_data[at] = x, on_x
            left, at = left + on_x * values[x], at + 1
            size += abs(k) * max(abs(lower[x]), abs(upper[x]))
        cut_indices[at], cut_data[at] = y, on_y
        size *= max(abs(lower[y]), abs(upper[y]))
        side -= 8 * (starts[row + 1] - starts[row] + 4) * EPSILON * size
        if left + on_y * values[y] < side - MIN_VIOLATION * min(size, 1.0):
            cut_rhs[count], cut_starts[count + 1] = side, at + 1
            count += 1
    return count
