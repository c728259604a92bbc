"""What a cut family is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.deadline import Deadline
from bilinsoc.model.form import Form

# In a pair of columns, this stands for the constant 1: a linear term is a product with 1.
ONE = -1

# A cut must be violated by more than this, at coefficients of order 1, to be worth a row.
# It is well above the solvers' feasibility tolerance, below which they would not act on it.
MIN_VIOLATION = 1e-6

# A value this close to a bound is at it.
AT_BOUND = 1e-9


@dataclass(frozen=True, eq=False)
class Point:
    """A solution of the relaxation, to be cut off.

    Each vector has an entry for each column of the form. The cuts need hold only in the box from
    `lower` to `upper`, which is the form's own except in the search tree. A separator returns what
    it has once the deadline has passed.
    """

    values: Vector
    reduced_costs: Vector
    lower: Vector
    upper: Vector
    deadline: Deadline = field(default_factory=Deadline)


@dataclass(frozen=True, eq=False)
class LinearCuts:
    """The cuts `rows @ columns ≥ rhs`, already loosened by their rounding error."""

    rows: sp.csr_array
    rhs: Vector

    def __len__(self) -> int:
        return self.rhs.size

    def __getitem__(self, chosen: Indices) -> "LinearCuts":
        return LinearCuts(self.rows[chosen], self.rhs[chosen])

    @classmethod
    def joined(cls, parts: Sequence["LinearCuts"], column_count: int) -> "LinearCuts":
        """The cuts of all the parts, in order."""
        counts = np.concatenate([[0], *(np.diff(part.rows.indptr) for part in parts)])
        data = np.concatenate([np.zeros(0), *(part.rows.data for part in parts)])
        indices = np.concatenate([np.zeros(0, np.int32), *(part.rows.indices for part in parts)])
        rhs = np.concatenate([np.zeros(0), *(part.rhs for part in parts)])
        starts = np.cumsum(counts, dtype=indices.dtype)
        return cls(sp.csr_array((data, indices, starts), shape=(rhs.size, column_count)), rhs)


@dataclass(frozen=True, eq=False)
class ConicCut:
    """The cut Σ_t min {piece·(x, y, min(x, y), √(xy), 1) : pieces of term t} ≥ rhs.

    Term t reads its x and y from the columns `pairs[t]`, which lie in [0, 1]; y may be `ONE`.
    Row r of `pieces` belongs to term `terms[r]`, and `terms` never decreases. No piece has a
    negative coefficient on min(x, y) or √(xy), so the left-hand side is concave. The cut is
    already loosened by its rounding error.
    """

    pairs: Indices
    terms: Indices
    pieces: Vector
    rhs: float

    def slack(self, x: Vector, y: Vector) -> Vector:
        """Left side minus right side, for x and y with one entry a term along the last axis."""
        x, y = x[..., self.terms], y[..., self.terms]
        root = np.sqrt(np.maximum(x * y, 0.0))
        on_x, on_y, on_min, on_root, constant = self.pieces.T
        values = on_x * x + on_y * y + on_min * np.minimum(x, y) + on_root * root + constant
        starts = np.searchsorted(self.terms, np.arange(len(self.pairs)))
        return np.minimum.reduceat(values, starts, axis=-1).sum(axis=-1) - self.rhs


def sides(form: Form) -> LinearCuts:
    """Each finite side of each row of a form that has columns, all of them boxed."""
    boxed = abs(form.rows) @ (~np.isfinite(form.upper - form.lower)).astype(float) == 0
    usable = boxed & (np.diff(form.rows.indptr) > 0)
    below = np.flatnonzero(usable & np.isfinite(form.row_lower))
    above = np.flatnonzero(usable & np.isfinite(form.row_upper))
    return LinearCuts(
        sp.vstack([form.rows[below], -form.rows[above]], format="csr"),
        np.append(form.row_lower[below], -form.row_upper[above]),
    )


# A separator belongs to one form. It returns only violated cuts: no violation, no cuts.
Separator = Callable[[Point], LinearCuts | list[ConicCut]]
