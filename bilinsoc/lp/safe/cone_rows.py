"""Weighted sums of the cones' entries, as rows on the columns that pay for their rounding."""

from functools import lru_cache
from typing import Any

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector, power_of_two
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.kernel import kernel, kernel_arrays
from bilinsoc.tolerances import NEGLIGIBLE_TERM


def combined_entries(
    cones: Cones, starts: Indices, places: Indices, weights: Vector, lower: Vector, upper: Vector
) -> LinearCuts:
    """The rows Σ weights·entries[places] ≥ 0, each from one start to the next.

    A coefficient's rounding error is paid for at its column's bounds. With only one bound, it is
    rounded towards the side that is safe. A row whose error falls on a free column is left out.
    Each row is scaled to a largest coefficient near 1.
    """
    entries, count, width = _arrays(cones), starts.size - 1, lower.size
    room = int((entries[0][places + 1] - entries[0][places]).sum())
    made = np.zeros(count + 1, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(count)
    sums, largest = (starts, places, weights, np.abs(np.frexp(weights)[0]) == 0.5), np.empty(count)
    kept = _combine(entries, sums, np.array([lower, upper]), made, largest, np.zeros((4, width)))
    firsts, units = made[0][: kept + 1], power_of_two(largest[:kept])
    data = made[2][: firsts[-1]] / units.repeat(firsts[1:] - firsts[:-1])
    return LinearCuts(firsts, made[1][: firsts[-1]], data, made[3][:kept] / units, width)


@lru_cache(maxsize=4)
def _arrays(cones: Cones) -> tuple[Any, ...]:
    exact = np.abs(np.frexp(cones.rows.data)[0]) == 0.5
    return *kernel_arrays(cones.rows), exact, cones.offset.copy(), cones.error.copy()


@kernel
def _combine(entries: Any, sums: Any, box: Vector, made: Any, largest: Vector, work: Vector) -> int:
    """Fill in `made` and `largest`, and count the rows. `work` is all zeros between rows.

    For each column, `work` holds the sum, its terms' sizes, their number, and how many operations
    rounded. A product is exact if a factor is a power of two. A sum is exact if subtracting either
    part gives back the other.
    """
    entry_starts, columns, values, value_is_power, offset, doubt = entries
    starts, places, weights, weight_is_power = sums
    firsts, indices, data, rhs = made
    kept = 0
    for row in range(starts.size - 1):
        end, side, size = firsts[kept], 0.0, 0.0
        for k in range(starts[row], starts[row + 1]):
            place, weight = places[k], weights[k]
            side -= weight * offset[place] + abs(weight) * doubt[place]
            size += abs(weight) * (abs(offset[place]) + doubt[place])
            for entry in range(entry_starts[place], entry_starts[place + 1] if weight else 0):
                j, term = columns[entry], weight * values[entry]
                if work[2, j] == 0.0:
                    indices[end], end = j, end + 1
                total = work[0, j] + term
                exact = total - term == work[0, j] and total - work[0, j] == term
                work[3, j] += not (exact and (weight_is_power[k] or value_is_power[entry]))
                work[0, j], work[1, j], work[2, j] = total, work[1, j] + abs(term), work[2, j] + 1
        most, at, paid = 0.0, firsts[kept], 0.0
        for entry in range(firsts[kept], end):
            most = max(most, abs(work[0, indices[entry]]))
        for entry in range(firsts[kept], end):
            j = indices[entry]
            a, low, high = work[0, j], box[0, j], box[1, j]
            error = (work[2, j] + 1) * EPSILON * work[1, j] if work[3, j] else 0.0
            work[0, j] = work[1, j] = work[2, j] = work[3, j] = 0.0
            stated, reach = a, max(abs(low), abs(high))
            if abs(a) * max(high - low, 1.0) < NEGLIGIBLE_TERM * most:
                stated = 0.0
            elif low > -np.inf and high == np.inf:
                stated, reach = a + 2 * error, abs(low)
            elif low == -np.inf and high < np.inf:
                stated, reach = a - 2 * error, abs(high)
            if stated != a or error > 0.0:
                paid += (abs(stated - a) + error) * reach
            if stated != 0.0:
                indices[at], data[at], at = j, stated, at + 1
        terms = starts[row + 1] - starts[row] + end - firsts[kept]
        side -= paid + (terms + 6) * EPSILON * (size + paid)
        if abs(side) < np.inf and most < np.inf and (most > 0.0 or side > 0.0):
            rhs[kept], largest[kept], kept = side, most, kept + 1
            firsts[kept] = at
    return kept
