"""Choose sums of rows in which fractional columns cancel.

A row's hull lets one term be fractional for free once another row has made it pay its charge.
A sum of tight rows without that column has no such excuse. Each walk starts from a nearly tight
row, and repeatedly cancels its heaviest fractional column with the row that adds the least
fractional weight and slack, as Marchand and Wolsey (2001) do for mixed-integer rounding. A long
walk ends in a row of the simplex tableau of the tight rows.
"""

from typing import Any

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.runtime.kernel import inner, kernel
from bilinsoc.tolerances import CANCELLED_TERM

# A multiplier beyond this factor from 1 would drown one row in the other's rounding.
STEEPEST = 1e3

# A walk compares at most this many rows at each step.
CHOICES = 16

# A walk adds at most so many rows. It keeps the sums with at most so many fractional columns, and
# gives up at twice that: wider sums are seldom violated.
STEPS, WIDTH = 5, 10


@kernel
def walk_rows(
    by_row: Any,
    by_column: Any,
    depth: Vector,
    slack: Vector,
    firsts: Indices,
    noise: Vector,
) -> tuple[Indices, Indices, Vector]:
    """The multipliers of the sums, as CSR arrays over the rows.

    `by_row` and `by_column` are the CSR and CSC arrays of the nearly tight rows on the fractional
    columns. `depth` is each column's distance from its nearer bound, and `noise` a random factor
    that varies which column counts as heaviest.
    """
    starts = np.zeros(firsts.size * STEPS + 1, np.int64)
    rows = np.empty(firsts.size * STEPS * (STEPS + 3) // 2, np.int64)
    factors = np.empty(rows.size)
    total, seen = np.zeros(depth.size), np.zeros(depth.size, np.bool_)
    support = np.empty(depth.size, np.int64)
    path, path_factors = np.empty(STEPS + 1, np.int64), np.empty(STEPS + 1)
    count = 0
    for first in firsts:
        path[0], path_factors[0] = first, 1.0
        length = _add(by_row, first, 1.0, total, seen, support, 0)
        for step in range(1, STEPS + 1):
            row, factor = _next_row(
                by_row, by_column, depth, slack, noise, total, support[:length], path[:step]
            )
            if row < 0:
                break
            path[step], path_factors[step] = row, factor
            length = _add(by_row, row, factor, total, seen, support, length)
            fractional = 0
            for column in support[:length]:
                fractional += abs(total[column]) > CANCELLED_TERM
            if fractional > 2 * WIDTH:
                break
            if fractional > WIDTH:
                continue
            for k in range(step + 1):
                rows[starts[count] + k], factors[starts[count] + k] = path[k], path_factors[k]
            starts[count + 1] = starts[count] + step + 1
            count += 1
        for column in support[:length]:
            total[column], seen[column] = 0.0, False
    return starts[: count + 1], rows[: starts[count]], factors[: starts[count]]


@inner
def _add(
    by_row: Any, row: int, factor: float, total: Vector, seen: Any, support: Indices, length: int
) -> int:
    """Add a multiple of a row to `total`, and return the new length of its support."""
    starts, columns, data = by_row
    for entry in range(starts[row], starts[row + 1]):
        column = columns[entry]
        total[column] += factor * data[entry]
        if not seen[column]:
            seen[column], support[length] = True, column
            length += 1
    return length


@inner
def _next_row(
    by_row: Any,
    by_column: Any,
    depth: Vector,
    slack: Vector,
    noise: Vector,
    total: Vector,
    support: Indices,
    path: Indices,
) -> tuple[int, float]:
    """The row and multiplier that best cancel the heaviest column that can be; row −1 if none."""
    starts, rows, data = by_column
    best, best_factor, heaviest = -1, 0.0, CANCELLED_TERM
    for column in support:
        weight = abs(total[column]) * depth[column] * noise[column]
        if weight <= heaviest:
            continue
        least = np.inf
        for entry in range(starts[column], min(starts[column + 1], starts[column] + CHOICES)):
            row, factor = rows[entry], -total[column] / data[entry]
            if _holds(path, row) or not 1.0 / STEEPEST < abs(factor) < STEEPEST:
                continue
            added = abs(factor) * slack[row] + _added_weight(by_row, row, factor, depth, total)
            if added < least:
                least, best, best_factor, heaviest = added, row, factor, weight
    return best, best_factor


@inner
def _added_weight(by_row: Any, row: int, factor: float, depth: Vector, total: Vector) -> float:
    starts, columns, data = by_row
    added = 0.0
    for entry in range(starts[row], starts[row + 1]):
        before = total[columns[entry]]
        added += (abs(before + factor * data[entry]) - abs(before)) * depth[columns[entry]]
    return added


@inner
def _holds(path: Indices, row: int) -> bool:
    for taken in path:  # noqa: SIM110  (Numba takes no generator)
        if taken == row:
            return True
    return False
