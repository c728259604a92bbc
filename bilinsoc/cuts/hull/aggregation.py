"""Builds sums of nearly tight rows, and maps the cuts on them back to the rows' own columns.

A row may be subtracted too, since its slack is a bounded column: a·c − range·slack = rhs.
"""

from dataclasses import replace

import numpy as np

from bilinsoc.cuts.hull.sums import walk_rows
from bilinsoc.forms.unit_box import COLUMN, LINEAR
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector, power_of_two
from bilinsoc.tolerances import AT_BOUND, CANCELLED_TERM

# A row is nearly tight if its slack is below this share of its fractional columns' weight.
TIGHT = 0.2

# A round separates at most this many sums for each nearly tight row.
SUMS = 2


class Aggregation:
    """Rows on a unit box. `columns` are the box's, and then a unit column for each row's slack."""

    def __init__(self, rows: LinearCuts, columns: np.ndarray) -> None:
        rows = _only(rows, rows.data != 0.0)
        rows = rows[np.flatnonzero(np.isfinite(rows.rhs) & (np.diff(rows.starts) > 0))]
        units = power_of_two(np.maximum.reduceat(np.abs(rows.data), rows.starts[:-1]))
        self.rows = rows = replace(rows, data=rows.data / units[rows.owners], rhs=rows.rhs / units)
        self.slack = np.maximum(rows.slack(columns["value"]), 0.0)
        self.ranges = 2 * (_totals(rows, np.abs(rows.data)) + np.abs(rows.rhs))
        self.ranges[self.ranges == 0] = 1.0
        self.columns = np.zeros(columns.size + len(rows), COLUMN)
        self.columns[: columns.size], slacks = columns, self.columns[columns.size :]
        slacks["kind"], slacks["resistance"] = LINEAR, np.inf
        slacks["value"] = self.slack / self.ranges

    def sums(self, rng: np.random.Generator) -> LinearCuts:
        """Each sum with both signs, and with its cancelled entries paid for."""
        rows, size, chosen = self.rows, self.columns.size, self._multipliers(rng)
        ends, slacks = rows.starts[1:], np.arange(rows.column_count, size)
        equations = LinearCuts(
            rows.starts + np.arange(len(rows) + 1),
            np.insert(rows.indices, ends, slacks),
            np.insert(rows.data, ends, -self.ranges),
            rows.rhs,
            size,
        )
        sums = _combined(chosen, equations)
        merged = sums.rows
        merged.sum_duplicates()
        sums = LinearCuts.of(merged, sums.rhs)
        sizes = np.abs(sums.data)
        cancelled = (
            sizes < CANCELLED_TERM * np.maximum.reduceat(sizes, sums.starts[:-1])[sums.owners]
        )
        reach = _totals(chosen, np.abs(chosen.data) * self.ranges[chosen.indices])
        error = 2 * (np.diff(chosen.starts) + 4) * EPSILON * reach
        error += 2 * _totals(sums, sizes * cancelled)
        # The slack of a row that is added can only lower the left side, and so is left out.
        own, sides = sums.indices < rows.column_count, []
        for sign in (1.0, -1.0):
            side = replace(sums, data=sign * sums.data, rhs=sign * sums.rhs - error)
            sides.append(_only(side, ~cancelled & (own | (side.data > 0.0))))
        return LinearCuts.joined(sides, size)

    def without_slacks(self, cuts: LinearCuts) -> LinearCuts:
        """Substitute each slack by its row. A cut may then list a column twice."""
        rows, size = self.rows, self.rows.column_count
        own = LinearCuts.table(np.arange(size)[:, None], np.ones((size, 1)), np.zeros(size), size)
        factors = cuts.data / np.append(np.ones(size), self.ranges)[cuts.indices]
        stated = _combined(replace(cuts, data=factors), LinearCuts.joined([own, rows], size))
        sizes = _totals(cuts, np.abs(cuts.data)) + np.abs(cuts.rhs)
        error = (np.diff(cuts.starts) + 6) * EPSILON * sizes
        return replace(stated, rhs=cuts.rhs + stated.rhs - error)

    def _multipliers(self, rng: np.random.Generator) -> LinearCuts:
        """For each sum, the rows that it takes and their factors."""
        rows, values = self.rows, self.columns["value"][: self.rows.column_count]
        depth = np.minimum(values, 1.0 - values)
        depth[depth <= AT_BOUND] = 0.0
        weights = np.abs(rows.data) * depth[rows.indices]
        tight = self.slack < TIGHT * _totals(rows, weights)
        part = _only(rows, tight[rows.owners] & (weights > 0.0))
        order = part.indices.argsort(kind="stable")
        column_starts = part.indices[order].searchsorted(np.arange(depth.size + 1))
        starts, taken, factors = walk_rows(
            (part.starts, part.indices, part.data),
            (column_starts, part.owners[order], part.data[order]),
            depth,
            self.slack,
            np.flatnonzero(tight),
            rng.random(depth.size),
        )
        walks = LinearCuts(starts, taken, factors, np.zeros(starts.size - 1), len(rows))
        # Two walks may reach one sum, up to a factor; a random projection finds those.
        prints = np.abs(walks.slack(rng.random(len(rows)))) / _totals(walks, np.abs(factors))
        distinct: Indices = np.unique(np.round(prints, 9), return_index=True)[1]
        return walks[rng.permutation(distinct)[: SUMS * tight.sum()]]


def _totals(rows: LinearCuts, entries: Vector) -> Vector:
    return np.bincount(rows.owners, entries, len(rows)).astype(float)


def _only(rows: LinearCuts, entries: Mask) -> LinearCuts:
    kept = entries.nonzero()[0]
    starts = kept.searchsorted(rows.starts)
    return replace(rows, starts=starts, indices=rows.indices[kept], data=rows.data[kept])


def _combined(factors: LinearCuts, rows: LinearCuts) -> LinearCuts:
    """The matrix product, with repeated columns left apart, and without care for rounding."""
    taken = rows[factors.indices]
    data, rhs = taken.data * factors.data[taken.owners], _totals(factors, factors.data * taken.rhs)
    return LinearCuts(taken.starts[factors.starts], taken.indices, data, rhs, rows.column_count)
