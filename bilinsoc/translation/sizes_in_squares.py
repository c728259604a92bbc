"""A stronger cone for a convex sum of squares, where the model has an exact a = |x|.

A relaxation of ‖x‖₁ = 1 lets x be 0 while a is not, and a risk xᵀQx is then 0 too. As xᵢ² = aᵢ²,

    xᵀQx = xᵀ(Q − D)x + aᵀDa    for any diagonal D,

and the right side is convex if D and Q − D are semidefinite. It is to signs what the perspective
reformulation is to on-off variables.
"""

import numpy as np
from scipy import linalg

from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.translation.definitions import Squares
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    constant,
    side_by_side,
    unknowns,
)
from bilinsoc.translation.products import matmul

# Q is factored as a dense matrix, so its order is limited.
LARGEST_ORDER = 300

# With a unit diagonal, Q must have no eigenvalue below this, which is far above its rounding.
DEFINITE = 1e-6

# This share of the largest D is taken, so that Q − D has a Cholesky factor.
SHARE = 0.999


def use_sizes(draft: Draft, squares: Squares, chosen: Mask, sizes: dict[int, int]) -> None:
    """Add that cone for the chosen sums. `sizes` has the column of a for each column of x."""
    for row in np.flatnonzero(chosen):
        parts = squares.parts.take(squares.parts.positions[row])
        factors, places = np.unique(parts.monomials, return_inverse=True)
        size_columns = np.array([sizes.get(factor - 1, -1) for factor in factors.tolist()])
        if not 0 < factors.size <= LARGEST_ORDER or factors[-1] >= FIRST_PRODUCT:
            continue
        has_size = size_columns >= 0
        if not has_size.any():
            continue
        matrix = np.zeros((parts.size, factors.size))
        matrix[parts.entries, places] = parts.coefficients
        form = matrix.T @ matrix  # the factor 1 counts as one more variable
        if (diagonal := _diagonal_part(form, has_size)) is None:
            continue
        root = linalg.cholesky(form - np.diag(diagonal))
        x = Polynomial(factors.shape, np.arange(factors.size), factors, np.ones(factors.size))
        rest = matmul(x, constant(root.T, root.shape), (1, factors.size))
        own = unknowns(size_columns[None, has_size]).scaled(np.sqrt(diagonal[has_size]))
        squares.require_floor(draft, squares.columns[[row]], side_by_side([rest, own]))


def _diagonal_part(form: Vector, wanted: Mask) -> Vector | None:
    """A large D on the wanted entries: a multiple of the most that each could have by itself."""
    scale = np.sqrt(form.diagonal())
    unit = form / scale / scale[:, None]
    if not np.isfinite(unit).all() or linalg.eigvalsh(unit)[0] < DEFINITE:
        return None
    inverse = linalg.inv(unit)
    alone = wanted / inverse.diagonal()
    largest = linalg.eigvalsh(inverse * np.sqrt(np.outer(alone, alone)))[-1]
    return SHARE * alone / largest * scale**2
