"""Expressions that are sums of squares, as written or as positive definite quadratics."""

import math

import numpy as np

from bilinsoc.formats.builder import LINEAR
from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.graph import Node
from bilinsoc.formats.expression.quadratic import affine_products, term_count
from bilinsoc.model.arrays import EPSILON

# A quadratic is factorised up to this many variables. Its factor is dense.
LARGEST_ORDER = 300


def square_roots(total: Node, algebra: Algebra) -> list[Node] | None:
    """Nodes whose squares add up to this one, if it is evidently such a sum."""
    terms = total.parts("sum")
    if total.constant >= 0 and all(c > 0 and term.weights == (2.0,) for term, c in terms):
        roots = [algebra.sum([(term.operands[0], math.sqrt(c))]) for term, c in terms]
        constant = [algebra.graph.number(math.sqrt(total.constant))]
        return roots + constant if total.constant else roots
    if total.degree == 2 and term_count(total) <= LARGEST_ORDER**2:
        return _cholesky_rows(total, algebra)
    return None


def _cholesky_rows(total: Node, algebra: Algebra) -> list[Node] | None:
    """The diagonal is first lowered by more than the factorisation's rounding error, so that the
    squares never exceed the quadratic. The number 1 counts as a variable, at the place LINEAR."""
    entries = {(LINEAR, LINEAR): total.constant} if total.constant else {}
    for scale, left, right in affine_products(total):
        for i, a in left.items():
            for j, b in right.items():
                entries[i, j] = entries.get((i, j), 0.0) + scale * a * b
    variables = sorted({variable for pair in entries for variable in pair})
    if (order := len(variables)) > LARGEST_ORDER:
        return None
    matrix = np.zeros((order, order))
    matrix[tuple(np.searchsorted(variables, np.transpose([*entries])))] = [*entries.values()]
    matrix = matrix / 2 + matrix.T / 2
    matrix[np.diag_indices(order)] *= 1 - 2 * (order + 1) ** 2 * EPSILON
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    graph = algebra.graph
    nodes = [graph.number(1.0) if j == LINEAR else graph.variable(j) for j in variables]
    return [algebra.sum(zip(nodes, row, strict=True)) for row in factor.T.tolist()]
