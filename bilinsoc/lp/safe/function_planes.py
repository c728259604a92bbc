"""Planes for the functions y = f(x), on any box. Each is sign·y − slope·x ≥ intercept.

A side of a function has three planes, which support its curve near each end of x's range and in the
middle. A concave side has only the chord. A plane that does not exist on a box, or that repeats the
one before it, keeps its place with the side −∞.
"""

import numpy as np

from bilinsoc.curves.graphs import Graphs, Lines
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Indices, Vector

# Where the planes touch, as shares of a finite range. At the very ends a slope may be infinite.
SHARES = np.array([0.5, 0.03, 0.97])

# The same for a range with one end, as distances from that end in units of 1 + its size,
REACHES = np.array([1.0, 0.03, 8.0])

# and for a range with none.
POINTS = np.array([0.0, -4.0, 4.0])

# A plane with a larger slope or intercept would only mislead an LP solver.
STEEPEST = 1e13


class FunctionPlanes:
    """The planes of the last box are kept, and only those of a changed range are found anew."""

    def __init__(self, graphs: Graphs) -> None:
        self.graphs, sides = graphs, graphs.functions.sides
        numbers = np.append(np.flatnonzero(sides >= 0), np.flatnonzero(sides <= 0))
        signs = np.repeat([1.0, -1.0], [(sides >= 0).sum(), (sides <= 0).sum()])
        counts = np.where(graphs.is_concave(numbers, signs), 1, SHARES.size)
        self.numbers, self.signs = numbers.repeat(counts), signs.repeat(counts)
        self.ranks = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        self.arguments = graphs.functions.arguments[self.numbers]
        self._spans = np.full((2, self.numbers.size), np.nan)
        self._lines = Lines(np.zeros(self.numbers.size), np.zeros(self.numbers.size))

    def __call__(self, lower: Vector, upper: Vector) -> LinearCuts:
        spans, (slopes, intercepts) = np.array([lower, upper])[:, self.arguments], self._lines
        if (stale := (spans != self._spans).any(axis=0).nonzero()[0]).size:
            ranks = self.ranks[stale]
            points = _touching_points(spans[0, stale], spans[1, stale], ranks)
            new = self.graphs.lines(lower, upper, self.numbers[stale], self.signs[stale], points)
            middle = new.slopes[np.arange(stale.size) - ranks]
            repeats = (ranks > 0) & (np.abs(new.slopes - middle) <= 1e-9 * np.abs(middle))
            slopes[stale], intercepts[stale] = np.where(repeats, [[0.0], [-np.inf]], new)
            self._spans = spans
        return self._rows(self.numbers, self.signs, self._lines, lower.size)

    def cutting_off(
        self, values: Vector, lower: Vector, upper: Vector, tolerance: float
    ) -> LinearCuts:
        """The highest plane at a point's x, for each function whose y misses it by `tolerance`.

        The tolerance is relative where y is below 1.
        """
        functions = self.graphs.functions
        x, y = functions.arguments, values[functions.results]
        points, least = np.clip(values[x], lower[x], upper[x]), tolerance * np.clip(abs(y), 1e-3, 1)
        misses = self.graphs.values(points) - y
        outside = np.isnan(misses)
        below = (((misses > least) | outside) & (functions.sides >= 0)).nonzero()[0]
        above = (((misses < -least) | outside) & (functions.sides <= 0)).nonzero()[0]
        numbers, signs = np.append(below, above), np.repeat([1.0, -1.0], [below.size, above.size])
        lines = self.graphs.lines(lower, upper, numbers, signs, points[numbers])
        cuts = self._rows(numbers, signs, lines, lower.size)
        return cuts[(cuts.slack(values) < -least[numbers]).nonzero()[0]]

    def _rows(self, numbers: Indices, signs: Vector, lines: Lines, size: int) -> LinearCuts:
        functions = self.graphs.functions
        usable = np.maximum(np.abs(lines.slopes), np.abs(lines.intercepts)) <= STEEPEST
        columns = np.column_stack([functions.results[numbers], functions.arguments[numbers]])
        data = np.column_stack([signs, np.where(usable, -lines.slopes, 0.0)])
        return LinearCuts.table(columns, data, np.where(usable, lines.intercepts, -np.inf), size)


def _touching_points(start: Vector, end: Vector, ranks: Indices) -> Vector:
    has_start, has_end = start > -np.inf, end < np.inf
    if has_start.all() and has_end.all():
        return start + SHARES[ranks] * (end - start)
    start, end = np.where(has_start, start, 0.0), np.where(has_end, end, 0.0)
    onwards = start + REACHES[ranks] * (1 + np.abs(start))
    backwards = end - REACHES[ranks] * (1 + np.abs(end))
    choices = [start + SHARES[ranks] * (end - start), onwards, backwards]
    return np.select([has_start & has_end, has_start, has_end], choices, POINTS[ranks])
