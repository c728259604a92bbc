"""Turns a finished draft into a `Problem`."""

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.cones import Cones
from bilinsoc.model.problem import Problem, Sense
from bilinsoc.translation.draft import ConeBatch, Draft
from bilinsoc.translation.naming import entry_names
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    chain,
    factor_columns,
)
from bilinsoc.translation.rows import split_bounds


def assembled(draft: Draft, names: tuple[str, ...], objective: Polynomial, sense: Sense) -> Problem:
    """The model, whose first variables have these names."""
    rows, lower, upper = split_bounds(draft.conditions, draft.box[:, 1:])
    # One table gives the rows, the objective and the cones the same list of products.
    table = chain([rows.body, objective, *(batch.body for batch in draft.cones)])
    matrix, products = _matrix(table, draft.width)
    offset, n, m = table.constants(), draft.width, rows.body.size
    costs = matrix[m : m + 1].toarray()[0]
    return Problem(
        names=(*names, *entry_names(draft.added, taken=names)),
        lower=lower,
        upper=upper,
        integer=np.array(draft.integer, dtype=bool),
        products=products,
        row_names=rows.names,
        linear=matrix[:m, :n],
        quadratic=matrix[:m, n:],
        row_lower=rows.lower,
        row_upper=rows.upper,
        cost=costs[:n],
        product_cost=costs[n:],
        constant=offset[m],
        sense=sense,
        cones=_cones(draft.cones, matrix[m + 1 :], offset[m + 1 :]),
    )


def _matrix(table: Polynomial, width: int) -> tuple[sp.csr_array, Indices]:
    """A vector's coefficients on the variables and then on the products, and those products."""
    is_product, varies = table.monomials >= FIRST_PRODUCT, table.monomials > 0
    monomials, numbers = np.unique(table.monomials[is_product], return_inverse=True)
    columns = table.monomials - 1
    columns[is_product] = width + numbers
    matrix = sp.csr_array(
        (table.coefficients[varies], (table.entries[varies], columns[varies])),
        shape=(table.size, width + monomials.size),
    )
    return matrix, factor_columns(monomials)


def _cones(batches: list[ConeBatch], rows: sp.csr_array, offset: Vector) -> Cones:
    kinds, sizes, exponents, labels = [], [], [], []
    for batch in batches:
        count, size = batch.body.shape
        kinds += [batch.kind] * count
        sizes += [size] * count
        exponents += np.broadcast_to(batch.exponents, count).tolist()
        labels.append((batch.name, (count,) if count > 1 else ()))
    return Cones.of(kinds, sizes, rows, offset, np.array(exponents), entry_names(labels))
