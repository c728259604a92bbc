"""Proofs that a symmetric matrix is semidefinite, or how far it is from that.

A factor R is found in floating point, and then checked: by Gershgorin's theorem, the remainder
Q − RᵀR exceeds the diagonal matrix of its diagonal less its other entries' sizes and their rounding
errors. So nothing rests on how R was found.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from bilinsoc.model.arrays import EPSILON, Indices, Vector, power_of_two
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import INDEFINITE, NEGLIGIBLE_FACTOR_ENTRY

# An array or a SciPy matrix, as `suitably_stored` chooses.
Matrix = Any

# Shares of the diagonal that `curvature` tries to prove, in turn.
CURVATURES = (2.0**-5, 2.0**-13, 2.0**-23, 2.0**-33)


class Factor(NamedTuple):
    """xᵀQx ≥ ‖rows x‖² + Σ slack·x² for every x."""

    rows: Matrix
    slack: Vector


def suitably_stored(i: Indices, j: Indices, values: Vector, order: int) -> Matrix:
    """The matrix with these distinct entries, as an array unless it is large and sparse."""
    if order > 100 and values.size < order**2 / 10:
        return sp.csr_array((values, (i, j)), shape=(order, order))
    matrix = np.zeros((order, order))
    matrix[i, j] = values
    return matrix


def tight_factor(Q: Matrix) -> Factor | None:
    """A factor whose slack is next to nothing, and not negative if Q is clearly definite.

    Q must have a positive diagonal. None means that it is indefinite.
    """
    unit, scale = _equilibrated(Q)
    shift = 0.0
    for _ in range(3):
        if (found := _cholesky(unit, shift)) is None:
            break
        if found.slack.min() >= 0:
            return _scaled_back(found, scale)
        shift = 2 * (shift - found.slack.min())
    found = _cholesky(unit, -INDEFINITE / 100) if sp.issparse(unit) else _pivoted(unit)
    return _scaled_back(found, scale) if found and found.slack.min() > -INDEFINITE else None


def curvature(Q: Matrix) -> Vector | None:
    """h with xᵀQx ≥ Σ h·x², which is slightly negative if Q is singular; None if indefinite."""
    unit, scale = _equilibrated(Q)
    for shift in CURVATURES:
        if (found := _cholesky(unit, shift)) and found.slack.min() > 0:
            return found.slack * scale**2
    found = tight_factor(Q)
    return None if found is None else found.slack


def least_singular_values(rows: sp.csr_array) -> Vector | None:
    """Positive numbers h with ‖rows c‖² ≥ Σ (h·c)² for every c, if they can be proved."""
    (height, order), lengths = rows.shape, np.diff(rows.indptr).astype(float)
    if height < order or lengths @ lengths > SETTINGS.backends.gram_products:
        return None
    if rows.nnz > height * order / 10:
        gram = (dense := rows.toarray()).T @ dense
    else:
        product = (rows.T @ rows).tocoo()
        gram = suitably_stored(product.row, product.col, product.data, order)
    if not (gram.diagonal() > 0).all() or (found := curvature(gram)) is None:
        return None
    sizes = abs(rows)
    found = found - (height + 2) * EPSILON * (sizes.T @ sizes.sum(axis=1))
    return np.sqrt(found) if (found > 0).all() else None


def exact_basis(Q: Matrix) -> Indices | None:
    """The numbers of rows that span Q, if elimination in fractions shows that Q is semidefinite.

    None if it is not, or if the fractions grow too long.
    """
    upper, diagonal = sp.triu(sp.coo_array(Q)), Q.diagonal()
    most = SETTINGS.backends.exact_convexity_bits
    if upper.nnz > most / 1000:
        return None
    rows: list[dict[int, Fraction]] = [{} for _ in diagonal]
    for i, j, value in zip(*(a.tolist() for a in (upper.row, upper.col, upper.data)), strict=True):
        rows[i][j] = Fraction(value)
    basis, bits = [], 0
    for k, row in enumerate(rows):
        pivot = row.pop(k, Fraction(0))
        rest = sorted((j, value) for j, value in row.items() if value)
        bits += len(rest) ** 2 * (200 + pivot.denominator.bit_length())
        if pivot < 0 or (rest and not pivot) or bits > most:
            return None
        if pivot > INDEFINITE * diagonal[k]:
            basis.append(k)
        elif any(value**2 > INDEFINITE * pivot * diagonal[j] for j, value in rest):
            return None  # another row depends on a pivot that floating point cannot resolve
        for place, (i, value) in enumerate(rest):
            ratio = value / pivot
            for j, other in rest[place:]:
                rows[i][j] = rows[i].get(j, 0) - ratio * other
    return np.array(basis, dtype=np.int64)


def _equilibrated(Q: Matrix) -> tuple[Matrix, Vector]:
    """Q scaled exactly to a diagonal near 1, and the factor on each variable."""
    scale = power_of_two(np.sqrt(Q.diagonal()))
    return Q * (1 / scale) * (1 / scale)[:, None], scale


def _scaled_back(found: Factor, scale: Vector) -> Factor:
    return Factor(found.rows * scale, found.slack * scale**2)


def _cholesky(Q: Matrix, shift: float) -> Factor | None:
    order = Q.shape[0]
    if not sp.issparse(Q):
        R, failed = lapack.dpotrf(Q - shift * np.eye(order))
        return None if failed else _checked(Q, R)
    try:
        shifted = sp.csc_array(Q - shift * sp.eye_array(order))
        lu = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly 0
        return None
    pivots = lu.U.diagonal()
    if not (pivots > 0).all():
        return None
    return _checked(Q, sp.csr_array(sp.diags_array(pivots**-0.5) @ lu.U[:, lu.perm_c]))


def _pivoted(Q: Vector) -> Factor:
    """A factor with only as many rows as Q's rank."""
    triangle, pivots, rank, _ = lapack.dpstrf(Q, tol=8 * len(Q) * EPSILON)
    return _checked(Q, np.triu(triangle)[:rank, np.argsort(pivots)])


def _checked(Q: Matrix, R: Matrix) -> Factor:
    """R with the slack that Gershgorin's theorem proves for it."""
    R = R * (abs(R) > NEGLIGIBLE_FACTOR_ENTRY)
    remainder, sizes, order = Q - R.T @ R, abs(R), Q.shape[0]
    terms = (sizes > 0).sum(axis=0)
    error = (terms + 2) * EPSILON * (sizes.T @ sizes.sum(axis=1))
    error += (order + 4) * EPSILON * (spread := abs(remainder).sum(axis=1))
    diagonal = remainder.diagonal()
    return Factor(R, diagonal + np.abs(diagonal) - spread - error)
