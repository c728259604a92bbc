"""The `Source` of a model with logical constraints, which checks them as the file states them.

The rows alone do not: with a binary at 1e-6, x ≤ 1000·z lets x be 1e-3.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY


@dataclass(frozen=True, eq=False)
class Judge:
    """Condition k is lower[k] ≤ rows[k]·z ≤ upper[k]. `problem` may have a source of its own."""

    problem: Problem
    rows: sp.csr_array
    lower: Vector
    upper: Vector
    implications: Indices  # rows of: a binary, its value, the condition that must then hold
    alternatives: Indices  # rows of: two conditions, of which one must hold
    selectors: Indices  # the added binaries, each 0 if all that this implies holds
    complements: Indices  # rows of: an added variable, the binary that it is 1 less
    slacks: Indices  # rows of: an added variable, the condition whose excess it is

    def completed(self, point: Vector) -> Vector:
        source = self.problem.source
        point = np.array(source.completed(point) if source else point)
        excess = self._excess(point)
        binary, value, condition = self.implications.T
        needed = np.zeros(point.size)
        needed[binary[(value == 0) & (excess[condition] != 0)]] = 1.0
        point[self.selectors] = needed[self.selectors]
        point[self.complements[:, 0]] = 1 - point[self.complements[:, 1]]
        point[self.slacks[:, 0]] = excess[self.slacks[:, 1]]
        return point

    def objective(self, point: Vector) -> float | None:
        point = self.completed(point)
        if not np.isfinite(point).all() or not self.problem.holds(point):
            return None
        broken = self._excess(point) != 0
        binary, value, condition = self.implications.T
        if (broken[condition] & (np.round(point[binary]) == value)).any():
            return None
        if broken[self.alternatives].all(axis=1).any():
            return None
        source = self.problem.source
        return source.objective(point) if source else self.problem.objective(point)

    def _excess(self, point: Vector) -> Vector:
        """How far each condition's sum is above its range, or below it; 0 where it holds."""
        sums = self.rows @ point
        with np.errstate(invalid="ignore"):
            excess = sums - np.clip(sums, self.lower, self.upper)
        return np.where(np.abs(excess) <= FEASIBILITY, 0.0, excess)
