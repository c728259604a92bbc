"""How far a variable may sensibly move. Its range says little if it stands for "no bound"."""

import numpy as np

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.model.arrays import Vector, entry_rows

# A range wider than this stands for "no bound".
WIDE = 5e3

# So does one that is this many times a variable's flow size.
DWARFS = 100.0

# A flow size passes through at most so many equations.
HOPS = 4


class Spans:
    """A variable's flow size is what it needs to balance the right-hand side of a nearby linear
    equation, such as a network's supply. It is 0 if there is no such side."""

    def __init__(self, derivatives: Derivatives) -> None:
        self.problem, self.factors = derivatives.problem, derivatives.factors
        linear, sides = self.problem.linear, self.problem.row_lower
        equations = (sides == self.problem.row_upper) & ~derivatives.curved[: sides.size]
        kept = equations[entry_rows(linear)]
        rows, columns = entry_rows(linear)[kept], linear.indices[kept]
        weights, self.flow_sizes = np.abs(linear.data[kept]), np.zeros(self.factors.size)
        terms = np.where(equations & (np.abs(sides) > 1e-9), np.abs(sides), 0.0)
        for _ in range(HOPS):
            np.maximum.at(self.flow_sizes, columns, terms[rows] / weights)
            np.maximum.at(terms, rows, weights * self.flow_sizes[columns])

    def at(self, point: Vector, ranges: Vector) -> Vector:
        """Each variable's range, unless that dwarfs the point, the other factors or its flow."""
        sizes, flows = np.abs(point), self.flow_sizes
        usual = np.where(ranges <= WIDE, ranges / 2, sizes)[self.factors].max(initial=1.0)
        spans, flow = np.minimum(ranges, 2 * np.maximum(sizes, usual)), np.maximum(flows, sizes)
        spans = np.where((flows > 0) & (spans > DWARFS * flow), 4 * flow, spans)
        return np.maximum(spans, np.minimum(self.problem.upper - self.problem.lower, sizes / 2))

    def without_circulation(self, guide: Vector) -> Vector:
        """A relaxation may send far more around a cycle than is supplied, since its envelopes are
        loose there. Such flows are cut back: no local solve would find its way from them."""
        flows = self.flow_sizes
        wild = (flows > 0) & (np.abs(guide) > DWARFS * flows) & ~self.problem.integer
        return np.where(wild, np.sign(guide) * flows, guide)
