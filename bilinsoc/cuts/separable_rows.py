"""The rows of a lifted form, relaxed to Σ a·x·y ≥ d over the unit box.

A linear term is a product with `ONE`, and a variable that occurs in several terms is read as
independent copies. A cut that holds for the copies also holds where they are equal.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.interface import Point
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import EPSILON, Indices, Vector, entry_rows
from bilinsoc.model.cones import ONE
from bilinsoc.tolerances import MIN_VIOLATION

# A cut with a right-hand side of size 1 is declined if it has a coefficient above this: the
# solvers' tolerances, times the coefficient, would blur a good part of what it says.
MAX_COEFFICIENT = 1e5


@dataclass(frozen=True, eq=False)
class ViolatedRow:
    """A row Σ a·x·y ≥ d on the columns `pairs`, and values x and y that do not satisfy it."""

    a: Vector
    d: float
    pairs: Indices
    x: Vector
    y: Vector


@dataclass(frozen=True, eq=False)
class SeparableRows:
    """The rows `a @ (x·y) ≥ d`. Column c of `a` reads its x and y from the columns `pairs[c]`."""

    a: sp.csr_array
    d: Vector
    pairs: Indices

    def violated(self, point: Point) -> Iterator[ViolatedRow]:
        """The rows that the point's x·y misses, until the deadline. No other row has a cut."""
        values = np.append(np.clip(point.values, 0.0, 1.0), 1.0)  # `ONE` indexes the last entry
        x, y = values[self.pairs.T]
        missed = np.flatnonzero(self.a @ (x * y) < self.d)
        columns, starts = self.a.indices, self.a.indptr.tolist()
        pairs, x, y = self.pairs[columns], x[columns], y[columns]
        for row, d in zip(missed.tolist(), self.d[missed].tolist(), strict=True):
            if point.deadline.passed:
                return
            terms = slice(starts[row], starts[row + 1])
            yield ViolatedRow(self.a.data[terms], d, pairs[terms], x[terms], y[terms])


def separable_rows(form: LiftedForm) -> SeparableRows:
    """One separable row for each side of a row that holds a product and can be violated.

    A term on a fixed or unboxed column is replaced by its largest value. The side is left out if
    that is infinite.
    """
    n = form.variable_count
    pairs = np.vstack([np.column_stack([np.arange(n), np.full(n, ONE)]), form.pairs])
    sides = sp.vstack([form.rows, -form.rows], format="csr")
    sides.eliminate_zeros()
    d = np.append(form.row_lower, -form.row_upper)
    rows, columns, a = entry_rows(sides), sides.indices, sides.data
    kept = ((form.lower >= 0) & (form.upper <= 1) & (form.lower < form.upper))[columns]

    largest = (a * np.where(a > 0, form.upper[columns], form.lower[columns]))[~kept]
    finite = np.bincount(rows[~kept], np.isinf(largest), d.size) == 0
    largest[np.isinf(largest)] = 0.0
    moved, sizes, counts = (
        np.bincount(rows[~kept], weights, d.size) for weights in (largest, abs(largest), None)
    )
    d = np.where(sizes > 0, d - moved - (counts + 2) * EPSILON * (sizes + abs(d)), d)

    has_product = np.bincount(rows, kept & (columns >= n), d.size) > 0
    least = np.bincount(rows[kept], np.minimum(a[kept], 0.0), d.size)
    chosen = np.flatnonzero(finite & has_product & (d > least))
    relaxed = sp.csr_array((a[kept], (rows[kept], columns[kept])), shape=sides.shape)
    return SeparableRows(relaxed[chosen], d[chosen], pairs)


def worth_adding(slack: float, largest_coefficient: float) -> bool:
    """Whether a cut with a right-hand side of size 1 is well scaled and clearly violated."""
    scale = max(largest_coefficient, 1.0)
    return scale <= MAX_COEFFICIENT and slack < -MIN_VIOLATION * scale
