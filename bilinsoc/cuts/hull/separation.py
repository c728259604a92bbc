"""Separate a point from the convex hull of one row, by column generation.

The master LP finds the weighted L1 distance from the point to the hull of the oracle's points:

    min Σ weight·(above + below)   subject to   Σ λ·point − above + below = target,   Σ λ = 1.

A curved term's s may exceed the hull's for free. The duals are a cut's coefficients, and the
oracle's lower bound for them is its right-hand side. So the cut is valid whatever the LP's
accuracy, and whenever it stops.
"""

from typing import Any, NamedTuple

import numpy as np

from bilinsoc.cuts.hull.oracle import Records, minimise, workspace
from bilinsoc.forms.unit_box import CURVED
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.runtime.kernel import inner
from bilinsoc.tolerances import HULL_MASTER_ACCURACY, MIN_VIOLATION

# Work limits for one row: pivots for each coordinate, nodes in one call of the oracle, and nodes
# in all. Rows of the paper's instances stay well inside them.
PIVOTS, ORACLE_NODES, ROW_NODES = 25, 2_000, 50_000


class Master(NamedTuple):
    """Room for the master LP, and for the oracle. The kernels allocate nothing."""

    axes: Indices  # the positions of the coordinates in use
    one_sided: Mask  # which of them are a curved term's s
    prices: Vector
    point: Vector
    inverse: Vector  # of the basis, transposed
    values: Vector
    duals: Vector
    column: Vector
    oracle: Any

    @classmethod
    def for_terms(cls, count: int) -> "Master":
        size = 3 * count + 1
        prices, point, values, duals, column = np.zeros((5, size))
        axes, one_sided = np.zeros(size, np.int64), np.zeros(size, bool)
        inverse = np.zeros((size, size))
        return cls(axes, one_sided, prices, point, inverse, values, duals, column, workspace(count))


@inner
def separate(
    terms: Records,
    rhs: float,
    target: Vector,
    weights: Vector,
    precision: float,
    master: Master,
    best: Vector,
) -> float:
    """Write the deepest cut found to `best`, three coordinates a term, and return its right side.

    The search ends once no cut can be violated, or none can be deeper than the best by more than
    the share `precision`. The right-hand side is −∞ if no cut was found.
    """
    axes, one_sided, prices, point, inverse, values, duals, column, scratch = master
    for k in range(3 * terms.size):
        prices[k] = best[k] = 0.0
    size = _coordinates(terms, axes, one_sided)
    axes, column = axes[:size], column[: size + 1]
    for k in range(size):  # start from the point that lies furthest the target's way
        prices[axes[k]] = 0.0 if one_sided[k] else weights[axes[k]] * (0.5 - target[axes[k]])
    _set_prices(terms, prices)
    if minimise(terms, rhs, ORACLE_NODES, np.inf, point, scratch)[1] == np.inf:
        return -np.inf
    distance = _first_basis(axes, one_sided, point, target, weights, inverse, values, duals)

    best_rhs, best_depth, nodes = -np.inf, 0.0, 0
    for _ in range(PIVOTS * size):
        if distance <= max(MIN_VIOLATION, best_depth * (1.0 + precision)) or nodes > ROW_NODES:
            break
        reduced_cost = _price_deviations(axes, one_sided, weights, duals, inverse, column)
        if reduced_cost >= -HULL_MASTER_ACCURACY:
            at_target = 0.0
            for k in range(size):
                size_of_price = -duals[k] if one_sided[k] else abs(duals[k])
                prices[axes[k]] = -duals[k] if size_of_price > HULL_MASTER_ACCURACY else 0.0
                at_target += prices[axes[k]] * target[axes[k]]
            _set_prices(terms, prices)
            enough = duals[size] - 100 * HULL_MASTER_ACCURACY
            bound, found, visited = minimise(terms, rhs, ORACLE_NODES, enough, point, scratch)
            nodes += visited
            if best_depth < bound - at_target < np.inf:
                best_rhs, best_depth = bound, bound - at_target
                for k in range(size):
                    best[axes[k]] = prices[axes[k]]
            reduced_cost = found - duals[size]
            if reduced_cost >= -HULL_MASTER_ACCURACY:
                break
            _express(axes, point, inverse, column)
        step = _pivot(inverse, values, duals, column, reduced_cost)
        if step < 0.0:
            break
        distance += step * reduced_cost
    return best_rhs


@inner
def _coordinates(terms: Records, axes: Indices, one_sided: Mask) -> int:
    """List the coordinates in use, and count them."""
    size = 0
    for index in range(terms.size):
        for part in range(terms[index].kind):
            axes[size] = 3 * index + part
            one_sided[size] = terms[index].kind == CURVED and part == 1
            size += 1
    return size


@inner
def _set_prices(terms: Records, prices: Vector) -> None:
    for index in range(terms.size):
        term = terms[index]
        term.price_w, term.price_y = prices[3 * index], prices[3 * index + 2]
        term.price_x = prices[3 * index + 1]


@inner
def _first_basis(
    axes: Indices,
    one_sided: Mask,
    point: Vector,
    target: Vector,
    weights: Vector,
    inverse: Vector,
    values: Vector,
    duals: Vector,
) -> float:
    """Start from one point and a deviation for each coordinate, and return the distance."""
    size = axes.size
    for k in range(size + 1):
        for row in range(size + 1):
            inverse[k, row] = 0.0
    distance = duals[size] = 0.0
    for k in range(size):
        short = target[axes[k]] - point[axes[k]]
        sign = 1.0 if short >= 0.0 else -1.0
        price = 0.0 if one_sided[k] and sign > 0.0 else weights[axes[k]]
        inverse[k, k], inverse[size, k] = sign, -sign * point[axes[k]]
        values[k], duals[k] = abs(short), sign * price
        duals[size] -= duals[k] * point[axes[k]]
        distance += price * abs(short)
    inverse[size, size] = values[size] = 1.0
    return distance


@inner
def _price_deviations(
    axes: Indices, one_sided: Mask, weights: Vector, duals: Vector, inverse: Vector, column: Vector
) -> float:
    """The least reduced cost of a deviation. If it is negative, its column is in `column`."""
    least, chosen, sign = 0.0, 0, 1.0
    for k in range(axes.size):
        below = (0.0 if one_sided[k] else weights[axes[k]]) - duals[k]
        above = weights[axes[k]] + duals[k]
        if min(below, above) < least:
            least, chosen, sign = min(below, above), k, 1.0 if below < above else -1.0
    for row in range(column.size):
        column[row] = sign * inverse[chosen, row]
    return least


@inner
def _express(axes: Indices, point: Vector, inverse: Vector, column: Vector) -> None:
    """Write a point's column in terms of the basis."""
    size = axes.size
    for row in range(size + 1):
        column[row] = inverse[size, row]
    for k in range(size):
        entry = point[axes[k]]
        if entry != 0.0:
            for row in range(size + 1):
                column[row] += entry * inverse[k, row]


@inner
def _pivot(
    inverse: Vector, values: Vector, duals: Vector, column: Vector, reduced_cost: float
) -> float:
    """Bring `column` into the basis and return its value, or −1 if rounding leaves no pivot."""
    count = column.size
    longest = np.inf
    for row in range(count):
        if column[row] > HULL_MASTER_ACCURACY:
            longest = min(longest, (values[row] + HULL_MASTER_ACCURACY * 1e-3) / column[row])
    leaving, pivot = -1, HULL_MASTER_ACCURACY
    for row in range(count):  # Harris's rule: the largest pivot among the near ties
        if column[row] > pivot and values[row] <= longest * column[row]:
            leaving, pivot = row, column[row]
    if leaving < 0:
        return -1.0
    step = values[leaving] / pivot
    for row in range(count):
        values[row] = max(values[row] - step * column[row], 0.0)
    values[leaving], reciprocal = step, 1.0 / pivot
    for k in range(count):
        factor = inverse[k, leaving] * reciprocal
        if factor != 0.0:
            for row in range(count):
                inverse[k, row] -= factor * column[row]
            inverse[k, leaving] = factor
            duals[k] += reduced_cost * factor
    return step
