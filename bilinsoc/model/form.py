"""What every relaxation starts from: a model restated as a linear program over columns."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Vector, power_of_two, row_sizes


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram:
    """min cost·c + constant subject to row_lower ≤ rows c ≤ row_upper and lower ≤ c ≤ upper."""

    cost: Vector
    constant: float
    lower: Vector
    upper: Vector
    rows: sp.csr_array
    row_lower: Vector
    row_upper: Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Form(LinearProgram):
    """A linear program that nonconvex links between its columns, stated by a subclass, make exact.

    It always minimises: a maximised objective is negated. Each row has a largest coefficient near
    1, and the rows and the constant are loosened by the rounding error of the restatement.

    The columns at a point z of the model, with products w, are `embedding @ (z, w) + offset`.
    """

    embedding: sp.csr_array
    offset: Vector


def normalised(
    rows: sp.csr_array, row_lower: Vector, row_upper: Vector
) -> tuple[sp.csr_array, Vector, Vector]:
    """The same rows, each divided exactly so that its largest coefficient is in (1/2, 1]."""
    sizes = power_of_two(row_sizes(rows))
    data = rows.data / np.repeat(sizes, np.diff(rows.indptr))
    scaled = sp.csr_array((data, rows.indices.copy(), rows.indptr.copy()), shape=rows.shape)
    scaled.eliminate_zeros()
    scaled.sort_indices()
    with np.errstate(over="ignore"):  # a side that overflows is only relaxed by the cap
        return scaled, np.minimum(row_lower / sizes, 1e300), np.maximum(row_upper / sizes, -1e300)
