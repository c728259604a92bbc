"""Tighten a box by interval arithmetic on rows, products and functions.

New bounds are rounded outwards.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from bilinsoc.curves.graphs import Graphs
from bilinsoc.intervals import reciprocal, square, times
from bilinsoc.lp.program import LinearProgram
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.runtime.kernel import lean_inner, lean_kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import (
    HUGE_BOUND,
    PROPAGATION_GAIN,
    PROPAGATION_SLACK,
    TINY_BOUND,
    WHOLE_BOUND,
)

# The most passes over the rows and products.
PASSES = 20


# A bound from a row or a product is widened by this share. That covers its own rounding, and keeps
# decimal data such as 0.1·3 = 0.3 feasible.
ROUNDING = 4 * EPSILON


class Propagator:
    """A program's rows over its columns, the last of which are the products of `pairs`.

    `graphs` has the functions between the columns, if there are any.
    """

    def __init__(
        self,
        program: LinearProgram,
        pairs: Indices | None = None,
        integer: Mask | None = None,
        graphs: Graphs | None = None,
    ) -> None:
        # Copies, so that the kernel always sees the one set of types that it is compiled for.
        costs = LinearCuts.of(sp.csr_array(program.cost[None, :]), np.array([-np.inf]))
        parts = [LinearCuts.of(program.rows, program.row_lower), costs]
        rows = LinearCuts.joined(parts, program.cost.size)
        self.row_upper, self.constant = np.append(program.row_upper, np.inf), program.constant
        self.rows = (rows.starts, rows.indices, rows.data, rows.rhs, self.row_upper)
        self.pairs = np.zeros((0, 2), np.int64) if pairs is None else pairs.copy()
        self.integer = np.zeros(program.cost.size, dtype=bool)
        if integer is not None:
            self.integer[: integer.size] = integer
        self.graphs = graphs

    def __call__(
        self, lower: Vector, upper: Vector, cutoff: float = math.inf
    ) -> tuple[Vector, Vector] | None:
        """A box inside the given one that holds all its feasible points that cost at most `cutoff`;
        None if there are none."""
        self.row_upper[-1] = cutoff - self.constant + EPSILON * (abs(cutoff) + abs(self.constant))
        box = (lower.copy(), upper.copy(), self.integer)
        if (graphs := self.graphs) is None:
            return box[:2] if _propagate(self.rows, self.pairs, box) else None
        columns = np.array([graphs.functions.arguments, graphs.functions.results])
        for turn in range(SETTINGS.root.propagation_turns):
            outcome = _intersect(columns, graphs.narrowed(*box[:2]), box)
            if outcome == 0 and turn > 0:
                break
            if outcome < 0 or not _propagate(self.rows, self.pairs, box):
                return None
        return box[:2]


@lean_kernel
def _intersect(columns: Indices, bounds: Vector, box: Any) -> int:
    """Take the functions' bounds on their arguments and results. Returns as `_side` does.

    They are rounded already, and widening them would put an argument outside its domain.
    """
    lower, upper, _ = box
    gained = False
    for k in range(columns.shape[1]):
        for part in range(2):
            column, low, high = columns[part, k], bounds[2 * part, k], bounds[2 * part + 1, k]
            if max(low, lower[column]) > min(high, upper[column]):
                return -1
            gained |= _narrow(
                column, min(low, HUGE_BOUND / 2), max(high, -HUGE_BOUND / 2), box, 0.0
            )
            if lower[column] > upper[column]:
                return -1
    return int(gained)


@lean_kernel
def _propagate(rows: Any, pairs: Indices, box: Any) -> bool:
    starts, indices, data, row_lower, row_upper = rows
    lower, upper, integer = box
    first_product = lower.size - len(pairs)
    for column in range(first_product):
        if integer[column]:
            lower[column], upper[column] = (
                _whole_above(lower[column]),
                -_whole_above(-upper[column]),
            )
    for _ in range(PASSES):
        gained = False
        for product in range(len(pairs)):
            gained |= _product(first_product + product, pairs[product, 0], pairs[product, 1], box)
        for row in range(row_lower.size):
            entries = slice(starts[row], starts[row + 1])
            for sign, side in ((1.0, row_lower[row]), (-1.0, -row_upper[row])):
                if side > -np.inf:
                    outcome = _side(indices[entries], data[entries], sign, side, box)
                    if outcome < 0:
                        return False
                    gained |= outcome > 0
        for column in range(lower.size):
            if lower[column] > upper[column]:
                return False
        if not gained:
            break
    return True


@lean_inner
def _side(indices: Indices, data: Vector, sign: float, rhs: float, box: Any) -> int:
    """Use sign·row ≥ rhs. Return 1 if a bound gained much, 0 if none did, −1 if it cannot hold."""
    lower, upper, _ = box
    most, size, unbounded = 0.0, abs(rhs), 0
    for entry in range(indices.size):
        a = sign * data[entry]
        term = a * (upper[indices[entry]] if a > 0.0 else lower[indices[entry]])
        if math.isinf(term):
            unbounded += 1
        else:
            most, size = most + term, size + abs(term)
    spare = most - rhs + (PROPAGATION_SLACK + (indices.size + 4) * EPSILON) * size
    if unbounded == 0 and spare < 0.0:
        return -1
    gained = False
    for entry in range(indices.size if unbounded <= 1 else 0):
        a, column = sign * data[entry], indices[entry]
        best = upper[column] if a > 0.0 else lower[column]
        if unbounded == 0 or math.isinf(best):
            limit = (0.0 if unbounded else best) - spare / a
            if a > 0.0 and limit > lower[column]:
                gained |= _narrow(column, limit, np.inf, box, ROUNDING)
            elif a < 0.0 and limit < upper[column]:
                gained |= _narrow(column, -np.inf, limit, box, ROUNDING)
    return int(gained)


@lean_inner
def _product(w: int, x: int, y: int, box: Any) -> bool:
    """Bound w = x·y by its factors, and each factor by the other two."""
    lower, upper, _ = box
    if x == y:
        low, high = square((lower[x], upper[x]))
        gained = _narrow(w, low, high, box, ROUNDING)
        outer, inner = math.sqrt(max(upper[w], 0.0)), math.sqrt(max(lower[w], 0.0))
        inner *= 1.0 - 4 * EPSILON
        low, high = inner if lower[x] > -inner else -outer, -inner if upper[x] < inner else outer
        return _narrow(x, low, high, box, ROUNDING) | gained
    low, high = times((lower[x], upper[x]), (lower[y], upper[y]))
    gained = _narrow(w, low, high, box, ROUNDING)
    for factor, other in ((x, y), (y, x)):
        away = lower[w] > 0.0 or upper[w] < 0.0  # then the other factor is not 0
        if lower[other] > 0.0 or upper[other] < 0.0 or away:
            low, high = times((lower[w], upper[w]), reciprocal((lower[other], upper[other])))
            gained |= _narrow(factor, low, high, box, ROUNDING)
    return gained


@lean_inner
def _narrow(column: int, low: float, high: float, box: Any, error: float) -> bool:
    """Intersect a column's range with [low, high], widened by a share. True if it gained much."""
    lower, upper, integer = box
    low = low - error * abs(low) if abs(low) < HUGE_BOUND else -np.inf
    high = high + error * abs(high) if abs(high) < HUGE_BOUND else np.inf
    if low != 0.0 and abs(low) < TINY_BOUND:
        low = 0.0 if low > 0.0 else -TINY_BOUND
    if high != 0.0 and abs(high) < TINY_BOUND:
        high = 0.0 if high < 0.0 else TINY_BOUND
    if integer[column]:
        low, high = _whole_above(low), -_whole_above(-high)
    low, high = max(low, lower[column]), min(high, upper[column])
    before = upper[column] - lower[column]
    changed = low > lower[column] or high < upper[column]
    lower[column], upper[column] = low, high
    return changed and (math.isinf(before) or high - low < (1.0 - PROPAGATION_GAIN) * before)


@lean_inner
def _whole_above(bound: float) -> float:
    return float(math.ceil(bound - WHOLE_BOUND)) if abs(bound) < HUGE_BOUND else bound
