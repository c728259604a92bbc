"""A bounded norm of nonconvex factors, also as a row on their products.

The cone ‖A x + b‖ ≤ t says nothing about the products of x. Its square does, and with that the
semidefinite relaxation of a quadratic over an ellipsoid is exact.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.model.cones import Cones
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.extension import extended_names
from bilinsoc.settings import SETTINGS


def with_squared_norms(model: Problem, cones: Cones, factors: Mask) -> Problem:
    """With a row for each of the cones that is a bounded norm of the marked variables.

    The cones' first columns are the variables that `factors` has an entry for.
    """
    count = factors.size
    is_factor = np.pad(factors, (0, cones.rows.shape[1] - count))
    most = 2 * len(model.products) + SETTINGS.root.squared_norm_products
    for cone in (k for k, kind in enumerate(cones.kinds) if kind == "soc"):
        top, end = cones.starts[cone : cone + 2]
        x = np.unique(cones.rows.indices[cones.rows.indptr[top + 1] : cones.rows.indptr[end]])
        if x.size < 2 or not is_factor[x].all() or x.size**2 > 4 * most:
            continue
        if (radius := _radius(model, cones, top, end, count)) < np.inf:
            entries = np.column_stack(
                [cones.rows[top + 1 : end][:, x].toarray(), cones.offset[top + 1 : end]]
            )
            wider = _with_row(model, x, _gram_below(entries), radius)
            model = wider if len(wider.products) <= most else model
    return model


def _radius(model: Problem, cones: Cones, top: int, end: int, count: int) -> float:
    """The most that the norm can be on the box, the entries' errors included."""
    own = slice(*cones.rows.indptr[top : top + 2])
    columns, values = cones.rows.indices[own], cones.rows.data[own]
    if (columns >= count).any():
        return np.inf
    terms = values * np.where(values > 0, model.upper[columns], model.lower[columns])
    terms = np.concatenate([terms, [cones.offset[top]], cones.error[top:end]])
    return float(terms.sum() + (terms.size + 2) * EPSILON * np.abs(terms).sum())


def _gram_below(entries: Vector) -> Vector:
    """A matrix that EᵀE exceeds: the rounding errors' row sums are taken off its diagonal."""
    sizes = np.abs(entries)
    error = (len(entries) + 4) * EPSILON * (sizes.T @ sizes.sum(axis=1))
    return entries.T @ entries - np.diag(error)


def _with_row(model: Problem, x: Indices, gram: Vector, radius: float) -> Problem:
    """With the row (x, 1)ᵀ·gram·(x, 1) ≤ radius²."""
    n, k, (i, j) = len(model.names), len(model.products), np.nonzero(np.triu(gram[:-1, :-1]))
    number = {pair: p for p, pair in enumerate(map(tuple, model.products.tolist()))}
    used = [
        number.setdefault(pair, len(number))
        for pair in zip(x[i].tolist(), x[j].tolist(), strict=True)
    ]
    linear, quadratic = np.zeros((1, n)), np.zeros((1, len(number)))
    linear[0, x], quadratic[0, used] = 2 * gram[:-1, -1], gram[i, j] * np.where(i == j, 1, 2)
    side = radius**2 - gram[-1, -1] + 4 * EPSILON * (radius**2 + gram[-1, -1])
    return replace(
        model,
        products=np.array(list(number)).reshape(-1, 2),
        row_names=extended_names(model.row_names, "squared_norm", 1),
        linear=sp.vstack([model.linear, sp.csr_array(linear)]),
        quadratic=sp.vstack(
            [model.quadratic @ sp.eye_array(k, len(number)), sp.csr_array(quadratic)]
        ),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, side),
        product_cost=np.pad(model.product_cost, (0, len(number) - k)),
        cones=model.cones.widened(n + len(number)),
    )
