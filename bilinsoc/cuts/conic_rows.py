"""Conic cuts as one sparse matrix inequality and a list of three-dimensional cones.

No piece of a cut decreases in min(x, y) or √(xy). So they may be replaced by columns u ≤ x, u ≤ y
and v ≤ √(xy), and a minimum of pieces by a hypograph column t ≤ each piece, without changing the
set of (x, y) that the cut allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.interface import ConicCut
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.model.cones import ONE, Cones


@dataclass(frozen=True, eq=False)
class ConicRows:
    """`rows @ columns ≥ rhs`, and v ≤ √(x·y) for each row (v, x, y) of `cones`; y may be `ONE`.

    The columns are the given ones, then the added u, v and t. `lower` and `upper` are finite
    bounds of the added ones only. The last rows are the cuts themselves, in order.
    """

    rows: sp.csr_array
    rhs: Vector
    lower: Vector
    upper: Vector
    cones: Indices

    def second_order_cones(self) -> Cones:
        return Cones.rotated(self.cones, self.rows.shape[1])


def conic_rows(cuts: Sequence[ConicCut], column_count: int) -> ConicRows:
    """Restate cuts on `column_count` columns. Cuts share the u and the v of a pair."""
    if not cuts:
        nothing = np.zeros(0)
        no_cones = np.zeros((0, 3), dtype=np.int64)
        return ConicRows(sp.csr_array((0, column_count)), nothing, nothing, nothing, no_cones)
    term_counts = [len(cut.pairs) for cut in cuts]
    owners = np.repeat(np.arange(len(cuts)), term_counts)
    terms = np.concatenate([cut.terms for cut in cuts])
    terms = terms + np.repeat(np.cumsum(term_counts) - term_counts, [len(c.terms) for c in cuts])
    x, y = np.concatenate([cut.pairs for cut in cuts])[terms].T
    pieces = np.concatenate([cut.pieces for cut in cuts])

    # min(x, 1), min(x, x) and √(x·x) are all x itself.
    u, u_pairs = _shared(x, y, (pieces[:, 2] != 0) & (y != ONE) & (y != x), column_count)
    v, v_pairs = _shared(x, y, (pieces[:, 3] != 0) & (y != x), column_count + len(u_pairs))
    first_v = column_count + len(u_pairs)
    first_t = first_v + len(v_pairs)

    # A piece of a term with several has a row of its own; a lone piece goes into its cut's row.
    has_t = np.bincount(terms) > 1
    own_row = has_t[terms]
    t = first_t + np.cumsum(has_t) - 1
    width, first_cut = first_t + has_t.sum(), own_row.sum()
    piece_rows = np.where(own_row, np.cumsum(own_row) - 1, first_cut + owners[terms])
    rows, rhs = _assembled(
        [
            *zip([piece_rows] * 5, [x, y, u, v, np.full_like(x, ONE)], pieces.T, strict=True),
            (piece_rows[own_row], t[terms[own_row]], np.full(first_cut, -1.0)),
            (first_cut + owners[has_t], t[has_t], np.ones(has_t.sum())),
        ],
        np.append(np.zeros(first_cut), [cut.rhs for cut in cuts]),
        width,
    )
    lowest, highest = _term_ranges(pieces, terms)
    return ConicRows(
        rows=sp.vstack([_minimum_rows(u_pairs, column_count, width), rows], format="csr"),
        rhs=np.append(np.zeros(u_pairs.size), rhs),
        lower=np.append(np.zeros(first_t - column_count), lowest[has_t]),
        upper=np.append(np.ones(first_t - column_count), highest[has_t]),
        cones=np.column_stack([np.arange(first_v, first_t), v_pairs]),
    )


def _shared(x: Indices, y: Indices, needed: Mask, first: int) -> tuple[Indices, Indices]:
    """A new column for each distinct needed pair (x where not needed), and those pairs."""
    high, low = np.maximum(x, y)[needed], np.minimum(x, y)[needed]
    _, examples, numbers = np.unique(high * first + low, return_index=True, return_inverse=True)
    columns = x.copy()
    columns[needed] = first + numbers
    return columns, np.column_stack([x[needed][examples], y[needed][examples]])


def _minimum_rows(pairs: Indices, first: int, width: int) -> sp.csr_array:
    """The rows x − u ≥ 0 and y − u ≥ 0 of each pair, whose u are numbered from `first`."""
    rows = np.arange(pairs.size)
    places = np.tile(rows, 2), np.append(pairs.ravel(), first + rows // 2)
    return sp.csr_array((np.repeat([1.0, -1.0], rows.size), places), shape=(rows.size, width))


def _assembled(
    entries: list[tuple[Indices, Indices, Vector]], rhs: Vector, width: int
) -> tuple[sp.csr_array, Vector]:
    """Sum (row, column, value) entries, moving those on `ONE` to the right and paying for it.

    Only constants and entries on columns in [0, 1] are ever added to each other.
    """
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    constant, kept = columns == ONE, (columns != ONE) & (values != 0)
    matrix = sp.csr_array((values[kept], (rows[kept], columns[kept])), shape=(rhs.size, width))
    matrix.eliminate_zeros()
    moved = np.bincount(rows[constant], values[constant], rhs.size)
    sizes = np.bincount(rows, np.abs(values), rhs.size) + np.abs(rhs)
    error = (np.bincount(rows, values != 0, rhs.size) + 2) * EPSILON * sizes
    return matrix, rhs - moved - error


def _term_ranges(pieces: Vector, terms: Indices) -> tuple[Vector, Vector]:
    """Bounds on each term over the unit square, rounded outwards."""
    slopes, constant = pieces[:, :4], pieces[:, 4]
    error = 6 * EPSILON * np.abs(pieces).sum(axis=1)
    lowest = constant + np.minimum(slopes, 0.0).sum(axis=1) - error
    highest = constant + np.maximum(slopes, 0.0).sum(axis=1) + error
    starts = np.flatnonzero(np.diff(terms, prepend=-1))
    return np.minimum.reduceat(lowest, starts), np.minimum.reduceat(highest, starts)
