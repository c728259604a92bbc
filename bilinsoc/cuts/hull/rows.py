"""Separate many rows: decide which are worth a try, choose their terms, and gather the cuts."""

from typing import Any

import numpy as np

from bilinsoc.cuts.hull.one_row import Room, row_cut
from bilinsoc.cuts.hull.oracle import Records
from bilinsoc.forms.unit_box import PRODUCT
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.kernel import inner, kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import AT_BOUND

# The point is moved this share of the way to the middle of the box before it is separated. Among
# the many cuts that are deepest at a point on a face, that selects one that is also strong off
# the face, which halves the rounds and takes a tenth of the LP time.
NUDGE = 1e-3

# A row that has given no cut in more than PATIENCE tries running sits out one turn for each
# further miss, and at most LONGEST_REST.
PATIENCE, LONGEST_REST = 4, 8


class RowSeparator:
    """Separates one list of rows again and again, and learns which of them seldom yield.

    A row keeps at most `most` terms, and columns at a bound fill it up to `fill`.
    """

    def __init__(self, row_count: int, column_count: int, fill: int, most: int) -> None:
        self.fill, self.room = fill, Room.of(column_count, most)
        self.misses, self.rests = np.zeros((2, row_count), np.int64)

    def __call__(self, rows: LinearCuts, columns: Records, deadline: Deadline) -> LinearCuts:
        """At most one cut for each row. A cut may list a column twice."""
        starts, rhs = np.zeros(len(rows) + 1, np.int64), np.full(len(rows), -np.inf)
        indices, data = np.empty(3 * rows.data.size, np.int64), np.empty(3 * rows.data.size)
        for first in range(0, len(rows), SETTINGS.cuts.hull_batch):
            if deadline.passed:
                break
            _separate_rows(
                (rows.starts, rows.indices, rows.data, rows.rhs),
                (first, min(first + SETTINGS.cuts.hull_batch, len(rows))),
                columns,
                self.fill,
                (self.misses, self.rests),
                self.room,
                (starts, indices, data, rhs),
            )
        found = (rhs > -np.inf).nonzero()[0]
        starts = np.append(0, starts[found + 1])
        used = starts[-1]
        return LinearCuts(starts, indices[:used], data[:used], rhs[found], columns.size)


@kernel
def _separate_rows(
    rows: Any,
    batch: tuple[int, int],
    columns: Records,
    fill: int,
    history: tuple[Indices, Indices],
    room: Room,
    cuts: Any,
) -> None:
    """Write the cuts of a range of rows. Both are (starts, indices, data, rhs)."""
    starts, indices, data, rhs = rows
    cut_starts, cut_indices, cut_data, cut_rhs = cuts
    misses, rests = history
    for number in range(batch[0], batch[1]):
        first, last, used = starts[number], starts[number + 1], cut_starts[number]
        row = (indices[first:last], data[first:last], rhs[number])
        cut_starts[number + 1] = used
        if not _may_be_cut(row, columns):
            continue
        if rests[number] > 0:
            rests[number] -= 1
            continue
        cut = (cut_indices[used:], cut_data[used:])
        count, inside = _choose(row, columns, room.heads, room.scores)
        # The columns inside their range decide cheaply whether a cut exists; the second pass
        # looks for a better one, and leaves the first in place if it finds none.
        misses[number] += 1
        for kept, nudge in ((inside, 0.0), (max(inside, min(fill, count)), NUDGE)):
            if nudge == 0.0 and inside >= fill:  # it would not be cheap
                continue
            length, side = row_cut(row, room.heads[:kept], nudge, columns, room, cut)
            if length == 0:
                break
            cut_starts[number + 1], cut_rhs[number], misses[number] = used + length, side, 0
        rests[number] = min(misses[number] - PATIENCE, LONGEST_REST)


@inner
def _may_be_cut(row: Any, columns: Records) -> bool:
    """False if the row has slack enough to write the point as a mixture of right ones.

    Sending each wrong term to its corners costs at most its activity above its least. Any two can
    also be moved against each other at no cost, until only one is left to send.
    """
    indices, data, rhs = row
    slack, loss, widest, largest, products = -rhs, 0.0, 0.0, 0.0, 0
    for entry in range(indices.size):
        column, a = columns[indices[entry]], data[entry]
        slack, largest = slack + a * column.value, max(largest, abs(a))
        if column.error > 0.0 and a != 0.0:
            loss, widest = loss + a * column.value - min(a, 0.0), max(widest, abs(a))
            products += column.kind == PRODUCT
    factors = 2 * largest  # the most that a product's linear terms add to its range
    return widest > 0.0 and slack < min(
        loss + products * factors, widest + min(products, 1) * factors
    )


@inner
def _choose(row: Any, columns: Records, heads: Indices, scores: Vector) -> tuple[int, int]:
    """List the best columns to keep. Count them, and those, listed first, that are off a bound.

    A column at a bound ranks by how cheaply it changes the row's activity.
    """
    indices, data, _ = row
    count, inside, most = 0, 0, heads.size - 1
    for entry in range(indices.size):
        column, size = columns[indices[entry]], abs(data[entry])
        if size == 0.0:
            continue
        depth = min(column.value, 1.0 - column.value) + (1.0 if column.error > 0.0 else 0.0)
        if depth > AT_BOUND:
            score, inside = size * depth, inside + 1
        else:
            score = -(column.resistance + 0.1 * column.weight) / size
        place = count
        while place > 0 and scores[place - 1] < score:
            heads[place], scores[place] = heads[place - 1], scores[place - 1]
            place -= 1
        heads[place], scores[place] = indices[entry], score
        count = min(count + 1, most)
    return count, min(inside, count)
