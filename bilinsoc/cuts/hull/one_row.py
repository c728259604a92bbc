"""Separate one row: make terms of the chosen columns, call the separation, and write the cut.

The separation's work grows fast with the terms, so a long row keeps only its most promising ones.
The others are pooled into two linear terms: those now near their least activity, and those near
their greatest. That relaxes the row, but not on the face where the pooled columns are at their
bounds, so a point on that face is cut off as surely as before.
"""

from typing import Any, NamedTuple

import numpy as np

from bilinsoc.cuts.hull.oracle import Records
from bilinsoc.cuts.hull.separation import Master, separate
from bilinsoc.cuts.hull.terms import TERM, excess
from bilinsoc.forms.unit_box import CURVED, LINEAR, PRODUCT
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import inner
from bilinsoc.tolerances import MIN_VIOLATION

# A deviation in a pool weighs this much more than the same activity in the kept terms, and no
# kept term weighs less than this share, so that a column without a cost still counts.
POOL_WEIGHT, LEAST_WEIGHT = 4.0, 0.05


class Room(NamedTuple):
    """The kernel's scratch arrays. The last five have three entries a term."""

    left: Vector  # the row's coefficients that are not yet in a term; all 0 between rows
    heads: Indices
    scores: Vector
    terms: Records
    master: Master
    places: Indices
    target: Vector
    aim: Vector
    weights: Vector
    prices: Vector

    @classmethod
    def of(cls, column_count: int, most: int) -> "Room":
        """For rows that keep up to `most` terms."""
        count = most + 2
        return cls(
            np.zeros(column_count),
            np.zeros(most + 1, np.int64),
            np.zeros(most + 1),
            np.zeros(count, TERM),
            Master.for_terms(count),
            np.zeros(3 * count, np.int64),
            *np.zeros((4, 3 * count)),
        )


@inner
def row_cut(
    row: Any, heads: Indices, nudge: float, columns: Records, room: Room, cut: Any
) -> tuple[int, float]:
    """Write a violated cut to `cut` and return its length and right-hand side, or length 0."""
    indices, data, rhs = row
    left, _, _, terms, master, places, target, aim, weights, prices = room
    size = abs(rhs)
    for entry in range(indices.size):
        left[indices[entry]] = data[entry]
        size += abs(data[entry])
    rounding = 2 * (indices.size + 4) * EPSILON
    for k in range(3 * heads.size + 6):
        term = terms[k // 3]
        term.kind, term.a, term.b, term.c, target[k], weights[k] = 0, 0.0, 0.0, 0.0, 0.0, 0.0

    kept = _keep(heads, columns, left, terms, places, target, weights)
    rhs -= _pool(indices, columns, left, terms[kept:], target[3 * kept :]) + rounding * size
    terms = terms[: kept + 2]
    length, side = 0, -np.inf
    if _weigh(terms, weights):
        _nudge(terms, target, nudge, aim)
        precision = nudge / 2 if nudge > 0.0 else 1.0  # finer than what the nudge decides
        depth = side = separate(terms, rhs, aim, weights, precision, master, prices)
        for k in range(3 * terms.size):
            depth -= prices[k] * target[k]
            side -= rounding * abs(prices[k])
        if depth > MIN_VIOLATION:
            length, moved = _write(indices, columns, left, terms, places, prices, cut)
            side += moved
    for index in indices:
        left[index] = 0.0
    return length, side


@inner
def _keep(
    heads: Indices,
    columns: Records,
    left: Vector,
    terms: Records,
    places: Indices,
    target: Vector,
    weights: Vector,
) -> int:
    """Make a term of each head, and count them. A factor's linear term joins its first product."""
    count = 0
    for kind in (PRODUCT, CURVED, LINEAR):
        for head in heads:
            column = columns[head]
            if column.kind != kind or left[head] == 0.0:
                continue
            term = terms[count]
            term.kind, term.start, term.span = kind, column.start, column.span
            term.a, left[head] = left[head], 0.0
            if kind == PRODUCT:
                term.b, left[column.x] = left[column.x], 0.0
                term.c, left[column.y] = left[column.y], 0.0
            for part in range(kind):
                place = (head, column.x, column.y)[part]
                places[3 * count + part] = place
                target[3 * count + part] = columns[place].value
                weights[3 * count + part] = columns[place].weight
            count += 1
    return count


@inner
def _share(a: float, value: float) -> float:
    """How much of its possible activity a column has: 0 at its least, 1 at its greatest."""
    return value if a > 0.0 else 1.0 - value


@inner
def _pool(
    indices: Indices, columns: Records, left: Vector, pools: Records, target: Vector
) -> float:
    """Sum what is left of the row into the two pools, and return its least activity."""
    least = 0.0
    for index in indices:
        share = _share(left[index], columns[index].value)
        pool = int(share > 0.5)
        pools[pool].a += abs(left[index])
        target[3 * pool] += abs(left[index]) * share
        least += min(left[index], 0.0)
    for pool in range(2):
        if pools[pool].a > 0.0:
            pools[pool].kind = LINEAR
            target[3 * pool] /= pools[pool].a
    return least


@inner
def _weigh(terms: Records, weights: Vector) -> bool:
    """Complete the weights, and scale the kept terms' largest to 1. False if all are 0."""
    kept = terms.size - 2
    largest, total, size = 0.0, 0.0, 0.0
    for index in range(kept):
        largest = max(largest, weights[3 * index], weights[3 * index + 1])
        total += weights[3 * index] + weights[3 * index + 1]
        size += abs(terms[index].a) + abs(terms[index].b) + abs(terms[index].c)
    if largest == 0.0:
        return False
    for index in range(terms.size):
        factor = LEAST_WEIGHT if index < kept else POOL_WEIGHT
        weights[3 * index] = max(weights[3 * index], factor * total / size * abs(terms[index].a))
    for k in range(3 * terms.size):
        weights[k] /= largest
    return True


@inner
def _nudge(terms: Records, target: Vector, nudge: float, aim: Vector) -> None:
    """Aim at the target, moved towards each term's middle. A large pool moves less."""
    size = 0.0
    for index in range(terms.size):
        term, step = terms[index], nudge
        middle = (0.25, 0.5, 0.5) if term.kind == PRODUCT else (0.5, excess(term, 0.5), 0.0)
        if index < terms.size - 2:
            size += abs(term.a)
        elif term.a > size:
            step *= size / term.a
        for part in range(term.kind):
            k = 3 * index + part
            aim[k] = target[k] + step * (middle[part] - target[k])


@inner
def _write(
    indices: Indices,
    columns: Records,
    left: Vector,
    terms: Records,
    places: Indices,
    prices: Vector,
    cut: Any,
) -> tuple[int, float]:
    """Write the prices as a cut on the columns: its length, and what its right side gains."""
    cut_indices, cut_data = cut
    kept, length, moved = terms.size - 2, 0, 0.0
    for k in range(3 * kept):
        if prices[k] != 0.0:
            cut_indices[length], cut_data[length] = places[k], prices[k]
            length += 1
    for index in indices:
        pool = kept + int(_share(left[index], columns[index].value) > 0.5)
        if left[index] != 0.0 and prices[3 * pool] != 0.0:
            cut_indices[length] = index
            cut_data[length] = prices[3 * pool] * left[index] / terms[pool].a
            moved += cut_data[length] if left[index] < 0.0 else 0.0
            length += 1
    return length, moved
