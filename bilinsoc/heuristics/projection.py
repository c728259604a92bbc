"""Projection by Newton's method: from a nearly feasible point to one that is so to rounding error.

Each step is the shortest that puts the tangents of the equations, and of all rows that have been
violated on the way, on their sides. A violated cone counts as its supporting planes. A variable
that meets a bound stays there.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import lsqr, splu

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.fill import is_factorisable
from bilinsoc.lp.program import Effort
from bilinsoc.lp.safe.outer import tangents
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.runtime.deadline import Deadline

# Newton's method doubles the correct digits in a step. The other steps find the active set.
STEPS = 12

# A row holds once it is missed by no more than so many roundings of its terms.
ROUNDINGS = 4.0

# Added to the diagonal for rows of length 1, because the active rows are often dependent.
DAMPING = 1e-12

# Up to so many active rows times variables, a dense matrix is quicker than a sparse one.
DENSE = 40_000

# A model that is too large to factorise gets so many iterations of LSQR for a step.
ITERATIONS = 300

# Rows as the row, the variable and the value of each entry.
Entries = tuple[Indices, Indices, Vector]


class Projection:
    def __init__(self, derivatives: Derivatives, effort: Effort) -> None:
        self.derivatives, self.effort = derivatives, effort
        self.factorisable = is_factorisable(derivatives)

    def project(
        self, point: Vector, lower: Vector, upper: Vector, deadline: Deadline, margin: float = 0.0
    ) -> Vector:
        """The least infeasible iterate, which is in the box.

        It aims inside each inequality by `margin`, times the size of its terms if that is above 1.
        """
        derivatives = self.derivatives
        point = np.clip(point, lower, upper)
        active = derivatives.row_lower == derivatives.row_upper
        free = (lower < point) & (point < upper)
        best, least, released = point, np.inf, False
        for _ in range(STEPS):
            values, slopes = derivatives.values(point), derivatives.slopes(point)
            sizes = derivatives.by_constraint(derivatives.along(np.abs(slopes), np.abs(point)))
            margins = margin and margin * sizes[: active.size].clip(1.0)
            misses = derivatives.violations(values, margins)
            missed = ~(np.abs(misses) <= ROUNDINGS * EPSILON * (sizes + 1e-3))
            self.effort.work += 3_000 + slopes.size
            if not missed.any():
                return point
            worst = np.abs(misses).max()
            if worst > least / 2 and not released:  # some variable must leave its bound
                free, released = lower < upper, True
            if worst < least:
                best, least = point, worst
            if deadline.passed or not worst < 1e6 * least:
                break
            active |= missed[: active.size]
            rows, change = self._active_rows(slopes, active), -misses[: active.size][active]
            if missed[active.size :].any():
                rows, change = self._with_cones(rows, change, values, slopes)
            moved = point + self._shortest_step(rows, change, free)
            free &= (lower <= moved) & (moved <= upper)
            point = derivatives.within_domains(point, np.clip(moved, lower, upper))
        return best

    def _active_rows(self, slopes: Vector, active: Mask) -> Entries:
        owners, columns = self.derivatives.owners, self.derivatives.columns
        kept = np.flatnonzero(active[owners[: self.derivatives.starts[active.size]]])
        return (active.cumsum() - 1)[owners[kept]], columns[kept], slopes[kept]

    def _with_cones(
        self, rows: Entries, change: Vector, values: Vector, slopes: Vector
    ) -> tuple[Entries, Vector]:
        """Add the planes that cut the point off from its cones. The aim is a little inside."""
        derivatives, entries = self.derivatives, slice(self.derivatives.row_count, -1)
        box = values[entries] - 1.0, values[entries] + 1.0
        cuts = tangents(derivatives.cones, values[entries], *box, 0.0)
        planes = sp.coo_array(cuts.rows @ derivatives.jacobian(slopes)[entries])
        self.effort.work += 30_000
        joined = (
            np.append(rows[0], change.size + planes.row),
            np.append(rows[1], planes.col),
            np.append(rows[2], planes.data),
        )
        return joined, np.append(change, 1e-13 - cuts.slack(values[entries]))

    def _shortest_step(self, entries: Entries, change: Vector, free: Mask) -> Vector:
        """The least move of the free variables that changes the rows so much."""
        kept = free[entries[1]]
        rows, columns, data = entries[0][kept], entries[1][kept], entries[2][kept]
        if not data.size:
            return np.zeros(free.size)
        count, width = change.size, free.size
        lengths = np.sqrt(np.bincount(rows, data * data, count))
        lengths[lengths < 1e-12] = np.inf
        data, change = data / lengths[rows], change / lengths
        if count * width <= DENSE:
            self.effort.work += 3_000 + count * count * width / 200
            matrix = np.zeros((count, width))
            matrix[rows, columns] = data
            _, weights, failed = dposv(matrix @ matrix.T + DAMPING * np.eye(count), change)
            return np.zeros(width) if failed else weights @ matrix
        sparse = sp.csr_array((data, (rows, columns)), shape=(count, width))
        if not self.factorisable:
            step, _, iterations, *_ = lsqr(sparse, change, iter_lim=ITERATIONS)
            self.effort.work += iterations * (2_000 + data.size / 5)
            return step
        system = sp.block_array(
            [[sp.eye_array(width), sparse.T], [sparse, -DAMPING * sp.eye_array(count)]],
            format="csc",
        )
        try:
            factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        except RuntimeError:  # singular in spite of the damping
            return np.zeros(width)
        self.effort.work += 50_000 + 6 * factors.nnz
        return factors.solve(np.append(np.zeros(width), change))[:width]
