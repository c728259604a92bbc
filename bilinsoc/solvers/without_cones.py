"""Cones as products and functions, which is how SCIP and Gurobi take them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.formats.lp.cones import with_cones_as_rows
from bilinsoc.model.arrays import Mask
from bilinsoc.model.cones import Cones
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.extension import extended_names


def without_cones(problem: Problem) -> Problem:
    """The same model, with further variables after its own. It must have no semidefinite cone."""
    is_soc = np.array([kind == "soc" for kind in problem.cones.kinds], dtype=bool)
    return with_cones_as_rows(problem if is_soc.all() else _with_functions(problem, is_soc))


def keeps_convexity(cones: Cones) -> bool:
    """False if an exponential cone's y varies. Its products are then unbounded, and relax badly."""
    middles = cones.starts[:-1][np.array([kind == "exp" for kind in cones.kinds], dtype=bool)] + 1
    return not np.diff(cones.rows.indptr)[middles].any()


def _with_functions(problem: Problem, kept: Mask) -> Problem:
    """Each other cone gets a variable for each of its entries x, y and z, and two more, a and b.

    exponential:  x ≤ a·y,  b·y ≤ z,  b ≥ exp(a),  y ≥ 0, which is the closure at y = 0 too
    power:        z ≤ a·b,  −z ≤ a·b,  0 ≤ a ≤ x^α,  0 ≤ b ≤ y^(1 − α)
    """
    cones, n = problem.cones[np.flatnonzero(~kept)], len(problem.names)
    count, is_constant = len(cones), np.diff(cones.rows.indptr) == 0
    lower, linear, quadratic = np.zeros(5 * count), [], []
    products: list[tuple[int, int]] = []
    functions = []
    for k, (kind, alpha) in enumerate(zip(cones.kinds, cones.exponents.tolist(), strict=True)):
        x, y, z, a, b = 3 * k, 3 * k + 1, 3 * k + 2, 3 * count + 2 * k, 3 * count + 2 * k + 1
        first, second, w = 2 * k, 2 * k + 1, len(products)
        if kind == "exp":
            lower[[x, a]] = -np.inf
            products += [(y, a), (y, b)]
            linear += [(first, x, 1), (second, z, -1)]
            quadratic += [(first, w, -1), (second, w + 1, 1)]
            functions.append((a, b, X.apply("exp"), 1))
        else:  # an equation fixes the power of a constant, and the rows are then linear
            lower[z] = -np.inf
            products.append((a, b))
            linear += [(first, z, 1), (second, z, -1)]
            quadratic += [(first, w, -1), (second, w, -1)]
            functions.append((x, a, X**alpha, 0 if is_constant[x] else -1))
            functions.append((y, b, X ** (1 - alpha), 0 if is_constant[y] else -1))

    def matrix(entries: list[tuple[int, int, int]], width: int) -> sp.csr_array:
        rows, columns, values = np.array(entries).T
        return sp.csr_array((values.astype(float), (rows, columns)), shape=(2 * count, width))

    arguments, results, curves, sides = zip(*functions, strict=True)
    names = extended_names(problem.functions.names, "cone", len(curves))[len(problem.functions) :]
    added = Functions.of(n + np.array(arguments), n + np.array(results), curves, sides, names)
    others = problem.cones[np.flatnonzero(kept)]
    gap = sp.csr_array((others.offset.size, 5 * count))
    moved = sp.hstack([others.rows[:, :n], gap, others.rows[:, n:]], "csr")
    return replace(
        problem,
        names=extended_names(problem.names, "cone_entry", 5 * count),
        lower=np.append(problem.lower, lower),
        upper=np.append(problem.upper, np.full(5 * count, np.inf)),
        integer=np.append(problem.integer, np.zeros(5 * count, dtype=bool)),
        products=np.vstack([problem.products, n + np.array(products)]),
        row_names=extended_names(problem.row_names, "cone_row", 5 * count),
        linear=sp.block_array(
            [
                [problem.linear, None],
                [-cones.rows[:, :n], sp.eye_array(3 * count, 5 * count)],
                [None, matrix(linear, 5 * count)],
            ]
        ),
        quadratic=sp.block_diag(
            [sp.vstack([problem.quadratic, -cones.rows[:, n:]]), matrix(quadratic, len(products))]
        ),
        row_lower=np.r_[problem.row_lower, cones.offset - cones.error, [-np.inf] * (2 * count)],
        row_upper=np.r_[problem.row_upper, cones.offset + cones.error, [0.0] * (2 * count)],
        cost=np.append(problem.cost, np.zeros(5 * count)),
        product_cost=np.append(problem.product_cost, np.zeros(len(products))),
        cones=replace(others, rows=moved).widened(moved.shape[1] + len(products)),
        functions=problem.functions + added,
    )
