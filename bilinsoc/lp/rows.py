"""Rows as flat arrays.

The search joins and selects rows at every node. With SciPy's matrices, the checks in their
constructors would cost more than that work itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices, Vector


@dataclass(frozen=True, eq=False)
class LinearCuts:
    """The cuts `rows @ columns ≥ rhs` as CSR arrays, already loosened by their rounding error."""

    starts: Indices
    indices: Indices
    data: Vector
    rhs: Vector
    column_count: int

    @classmethod
    def of(cls, rows: sp.csr_array, rhs: Vector) -> "LinearCuts":
        starts, indices = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        return cls(starts, indices, rows.data.astype(float), rhs.astype(float), rows.shape[1])

    @classmethod
    def table(cls, indices: Indices, data: Vector, rhs: Vector, column_count: int) -> "LinearCuts":
        """Cuts of one length, with a row of `indices` and of `data` for each."""
        starts = np.arange(rhs.size + 1) * indices.shape[1]
        return cls(starts, indices.ravel(), data.ravel(), rhs, column_count)

    @classmethod
    def none(cls, column_count: int) -> "LinearCuts":
        nothing = np.zeros(0)
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int64), nothing, nothing, column_count)

    @classmethod
    def joined(cls, parts: Sequence["LinearCuts"], column_count: int) -> "LinearCuts":
        """The cuts of all the parts, in order."""
        parts = [cls.none(column_count), *parts]
        starts, used = [parts[0].starts], 0
        for part in parts[1:]:
            starts.append(part.starts[1:] + used)
            used += part.data.size
        return cls(
            np.concatenate(starts),
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.data for part in parts]),
            np.concatenate([part.rhs for part in parts]),
            column_count,
        )

    def __len__(self) -> int:
        return self.rhs.size

    def __getitem__(self, chosen: Indices) -> "LinearCuts":
        firsts = self.starts[chosen]
        lengths = self.starts[chosen + 1] - firsts
        starts = np.zeros(chosen.size + 1, np.int64)
        lengths.cumsum(out=starts[1:])
        entries = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(lengths)
        return LinearCuts(
            starts, self.indices[entries], self.data[entries], self.rhs[chosen], self.column_count
        )

    @cached_property
    def rows(self) -> sp.csr_array:
        arrays = (self.data, self.indices, self.starts)
        return sp.csr_array(arrays, shape=(len(self), self.column_count), copy=True)

    @cached_property
    def owners(self) -> Indices:
        """The cut of each entry."""
        return np.arange(len(self)).repeat(self.starts[1:] - self.starts[:-1])

    def slack(self, values: Vector) -> Vector:
        """Left side minus right side, at a point of the columns."""
        return np.bincount(self.owners, self.data * values[self.indices], len(self)) - self.rhs
