"""The rows that may strengthen the SDP, all listed at once so that one product finds the violated.

A side is an affine function of t that is never negative: 1 ± t, or a side of a linear row. The
product of two sides is never negative either. For two bounds that is McCormick's envelope, and
otherwise it is RLT. An equation times any t is an equation. Triangles complete the list.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.product_graph import triangles
from bilinsoc.cuts.sdp.frame import Frame
from bilinsoc.cuts.triangle import SIGNS
from bilinsoc.lp.program import Program
from bilinsoc.model.arrays import EPSILON, EQUAL, Indices, Mask, Vector, entry_rows, normalised
from bilinsoc.settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rows on a frame's columns, with `rows @ columns ≥ −error`, and `≤ error` too where `equal`.

    A row's key is the same in every frame of a form. The `needed` ones are always in the SDP, and
    the LP has the `known` ones already, if the form has their columns.
    """

    rows: sp.csr_array
    error: Vector
    keys: Indices
    equal: Mask
    needed: Mask
    known: Mask


def candidates(frame: Frame, program: Program, binary: Mask) -> Candidates:
    """`program` has the form's rows in the frame. A `binary` variable is at an end of its range."""
    sides, equations = _linear_rows(frame, program)
    parts = [_products(frame, sides, binary), _multiples(frame, equations), _triangles(frame)]
    return Candidates(
        sp.vstack([part.rows for part in parts], format="csr"),
        np.concatenate([part.error for part in parts]),
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.equal for part in parts]),
        np.concatenate([part.needed for part in parts]),
        np.concatenate([part.known for part in parts]),
    )


def envelopes(frame: Frame) -> Candidates:
    """McCormick's rows alone."""
    n = frame.centre.size
    no_sides = _Affine(sp.csr_array((0, n + 1)), np.zeros(0, np.int64), np.zeros(0))
    return _products(frame, no_sides, np.zeros(n, bool))


class _Affine(NamedTuple):
    """Rows on (t, 1), a number for each that no frame changes, and how far an equation may miss."""

    rows: sp.csr_array
    numbers: Indices
    widths: Vector


def _products(frame: Frame, given: _Affine, binary: Mask) -> Candidates:
    """The product of each two sides, among the bounds and those given."""
    n, factors = frame.centre.size, frame.members
    bounds = [_affine(factors, n, 1.0, sign) for sign in (1.0, -1.0)]
    sides = sp.vstack([*bounds, given.rows], format="csr")
    numbers = np.concatenate([factors, n + factors, 2 * n + given.numbers])
    first, second = _partners(frame, sides, sides)
    first, second = first[first < second], second[first < second]
    rows, error = _multiplied(frame, sides[first], sides[second])
    known = second < 2 * factors.size
    secant = known & (second == first + factors.size)
    equal = secant & binary[numbers[first] % n]
    keys = _keys(frame, numbers[first], numbers[second])
    return Candidates(rows, error, keys, equal, secant, known & ~equal)


def _multiples(frame: Frame, equations: _Affine) -> Candidates:
    """Each equation times each factor."""
    n, factors = frame.centre.size, frame.members
    variables = _affine(factors, n, 0.0, 1.0)
    first, second = _partners(frame, equations.rows, variables)
    rows, error = _multiplied(frame, equations.rows[first], variables[second])
    keys = _keys(frame, 2 * n + equations.numbers[first], factors[second])
    every = np.ones(first.size, bool)
    return Candidates(rows, error + equations.widths[first], keys, every, every, ~every)


def _keys(frame: Frame, first: Indices, second: Indices) -> Indices:
    return first * 2 * (frame.centre.size + frame.form.row_lower.size) + second


def _affine(factors: Indices, n: int, constant: float, slope: float) -> sp.csr_array:
    """constant + slope·t for each factor, as rows on (t, 1)."""
    count = factors.size
    indices = np.column_stack([factors, np.full(count, n)]).ravel()
    arrays = np.tile([slope, constant], count), indices, 2 * np.arange(count + 1)
    rows = sp.csr_array(arrays, shape=(count, n + 1))
    rows.eliminate_zeros()
    return rows


def _linear_rows(frame: Frame, program: Program) -> tuple[_Affine, _Affine]:
    """The sides, and the equations. A variable in no block gives way to its looser bound."""
    n, count = frame.centre.size, frame.form.row_lower.size
    rows, lower, upper = program.rows[:count], program.row_lower[:count], program.row_upper[:count]
    owner, columns = entry_rows(rows), rows.indices
    inside = frame.in_blocks[columns] & (columns < n)
    length = np.bincount(owner, inside, count)
    linear = (np.bincount(owner, columns >= n, count) == 0) & (length > 1)
    is_equation = linear & (upper - lower <= EQUAL) & (length == np.diff(rows.indptr))
    kept = sp.csr_array((rows.data * inside, columns, rows.indptr), shape=rows.shape)[:, :n]
    kept.eliminate_zeros()

    constants = []
    for sign, side in ((1.0, lower), (-1.0, -upper)):
        ends = np.where(sign * rows.data > 0, frame.upper[columns], frame.lower[columns])
        most = np.where(inside, 0.0, sign * rows.data * ends)
        sizes = np.bincount(owner, np.abs(most), count) + np.abs(side)
        error = (np.diff(rows.indptr) + 2) * EPSILON * sizes
        constants.append(np.bincount(owner, most, count) - side + error)
    constant, both = np.concatenate(constants), sp.vstack([kept, -kept], format="csr")
    binds = np.tile(linear & ~is_equation, 2) & (constant < abs(both).sum(axis=1))
    ids = np.flatnonzero(binds)
    ids = np.sort(ids[np.argsort(length[ids % count], kind="stable")[: SETTINGS.cuts.sdp_sides]])
    sides = sp.hstack([both[ids], sp.csr_array(constant[ids, None])], format="csr")

    equal = np.flatnonzero(is_equation)
    equations = sp.hstack([kept[equal], sp.csr_array(-lower[equal, None])], format="csr")
    widths = np.maximum(upper[equal] - lower[equal], 0.0) * (1 + EPSILON)
    sides = normalised(sides, constant[ids], constant[ids])[0]
    return _Affine(sides, ids, np.zeros(ids.size)), _Affine(equations, equal, widths)


def _partners(frame: Frame, left: sp.csr_array, right: sp.csr_array) -> tuple[Indices, Indices]:
    """The pairs of a left and a right row whose product needs no column that the blocks lack."""
    n = frame.centre.size
    i, j = frame.pairs[frame.in_blocks[n:-1]].T
    linked = sp.csr_array((np.ones(2 * i.size), (np.append(i, j), np.append(j, i))), shape=(n, n))
    supports = [(rows[:, :n] != 0).astype(float) for rows in (left, right)]
    lengths = [np.diff(support.indptr) for support in supports]
    reached = sp.csr_array(supports[0] @ (linked != 0).astype(float))
    reached.data = (reached.data == lengths[0][entry_rows(reached)]).astype(float)
    met = sp.coo_array(reached @ supports[1].T)
    whole = met.data == lengths[1][met.col]
    first, second = met.row[whole].astype(np.int64), met.col[whole].astype(np.int64)
    terms = (lengths[0][first] + 1) * (lengths[1][second] + 1)
    order = np.lexsort((second, first, terms))
    order = order[np.cumsum(terms[order]) <= SETTINGS.cuts.sdp_terms]
    return first[order], second[order]


def _multiplied(
    frame: Frame, left: sp.csr_array, right: sp.csr_array
) -> tuple[sp.csr_array, Vector]:
    """Each left row times its right one, and the rounding error of that."""
    owner = entry_rows(left)
    counts = np.diff(right.indptr)[owner]
    a = np.arange(left.nnz).repeat(counts)
    b = np.arange(a.size) + (right.indptr[owner] - np.cumsum(counts) + counts)[a]
    columns = frame.column(left.indices[a].astype(np.int64), right.indices[b].astype(np.int64))
    entries = left.data[a] * right.data[b], (owner[a], columns)
    rows = sp.csr_array(entries, shape=(left.shape[0], frame.width))
    rows.eliminate_zeros()
    return rows, 4 * EPSILON * abs(left).sum(axis=1) * abs(right).sum(axis=1)


def _triangles(frame: Frame) -> Candidates:
    """1 ± T ± T ± T ≥ 0, with an even number of minus signs."""
    n = frame.centre.size
    products = np.flatnonzero(frame.in_blocks[n:-1])
    corners = products[triangles(frame.pairs[products])]
    count = 4 * len(corners)
    columns = np.column_stack([n + corners, np.full(len(corners), frame.width - 1)])
    data = np.tile(np.column_stack([SIGNS, np.ones(4)]).ravel(), len(corners))
    arrays = data, columns.astype(np.int32).repeat(4, axis=0).ravel(), 4 * np.arange(count + 1)
    a, b = np.sort(frame.pairs[corners[:, 0]], axis=1).T
    names = (a * n + b) * n + frame.pairs[corners[:, 1]].max(axis=1, initial=0)
    keys, never = -1 - (4 * names[:, None] + np.arange(4)).ravel(), np.zeros(count, bool)
    rows = sp.csr_array(arrays, shape=(count, frame.width))
    return Candidates(rows, np.zeros(count), keys, never, never, never)
