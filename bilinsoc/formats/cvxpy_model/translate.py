"""Assembles a `Problem` from the objective and the conditions of a CVXPY problem."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import InputError
from bilinsoc.formats.cvxpy_model.conditions import (
    attribute_conditions,
    constraint_condition,
)
from bilinsoc.formats.cvxpy_model.expressions import Expander
from bilinsoc.formats.cvxpy_model.naming import refusal
from bilinsoc.formats.cvxpy_model.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    chain,
    factor_columns,
)
from bilinsoc.formats.cvxpy_model.rows import split_bounds
from bilinsoc.formats.cvxpy_model.variables import integer_columns, lay_out
from bilinsoc.model.arrays import Indices
from bilinsoc.model.problem import Problem


def from_cvxpy(problem: cp.Problem) -> Problem:
    """The bilinear program that a CVXPY problem states, at its parameters' current values.

    The objective and the constraints may be any polynomials of degree two, convex or not.
    Anything else raises `InputError`, which names the expression. No variable is added, and
    the CVXPY problem is left as it was.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, but got {type(problem).__name__}")
    layout = lay_out(problem)
    expander = Expander(layout)
    # Overflow and NaN are found in the results, where the expression can be named.
    with np.errstate(all="ignore"):
        objective = _objective(problem, expander)
        conditions = [
            constraint_condition(constraint, number, expander)
            for number, constraint in enumerate(problem.constraints)
        ]
        for variable in layout.variables:
            conditions += attribute_conditions(variable, expander)
        rows, lower, upper = split_bounds(conditions, len(layout.names))

    # The objective is the last row here, so that it shares the rows' list of products.
    table = chain([rows.body, objective])
    linear, quadratic, products = _matrices(table, len(layout.names))
    return Problem(
        names=layout.names,
        lower=lower,
        upper=upper,
        integer=integer_columns(layout),
        products=products,
        row_names=rows.names,
        linear=linear[:-1],
        quadratic=quadratic[:-1],
        row_lower=rows.lower,
        row_upper=rows.upper,
        cost=linear[-1:].toarray()[0],
        product_cost=quadratic[-1:].toarray()[0],
        constant=objective.constants()[0],
        sense="max" if isinstance(problem.objective, cp.Maximize) else "min",
    )


def _objective(problem: cp.Problem, expander: Expander) -> Polynomial:
    objective = expander.expand(problem.objective.expr, "the objective")
    if np.isinf(objective.coefficients).any():
        raise refusal(problem.objective.expr, "the objective", "it is infinite")
    return objective


def _matrices(table: Polynomial, width: int) -> tuple[sp.csr_array, sp.csr_array, Indices]:
    """A vector's linear and quadratic coefficients, and the products that the latter weigh."""
    is_product = table.monomials >= FIRST_PRODUCT
    is_linear = ~is_product & (table.monomials > 0)
    columns = factor_columns(table.monomials[is_linear])[:, 1]
    monomials, numbers = np.unique(table.monomials[is_product], return_inverse=True)
    linear = sp.csr_array(
        (table.coefficients[is_linear], (table.entries[is_linear], columns)),
        shape=(table.size, width),
    )
    quadratic = sp.csr_array(
        (table.coefficients[is_product], (table.entries[is_product], numbers)),
        shape=(table.size, monomials.size),
    )
    return linear, quadratic, factor_columns(monomials)
