"""The model on a box as a mixed-integer linear program, exact wherever that is possible.

A product with a fixed factor is linear. One with an integer factor of few values is exact once that
factor is written in binary digits, because McCormick's planes are exact for a binary. Any other
product is relaxed to those planes, and a function to some lines above and below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.curves.graphs import Graphs
from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box
from bilinsoc.lp.program import LinearProgram
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.mccormick import McCormick, product_ranges
from bilinsoc.model.arrays import Indices, Mask, Vector

# An integer with a wider range is not written in digits.
WIDEST = 255

# A bound or a slope beyond this would give a row that is useless, and harmful to the solver.
HUGE = 1e7


@dataclass(frozen=True, eq=False, kw_only=True)
class Mip(LinearProgram):
    """Its first columns are the model's variables."""

    integer: Mask


def inexact_pairs(derivatives: Derivatives, box: Box) -> Indices:
    """The variables of the products and functions that the MIP on this box only relaxes."""
    problem, widths = derivatives.problem, box[1] - box[0]
    x = problem.functions.arguments
    products = ~_is_countable(problem.integer, widths)[problem.products].any(axis=1)
    return derivatives.pairs[np.append(products, widths[x] > problem.integer[x])]


def _is_countable(integer: Mask, widths: Vector) -> Mask:
    return (widths == 0) | (integer & (widths <= WIDEST))


def linearised(
    shared: SharedState,
    box: Box,
    points: Sequence[Vector],
    cuts: LinearCuts,
    penalties: Vector | None = None,
) -> Mip:
    """The MIP. Its columns are the variables, digits, products, values of f(x), and slacks.

    Args:
        points: where squares and functions get tangents, as in outer approximation.
        cuts: rows on the variables and products, which stand for the cones.
        penalties: the cost of violating each nonlinear row. Without them the rows must hold.
    """
    derivatives, problem, (lower, upper) = shared.derivatives, shared.problem, box
    count, widths, functions = lower.size, upper - lower, np.arange(len(problem.functions))
    ranks = np.where(_is_countable(problem.integer, widths), widths, np.inf)
    lengths = np.frexp(np.where(ranks < np.inf, widths, 0.0))[1]  # in binary digits
    x, y = problem.products.T
    x, y = np.where(ranks[x] <= ranks[y], (x, y), (y, x))
    fixed, expanded = widths[x] == 0, lengths[x] > 1
    plain, linear = np.flatnonzero(~fixed & ~expanded), np.flatnonzero(fixed | expanded)
    numbers = np.unique(x[expanded])
    owners, powers = _repeated(lengths[numbers])

    # With x = lower + Σ 2^k·digit, x·y = lower·y + Σ 2^k·(digit·y). Each digit·y has a column.
    products, places = _repeated(np.where(expanded, lengths[x], 0))
    digits = count + np.searchsorted(numbers[owners], x[products]) + places
    pairs = np.column_stack([np.append(x[plain], digits), np.append(y[plain], y[products])])
    lower, upper = np.append(lower, np.zeros(owners.size)), np.append(upper, np.ones(owners.size))
    first, last = lower.size, lower.size + len(pairs)
    width = last + functions.size
    substitution = _matrix(
        (derivatives.terms.shape[1], width),
        (np.arange(count), np.arange(count), 1.0),
        (count + linear, y[linear], lower[x[linear]]),
        (count + plain, first + np.arange(plain.size), 1.0),
        (count + products, np.arange(first + plain.size, last), 2.0**places),
        (count + x.size + functions, last + functions, 1.0),
    )
    expansions = _matrix(
        (numbers.size, width),
        (np.arange(numbers.size), numbers, 1.0),
        (owners, np.arange(count, first), -(2.0**powers)),
    )
    tame = np.where(lower < -HUGE, -np.inf, lower), np.where(upper > HUGE, np.inf, upper)
    samples = _samples(box, points)
    parts = [McCormick(pairs, first)(*tame), _square_tangents(pairs, first, samples)]
    if shared.graphs is not None:
        parts.append(_function_lines(shared.graphs, box, last, samples))
    planes = LinearCuts.joined(parts, width)
    planes = planes[np.flatnonzero(planes.rhs > -np.inf)]
    terms, sides = derivatives.terms @ substitution, np.append(planes.rhs, cuts.rhs)
    cones = cuts.rows @ substitution[: count + x.size]
    rows = sp.vstack([terms[: derivatives.row_count], expansions, planes.rows, cones], format="csr")

    elastic = np.flatnonzero(derivatives.curved[: derivatives.row_count] & (penalties is not None))
    slacks = _matrix((rows.shape[0], elastic.size), (elastic, np.arange(elastic.size), 1.0))
    costs = np.zeros(0) if penalties is None else np.tile(penalties[elastic], 2)
    least, most = product_ranges(pairs, *tame)
    integer = np.append(problem.integer, np.ones(owners.size, dtype=bool))
    return Mip(
        cost=np.append(terms[[-1]].toarray(), costs),
        constant=derivatives.offset[-1],
        lower=np.concatenate([lower, least, np.full(functions.size, -np.inf), 0 * costs]),
        upper=np.concatenate([upper, most, np.full(functions.size + costs.size, np.inf)]),
        rows=sp.hstack([rows, slacks, -slacks], format="csr"),
        row_lower=np.concatenate([derivatives.row_lower, lower[numbers], sides]),
        row_upper=np.concatenate([derivatives.row_upper, lower[numbers], np.inf + sides]),
        integer=np.pad(integer, (0, width - first + costs.size)),
    )


def _samples(box: Box, points: Sequence[Vector]) -> Vector:
    """The points, and five along the box's diagonal. Where the box has no end, they go on from
    the first point by several times its size."""
    reach = 4 * (1 + np.abs(points[0]))
    start = np.where(box[0] < -HUGE, points[0] - reach, box[0])
    end = np.where(box[1] > HUGE, points[0] + reach, box[1])
    return np.clip(np.vstack([np.linspace(start, end, 5), *points]), *box)


def _distinct(samples: Vector) -> tuple[Indices, Vector]:
    """The column and the value of each sample that is not huge, and not a repeat in its column."""
    ordered = np.sort(samples, axis=0)
    is_new = np.diff(ordered, axis=0, prepend=-np.inf) > 1e-4 * np.abs(ordered)
    kept = is_new & (np.abs(ordered) <= HUGE)
    return np.nonzero(kept)[1], ordered[kept]


def _square_tangents(pairs: Indices, first: int, samples: Vector) -> LinearCuts:
    squares = np.flatnonzero(pairs[:, 0] == pairs[:, 1])
    which, at = _distinct(samples[:, pairs[squares, 0]])
    columns = np.column_stack([first + squares, pairs[squares, 0]])[which]
    data = np.column_stack([np.ones(at.size), -2 * at])
    return LinearCuts.table(columns, data, -at * at, first + len(pairs))


def _function_lines(graphs: Graphs, box: Box, first: int, samples: Vector) -> LinearCuts:
    """The rows sign·f(x) ≥ slope·x + intercept, where the f(x) are the columns from `first`."""
    functions = graphs.functions
    which, at = _distinct(samples[:, functions.arguments])
    which, at, signs = np.tile(which, 2), np.tile(at, 2), np.repeat([1.0, -1.0], at.size)
    slopes, intercepts = graphs.lines(*box, which, signs, at)
    useful = (signs * functions.sides[which] >= 0) & (np.abs(slopes) < HUGE)
    kept = np.unique([which, signs, slopes], axis=1, return_index=True)[1]
    columns = np.column_stack([first + which, functions.arguments[which]])
    data = np.column_stack([signs, -slopes])
    return LinearCuts.table(columns, data, intercepts, first + len(functions))[kept[useful[kept]]]


def _repeated(counts: Indices) -> tuple[Indices, Indices]:
    """Each position as often as its count, and beside it 0, 1, ... for its repeats."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (counts.cumsum() - counts)[owners]


def _matrix(shape: tuple[int, int], *parts: tuple[Indices, Indices, object]) -> sp.csr_array:
    """The sum of some (rows, columns, values)."""
    rows, columns = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    data = np.concatenate([np.full(part[0].size, part[2], dtype=float) for part in parts])
    return sp.csr_array((data, (rows, columns)), shape=shape)
