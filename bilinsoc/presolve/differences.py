"""Squared differences that a model has multiplied out, as in the distances of packing models.

McCormick's planes for x², x·y and y² say almost nothing about (x − y)², and a split of x or y
hardly helps. With a variable d = x − y, the secant of d² is its envelope, propagation keeps d away
from 0, and one split decides which of the two is larger.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.problem import Problem
from bilinsoc.presolve.extension import extended_names
from bilinsoc.presolve.quadratic_parts import quadratic_parts


def with_squared_differences(problem: Problem) -> Problem:
    """The same problem with a·d² and an added row d = x + t·y for each a·(x + t·y)².

    To be exact, t must be a power of two. A square stays as it is if x·y is needed anyway.
    """
    if not (problem.products[:, 0] == problem.products[:, 1]).any():
        return problem
    parts, n, k, m = (
        quadratic_parts(problem),
        len(problem.names),
        len(problem.products),
        len(problem.row_names),
    )
    candidates = np.flatnonzero((parts.orders == 2) & (np.diff(parts.starts) == 3))
    terms = parts.starts[candidates, None] + np.arange(3)
    terms = np.take_along_axis(terms, parts.pairs[terms].sum(axis=2).argsort(axis=1), axis=1)
    (a, b, c), cross = parts.values[terms].T, parts.products[terms[:, 1]]  # x², x·y and y²
    t = b / (2 * a)
    is_square = (np.abs(np.frexp(t)[0]) == 0.5) & (2 * a * t == b) & (a * t * t == c)
    is_square &= ~problem.integer[problem.products[cross]].any(axis=1)
    in_cones = problem.cones.rows.indices[problem.cones.rows.indices >= n] - n
    uses = np.bincount(np.append(parts.products, in_cones), minlength=k)
    is_square &= (np.bincount(cross[is_square], minlength=k) == uses)[cross]
    if not is_square.any():
        return problem

    distinct, number = np.unique(
        np.column_stack([cross, t])[is_square], axis=0, return_inverse=True
    )
    count, pairs = len(distinct), problem.products[distinct[:, 0].astype(np.int64)]
    stays = ~np.isin(np.arange(parts.values.size), terms[is_square])
    rows = np.append(parts.rows[parts.owners[stays]], parts.rows[candidates[is_square]])
    columns = np.append(parts.products[stays], k + number.ravel())
    values = np.append(parts.values[stays], a[is_square])
    quadratic = sp.csr_array((values, (rows, columns)), shape=(m + 1, k + count))
    used, new = np.union1d(columns, in_cones), n + np.arange(count)
    links = np.column_stack([pairs, new]).ravel(), 3 * np.arange(count + 1)
    weights = np.column_stack([np.ones(count), distinct[:, 1], -np.ones(count)]).ravel()
    cone_columns = np.concatenate([np.arange(n), np.full(count, n + k), n + np.minimum(used, k)])
    return replace(
        problem,
        names=extended_names(problem.names, "difference", count),
        lower=np.append(problem.lower, np.full(count, -np.inf)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
        integer=np.append(problem.integer, np.zeros(count, dtype=bool)),
        products=np.vstack([problem.products, np.column_stack([new, new])])[used],
        row_names=extended_names(problem.row_names, "difference", count),
        linear=sp.vstack(
            [
                problem.linear @ sp.eye_array(n, n + count),
                sp.csr_array((weights, *links), (count, n + count)),
            ]
        ),
        quadratic=sp.vstack([quadratic[:m][:, used], sp.csr_array((count, used.size))]),
        row_lower=np.append(problem.row_lower, np.zeros(count)),
        row_upper=np.append(problem.row_upper, np.zeros(count)),
        cost=np.append(problem.cost, np.zeros(count)),
        product_cost=quadratic[[m]].toarray()[0, used],
        cones=replace(problem.cones, rows=problem.cones.widened(n + k + 1).rows[:, cone_columns]),
    )
