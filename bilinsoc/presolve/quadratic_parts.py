"""The quadratic terms of each row, split into parts that share no variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bilinsoc.lp.safe.definite import Matrix, suitably_stored
from bilinsoc.model.arrays import Indices, Mask, Vector, entry_rows
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import INDEFINITE


@dataclass(frozen=True, eq=False)
class Parts:
    """Term t is `values[t]` times the product `products[t]`, and belongs to part `owners[t]`.

    The terms are sorted by part, and `pairs` has their factors. Each part has a row, where the
    objective counts as the last, and a number of variables. Its sign is 1 if its 2×2 minors allow
    it to be convex, −1 if they allow it to be concave, and else 0.
    """

    owners: Indices
    products: Indices
    pairs: Indices
    values: Vector
    rows: Indices
    orders: Indices
    signs: Vector

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.owners, np.arange(self.rows.size + 1))

    def terms(self, part: int) -> slice:
        return slice(self.starts[part], self.starts[part + 1])

    def count(self, variables: Mask) -> Indices:
        """How many of the marked variables have their square in each part."""
        i, j = self.pairs.T
        return np.bincount(self.owners[(i == j) & variables[i]], minlength=self.rows.size)

    def matrix(self, part: int) -> tuple[Indices, Matrix]:
        """The variables x of a part with a sign, and the Q for which it is sign·xᵀQx."""
        pairs, values = self.pairs[self.terms(part)], self.values[self.terms(part)]
        square = pairs[:, 0] == pairs[:, 1]
        variables = np.sort(pairs[square, 0])
        i, j = np.searchsorted(variables, pairs.T)
        values = self.signs[part] * np.where(square, values, values / 2)
        entries = np.append(i, j[~square]), np.append(j, i[~square])
        return variables, suitably_stored(
            *entries, np.append(values, values[~square]), variables.size
        )


def quadratic_parts(problem: Problem, *, in_rows: bool = True) -> Parts:
    """The parts of the objective, after those of the rows if `in_rows`."""
    n, m, in_cost = len(problem.names), len(problem.row_names), np.flatnonzero(problem.product_cost)
    quadratic = problem.quadratic if in_rows else problem.quadratic[:0]
    rows = np.append(entry_rows(quadratic), np.full(in_cost.size, m))
    products = np.append(quadratic.indices, in_cost)
    values = np.append(quadratic.data, problem.product_cost[in_cost])
    pairs = problem.products[products]

    # A node is a variable in a row.
    keys = rows[:, None] * n + pairs
    nodes, places = np.unique(keys, return_inverse=True)
    i, j = places.reshape(-1, 2).T
    graph = sp.csr_array((np.ones(i.size), (i, j)), shape=(nodes.size, nodes.size))
    count, labels = connected_components(graph, directed=False)
    owners, square, diagonal = labels[i].astype(np.int64), i == j, np.zeros(nodes.size)
    diagonal[i[square]] = values[square]

    orders, part_rows = np.bincount(labels, minlength=count), np.zeros(count, np.int64)
    part_rows[labels] = nodes // n
    signs = np.trunc(np.bincount(labels, np.sign(diagonal), count) / orders)
    roots = np.sqrt(np.abs(diagonal))
    signs[owners[np.abs(values) / 2 > (1 + INDEFINITE) * roots[i] * roots[j]]] = 0.0
    order = np.argsort(owners, kind="stable")
    return Parts(
        owners[order], products[order], pairs[order], values[order], part_rows, orders, signs
    )
