"""The graphs of a model's functions: their ranges, inverses and linear bounds on any box.

Each curve is cut into pieces once, on the range that its argument has then. For a smaller box the
pieces are only clipped, and split further where they are still in doubt. The pieces and planes of
the last box are remembered, since a node changes few of the ranges.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bilinsoc.curves.enclosure import BEND, VALUE, tapes
from bilinsoc.curves.kernels import COUNT, FIRST, PRESENT, find_lines, narrow_all, restrict_all
from bilinsoc.curves.pieces import COLUMNS, DOUBT, SPAN
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.curve import Curve
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem

# A curve's pieces are split at most this often at first. Locating a kink or a pole takes about 60.
FIRST_SPLITS = 400

# And this often for each box.
SPLITS = 12

# Spare rows in a table of pieces, for the halves of poles.
SPARE = 4


class Lines(NamedTuple):
    """sign·f(x) ≥ slope·x + intercept. The intercept is −∞ where no line was found."""

    slopes: Vector
    intercepts: Vector


class Graphs:
    """The functions' curves, prepared for boxes of the variables. Any box may be asked about, and
    those within the given one get the best bounds."""

    def __init__(self, functions: Functions, lower: Vector, upper: Vector) -> None:
        self.functions, x = functions, functions.arguments
        numbers = {curve: k for k, curve in enumerate(dict.fromkeys(functions.curves))}
        tape, starts = tapes(list(numbers))
        known: dict[tuple[Curve, float, float], tuple[int, ...]] = {}
        tables, used = [np.zeros((0, COLUMNS))], 0
        keys = list(zip(functions.curves, lower[x].tolist(), upper[x].tolist(), strict=True))
        for curve, start, end in dict.fromkeys(keys):
            own = starts[numbers[curve] : numbers[curve] + 2]
            tables.append(_first_pieces(tape, own, start, end))
            known[curve, start, end] = (*own, used, used := used + len(tables[-1]))
        places = np.array([known[key] for key in keys], dtype=np.int64).reshape(-1, 4)
        sizes = places[:, FIRST + 1] - places[:, FIRST] + SPLITS + SPARE
        ends = sizes.cumsum()
        self._places = np.column_stack([places, ends - sizes, ends, 0 * ends])
        self._first, self._pieces = np.vstack(tables), np.zeros((sizes.sum(), COLUMNS))
        self._tape, self._spans = tape, np.full((x.size, 2), np.nan)

    @classmethod
    def of(cls, problem: Problem) -> "Graphs | None":
        """The graphs on a problem's own box, or None if it has no functions."""
        functions = problem.functions
        return cls(functions, problem.lower, problem.upper) if len(functions) else None

    def values(self, points: Vector) -> Vector:
        """Each function's value at its own point, and NaN outside its domain."""
        return self.functions.tape.values(points)

    def narrowed(self, lower: Vector, upper: Vector) -> Vector:
        """For each function, bounds on its argument and on its result in this box, as four rows.

        The bounds are crossed if the function has no point in the box.
        """
        y = self.functions.results
        return self._narrowed(lower, upper, np.array([lower[y], upper[y]]))

    def domains(self, lower: Vector, upper: Vector) -> Vector:
        """The first two of those rows, whatever the results' bounds."""
        anything = np.repeat([[-np.inf], [np.inf]], len(self.functions), axis=1)
        return self._narrowed(lower, upper, anything)[:2]

    def lines(
        self, lower: Vector, upper: Vector, numbers: Indices, signs: Vector, points: Vector
    ) -> Lines:
        """For some functions, a line below sign·f on the box that is highest at a point."""
        found = np.empty((2, numbers.size))
        if numbers.size:
            find_lines(self._on(lower, upper), self._spans, numbers, signs, points, found)
        return Lines(found[0], found[1])

    def is_concave(self, numbers: Indices, signs: Vector) -> Mask:
        """Whether sign·f is one concave piece on the first box, so that one line bounds it."""
        first, last = self._places[numbers, FIRST : FIRST + 2].T
        inside = self._first[np.minimum(first + 2, last - 1)]
        bend = np.where(signs > 0, inside[:, BEND + 1], -inside[:, BEND])
        return (last - first == 3) & (bend <= 0)

    def pole(self, number: int, lower: Vector, upper: Vector) -> float | None:
        """A point inside an argument's range, next to which the function has no bound."""
        self._on(lower, upper)
        pieces = self._pieces[self._places[number, PRESENT] :][: self._places[number, COUNT]]
        unbounded = np.isinf(pieces[:, VALUE : VALUE + 2]).any(axis=1)
        spans = pieces[unbounded & np.isfinite(pieces[:, SPAN : SPAN + 2]).all(axis=1)]
        ends, (start, end) = spans[:, SPAN : SPAN + 2].ravel(), self._spans[number]
        shared = [x for x in ends.tolist() if start < x < end and (ends == x).sum() > 1]
        return min(shared, default=None)

    def _narrowed(self, lower: Vector, upper: Vector, allowed: Vector) -> Vector:
        bounds = np.empty((4, len(self.functions)))
        narrow_all(self._on(lower, upper), self.functions.sides.copy(), allowed, bounds)
        return bounds

    def _on(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector, Indices]:
        """The tapes, and the pieces on a box with their places."""
        x = self.functions.arguments
        tables = self._tape, self._pieces, self._places
        restrict_all(tables, self._first, self._spans, lower[x], upper[x], SPLITS)
        return tables


def curve_range(curve: Curve, lower: ArrayLike, upper: ArrayLike) -> tuple[Vector, Vector]:
    """Bounds on a curve's values on each of some intervals, rounded outwards.

    They are (∞, −∞) where an interval is proved to miss the domain.
    """
    ends = np.array(np.broadcast_arrays(lower, upper), dtype=float)
    distinct, which = np.unique(ends.reshape(2, -1), axis=1, return_inverse=True)
    count = distinct.shape[1]
    functions = Functions.of(np.arange(count), np.full(count, count), [curve] * count)
    box = np.append(distinct[0], -np.inf), np.append(distinct[1], np.inf)
    low, high = Graphs(functions, *box).narrowed(*box)[2:, which.ravel()].reshape(ends.shape)
    return low, high


def _first_pieces(tape: Vector, rows: Indices, start: float, end: float) -> Vector:
    """The rest of the line on either side, of which nothing is known, and the pieces of a span."""
    unknown = np.tile([-math.inf, math.inf], (2, COLUMNS))[:, :COLUMNS].copy()
    unknown[:, DOUBT] = math.inf
    pieces = np.empty((FIRST_SPLITS + 4 * SPARE, COLUMNS))
    places = np.array([[*rows, 0, 1, 0, len(pieces), 0]])
    box = np.array([start]), np.array([end])
    restrict_all((tape, pieces, places), unknown, np.full((1, 2), np.nan), *box, FIRST_SPLITS)
    unknown[:, SPAN : SPAN + 2] = [[-math.inf, start], [end, math.inf]]
    return np.vstack([unknown, pieces[: places[0, COUNT]]])
