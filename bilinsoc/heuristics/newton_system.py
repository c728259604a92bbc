"""The linear system of a penalty-barrier step, factorised on a pattern that is analysed once.

    [ H + diag(curvature + shift)    Jᵀ          ] [ move   ]
    [ J                              −diag(give) ] [ change ]

The move descends only if the matrix has a positive pivot for each variable. The shift sees to it.
"""

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector

# Both diagonal blocks are kept this far from 0, because the factorisation does not pivot.
DAMPING = 1e-9

# The first shift to try.
FIRST_SHIFT = 1e-4

# No sound system needs this one.
ABSURD_SHIFT = 1e12


class NewtonSystem:
    def __init__(self, derivatives: Derivatives, effort: Effort) -> None:
        self.effort = effort
        self.count, self.end = derivatives.factors.size, derivatives.starts[derivatives.row_count]
        size = self.count + derivatives.row_count
        left, right = derivatives.pairs.T
        rows = [np.arange(size), left, derivatives.columns[: self.end]]
        columns = [np.arange(size), right, self.count + derivatives.owners[: self.end]]
        keys = np.concatenate(columns) * size + np.concatenate(rows)
        pattern, self.places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(pattern // size, np.arange(size + 1))
        self.matrix = sp.csc_matrix((np.ones(pattern.size), pattern % size, starts), (size, size))
        self.solver: Any = None

    def factorise(
        self, hessian: Vector, slopes: Vector, curvature: Vector, give: Vector, last_shift: float
    ) -> float:
        """Factorise with about the least shift that serves, and return it; infinity if none."""
        shift = last_shift / 4 if last_shift > DAMPING else 0.0
        while shift < ABSURD_SHIFT:
            diagonal = (curvature + shift + DAMPING, -give - DAMPING / 1e4)
            entries = np.concatenate((*diagonal, hessian, slopes[: self.end]))
            self.matrix.data[:] = np.bincount(self.places, entries)
            if self._positive_pivots() == self.count:
                return shift
            shift = 6 * shift or FIRST_SHIFT
        return np.inf

    def solve(self, pull: Vector, shortfall: Vector) -> tuple[Vector, Vector]:
        """The variables' move and the change of the rows' duals."""
        solution = self.solver.solve(np.concatenate((pull, shortfall)))
        return solution[: self.count], solution[self.count :]

    def _positive_pivots(self) -> int:
        try:
            if self.solver is None:
                self.solver = qdldl.Solver(self.matrix, upper=True)
            else:
                self.solver.update(self.matrix, upper=True)
        except (RuntimeError, ValueError):  # a pivot is exactly 0
            return -1
        triangle, pivots, _ = self.solver.factors()
        heights = np.diff(triangle.indptr).astype(float)
        self.effort.work += 11_000 + 15 * pivots.size + heights @ heights / 25
        return int((pivots > 0).sum())
