"""Linear rows that hold on cones, from vectors of any quality.

A vector y of the dual cone gives the row y·entries ≥ 0. For a semidefinite cone y is the upper
triangle of a matrix Z with the entries off the diagonal doubled, so that y·entries = ⟨Z, X⟩.

kind   the dual cone
soc    itself
exp    (u, v, w) with u < 0 < w and v ≥ u·(1 + log(w / −u)), and its closure
pow    (u, v, w) with (u / α)^α · (v / (1 − α))^(1 − α) ≥ |w| and u, v ≥ 0
psd    itself

Every vector made here lies so far inside that it stays there if each entry is rounded once more.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.cone_rows import combined_entries
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.model.cones import Cones, matrix_order, symmetric
from bilinsoc.tolerances import FAINT_EIGENVALUE, LARGEST_DUAL, POWER_ERROR, SMALLEST_DUAL


class Normals(NamedTuple):
    """Rows `vectors[k] · entries[places[k]] ≥ 0` that are known to hold on the cones."""

    places: Indices
    vectors: Vector


def planes(
    cones: Cones, duals: Vector, lower: Vector, upper: Vector, *, split: bool = False
) -> LinearCuts:
    """A row for each cone, valid in the box, from any vector with a number for each entry.

    With `split`, a semidefinite cone gives a row for each eigenvector of its dual instead. Together
    they imply the one row, and they stay useful for longer as the box changes.
    """
    normals, duals = [], _tame(duals)
    for kind, numbers, places in cones.batches():
        if split and kind == "psd":
            values, vectors = np.linalg.eigh(_matrices(duals[places]))
            cone, which = np.nonzero(
                values > FAINT_EIGENVALUE * np.abs(values).max(axis=1, keepdims=True)
            )
            normals.append(Normals(places[cone], squares(vectors[cone, :, which, None])))
        else:
            normals.append(Normals(places, inside(kind, duals[places], cones.exponents[numbers])))
    return rows_of(cones, normals, lower, upper)


def into_dual_cones(cones: Cones, duals: Vector) -> Vector:
    """A vector near `duals` that is certain to lie in the dual cones."""
    moved = np.zeros(duals.size)
    for kind, numbers, places in cones.batches():
        moved[places] = inside(kind, duals[places], cones.exponents[numbers])
    return moved


def inside(kind: str, vectors: Vector, alpha: Vector) -> Vector:
    """Each row of `vectors`, moved into the dual of a cone of this kind."""
    vectors = _tame(vectors)
    if kind == "soc":
        norms = np.sqrt(np.einsum("ij,ij->i", vectors[:, 1:], vectors[:, 1:]))
        vectors[:, 0] = np.maximum(vectors[:, 0], norms * (1 + (vectors.shape[1] + 4) * EPSILON))
        return vectors
    if kind == "psd":
        values, bases = np.linalg.eigh(_matrices(vectors))
        return squares(bases * np.sqrt(np.maximum(values, 0.0))[:, None, :])
    u, v, w = vectors.T
    if kind == "exp":
        return _inside_exp(u, v, w)
    u, v = np.maximum(u, 0.0), np.maximum(v, 0.0)
    most = (u / alpha) ** alpha * (v / (1 - alpha)) ** (1 - alpha) * (1 - POWER_ERROR)
    return np.column_stack([u, v, np.clip(w, -most, most)])


def squares(factors: Vector) -> Vector:
    """The dual vector of B·Bᵀ for each matrix B along the first axis.

    The product's rounding error is at most a multiple of |B|·|B|ᵀ. Its row sums are added to the
    diagonal, which makes the error diagonally dominant.
    """
    factors = _tame(factors)
    _, order, rank = factors.shape
    sizes = np.abs(factors)
    margins = (rank + 4) * EPSILON * (sizes * sizes.sum(axis=1, keepdims=True)).sum(axis=2)
    i, j, weights = triangle(order)
    vectors = (factors @ factors.transpose(0, 2, 1))[:, i, j] * weights
    vectors[:, i == j] += margins
    return vectors


@cache
def triangle(order: int) -> tuple[Indices, Indices, Vector]:
    """The row and column of each entry of an upper triangle, and how often the matrix has it."""
    i, j = np.triu_indices(order)
    return i, j, np.where(i == j, 1.0, 2.0)


def rows_of(cones: Cones, normals: Sequence[Normals], lower: Vector, upper: Vector) -> LinearCuts:
    """The normals as rows on the columns, valid in the box. Some may have to be left out."""
    lengths = [np.full(*part.places.shape) for part in normals]
    if not sum(map(len, lengths)):
        return LinearCuts.none(lower.size)
    starts = np.concatenate([[0], *lengths]).cumsum()
    places = np.concatenate([part.places.ravel() for part in normals], dtype=np.int64)
    weights = np.concatenate([part.vectors.ravel() for part in normals])
    return combined_entries(cones, starts, places, weights, lower, upper)


def _inside_exp(u: Vector, v: Vector, w: Vector) -> Vector:
    """Move into the dual exponential cone the shortest way: raise w, raise v, or set u = 0."""
    u, w = np.minimum(u, 0.0), np.maximum(w, 0.0)
    with np.errstate(all="ignore"):
        by_w = -u * np.exp(v / u - 1) - w
        by_v = u * (1 + np.log(w / -u)) - v
        by_u = np.maximum(-v, 0.0) - u
        w = _tame(np.where((by_w > 0) & (by_w < np.minimum(by_v, by_u)), w + by_w, w))
        curved = (u < 0) & (w > 0) & (np.minimum(by_v, by_w) < by_u)
        log = np.log(w / -u)
        least = np.where(curved, u * (1 + log) - 8 * EPSILON * u * (2 + np.abs(log)), 0.0)
    return np.column_stack([np.where(curved, u, 0.0), np.maximum(v, least), w])


def _matrices(duals: Vector) -> Vector:
    return symmetric(duals / triangle(matrix_order(duals.shape[-1]))[2])


def _tame(values: Vector) -> Vector:
    sizes = np.abs(values)
    return np.where((sizes > SMALLEST_DUAL) & (sizes < LARGEST_DUAL), values, 0.0)
