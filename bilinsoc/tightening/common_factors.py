"""Rows with a common factor taken out of their terms, so that propagation can divide by the rest.

From t·x − 400·t = a with x ≤ 390, propagation term by term learns nothing of t. From t·d = a and
d = x − 400 it learns that |t| ≤ |a| / 10. Ratios are stated by such rows.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices
from bilinsoc.model.cones import Cones
from bilinsoc.model.problem import Problem

# Longer rows are left alone, since each of their factors would take a copy.
LONGEST = 20


def with_common_factors(problem: Problem, factors: Indices) -> Problem:
    """A relaxation of the problem, without its cones, and with further variables after its own.

    A row that has one of the factors in several terms gets a copy, in which those are one product.
    """
    n, k, rows = len(problem.names), len(problem.products), problem.rows
    pairs, wanted = problem.products.tolist(), set(factors.tolist())
    is_short = (np.diff(problem.quadratic.indptr) > 0) & (np.diff(rows.indptr) <= LONGEST)
    terms: list[tuple[int, int, float]] = []  # column n + k + 2i is the i-th d, and the next t·d
    taken: list[int] = []
    sides: list[tuple[float, float]] = []
    for row in np.flatnonzero(is_short).tolist():
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        values = dict(zip(rows.indices[entries].tolist(), rows.data[entries].tolist(), strict=True))
        for t in sorted(
            wanted & {j for column in values if column >= n for j in pairs[column - n]}
        ):
            others = {c: sum(pairs[c - n]) - t for c in values if c >= n and t in pairs[c - n]}
            if len(others) + (t in values) < 2:
                continue
            d, first = n + k + 2 * len(taken), len(sides)
            terms += [(first, d, 1.0), *((first, j, -values[c]) for c, j in others.items())]
            terms += [(first + 1, c, a) for c, a in values.items() if c != t and c not in others]
            terms.append((first + 1, d + 1, 1.0))
            sides += [(values.get(t, 0.0),) * 2, (problem.row_lower[row], problem.row_upper[row])]
            taken.append(t)
    if not (more := len(taken)):
        return replace(problem, cones=Cones.none())
    places, columns, coefficients = zip(*terms, strict=True)
    added = sp.csr_array((coefficients, (places, columns)), shape=(2 * more, n + k + 2 * more))
    matrix = sp.vstack([sp.hstack([rows, sp.csr_array((rows.shape[0], 2 * more))]), added], "csr")
    new, (lower, upper) = n + k + 2 * np.arange(more), np.array(sides).T
    return replace(
        problem,
        names=tuple(map(str, range(n + more))),
        lower=np.append(problem.lower, np.full(more, -np.inf)),
        upper=np.append(problem.upper, np.full(more, np.inf)),
        integer=np.append(problem.integer, np.zeros(more, dtype=bool)),
        products=np.vstack([problem.products, np.column_stack([taken, n + np.arange(more)])]),
        row_names=tuple(map(str, range(matrix.shape[0]))),
        linear=matrix[:, np.append(np.arange(n), new)],
        quadratic=matrix[:, np.append(n + np.arange(k), new + 1)],
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
        cost=np.append(problem.cost, np.zeros(more)),
        product_cost=np.append(problem.product_cost, np.zeros(more)),
        cones=Cones.none(),
    )
