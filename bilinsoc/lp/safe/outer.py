"""Outer approximation of cones: a first polyhedron around them, and tangents that refine it.

The exponential cone's tangent where x / y = r is z ≥ eʳ·x + eʳ·(1 − r)·y. The power cone's where
x / y = eʳ is |z| ≤ α·e^((α − 1)·r)·x + (1 − α)·e^(α·r)·y.
"""

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import Normals, inside, rows_of, squares, triangle
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.cones import Cones, matrix_order, symmetric
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import STEEPEST_TANGENT

# The r of the first tangents.
FIRST_RATIOS = (-3.0, 0.0, 3.0)


def outer_rows(cones: Cones, lower: Vector, upper: Vector) -> LinearCuts:
    """A first polyhedron around the cones, without the rows that the box implies."""
    normals: list[Normals] = []
    for kind, numbers, places in cones.batches():
        if kind == "soc":
            normals += _first_soc(places)
        elif kind == "psd":
            normals += _first_psd(places)
        else:
            signed = places[:, 1:] if kind == "exp" else places[:, :2]
            normals.append(_sums([signed], [1.0]))
            alpha, ones = cones.exponents[numbers], np.ones(numbers.size)
            for r in FIRST_RATIOS:
                for sign in (1.0,) if kind == "exp" else (1.0, -1.0):
                    vectors = _curved_normals(kind, r * ones, alpha, sign * ones)
                    normals.append(Normals(places, inside(kind, vectors, alpha)))
    rows = rows_of(cones, normals, lower, upper)
    least = rows.data * np.where(rows.data > 0, lower[rows.indices], upper[rows.indices])
    return rows[np.flatnonzero(np.bincount(rows.owners, least, len(rows)) < rows.rhs)]


def tangents(
    cones: Cones, values: Vector, lower: Vector, upper: Vector, tolerance: float
) -> LinearCuts:
    """Rows, valid in the box, that cut off the point from each cone by more than the tolerance."""
    if not len(cones):
        return LinearCuts.none(values.size)
    entries, normals = cones.rows @ values + cones.offset, []
    for kind, numbers, places in cones.batches():
        own = entries[places]
        if kind == "psd":
            eigenvalues, bases = np.linalg.eigh(symmetric(own))
            lowest = eigenvalues[:, : SETTINGS.backends.eigenvector_cuts]
            cone, which = np.nonzero(lowest < -tolerance / 100)
            if cone.size:
                normals.append(Normals(places[cone], squares(bases[cone, :, which, None])))
            continue
        alpha = cones.exponents[numbers]
        vectors = _soc_normals(own) if kind == "soc" else _deepest_normals(kind, own, alpha)
        missed = np.flatnonzero(np.einsum("ij,ij->i", vectors, own) < -tolerance / 100)
        if missed.size:
            normals.append(Normals(places[missed], inside(kind, vectors[missed], alpha[missed])))
    cuts = rows_of(cones, normals, lower, upper)
    return cuts[np.flatnonzero(cuts.slack(values) < -tolerance)] if len(cuts) else cuts


def _first_soc(places: Indices) -> list[Normals]:
    """t ≥ ±xᵢ."""
    if not 1 < places.shape[1] <= SETTINGS.backends.first_rows_entries:
        return [_sums([places[:, 0]], [1.0])]
    x = places[:, 1:]
    t = np.broadcast_to(places[:, :1], x.shape)
    return [_sums([t, x], [1.0, sign]) for sign in (1.0, -1.0)]


def _first_psd(places: Indices) -> list[Normals]:
    """Xᵢᵢ ≥ 0 and Xᵢᵢ + Xⱼⱼ ≥ ±2·Xᵢⱼ."""
    i, j, _ = triangle(matrix_order(places.shape[1]))
    diagonal, off = places[:, i == j], i != j
    minors = [diagonal[:, i[off]], diagonal[:, j[off]], places[:, off]]
    signs = (2.0, -2.0) if places.shape[1] <= SETTINGS.backends.first_rows_entries else ()
    return [_sums([diagonal], [1.0]), *(_sums(minors, [1.0, 1.0, sign]) for sign in signs)]


def _sums(places: list[Indices], weights: list[float]) -> Normals:
    table = np.column_stack([part.ravel() for part in places])
    return Normals(table, np.broadcast_to(weights, table.shape))


def _soc_normals(entries: Vector) -> Vector:
    norms = np.sqrt(np.einsum("ij,ij->i", entries[:, 1:], entries[:, 1:]))
    vectors = entries / -np.where(norms > 0, norms, 1.0)[:, None]
    vectors[:, 0] = 1.0
    return vectors


def _deepest_normals(kind: str, entries: Vector, alpha: Vector) -> Vector:
    """The normal that cuts deepest, for each point outside an exponential or power cone.

    The candidates are the cone's flat faces, and its tangents where moving one entry reaches it.
    """
    x, y, z = entries.T
    with np.errstate(all="ignore"):
        if kind == "exp":
            y, z = np.maximum(y, 0.0), np.maximum(z, 0.0)
            ratios, faces = [x / y, np.log(z / y), 1 + np.log(z / x)], np.eye(3)[1:]
        else:
            a, b, c = np.log([np.maximum(x, 0.0), np.maximum(y, 0.0), np.abs(z)])
            ratios, faces = [a - b, (c - b) / alpha, (a - c) / (1 - alpha)], np.eye(3)[:2]
    r = np.clip(np.where(np.isnan(ratios), 0.0, ratios), -STEEPEST_TANGENT, STEEPEST_TANGENT)
    curved = _curved_normals(kind, np.vstack([r, r.mean(axis=0)]), alpha, np.sign(z))
    curved /= np.sqrt((curved**2).sum(axis=-1, keepdims=True))
    candidates = np.concatenate([curved, faces[:, None].repeat(x.size, axis=1)])
    return candidates[(candidates * entries).sum(axis=-1).argmin(axis=0), np.arange(x.size)]


def _curved_normals(kind: str, r: Vector, alpha: Vector, sign: Vector) -> Vector:
    vectors = np.empty((*r.shape, 3))
    if kind == "exp":
        slope = np.exp(r)
        vectors[..., 0], vectors[..., 1], vectors[..., 2] = -slope, slope * (r - 1), 1.0
    else:
        vectors[..., 0] = alpha * np.exp((alpha - 1) * r)
        vectors[..., 1], vectors[..., 2] = (1 - alpha) * np.exp(alpha * r), -sign
    return vectors
