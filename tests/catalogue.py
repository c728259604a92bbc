"""Small problems for all tests: some with known answers, and some with a planted point."""

import math

import numpy as np
import scipy.sparse as sp

import bilinsoc as bs

INF = math.inf


def model(bounds, objective, rows=(), sense="min", constant=0.0, integer=""):
    """Variables are single letters, and a term's key is one or two of them: {"xy": 2, "x": 1}.

    Each row is (lower, terms, upper).
    """
    names = list(bounds)
    polynomials = [objective, *(terms for _, terms, _ in rows)]
    products = sorted({key for terms in polynomials for key in terms if len(key) == 2})
    table = np.array([[terms.get(key, 0.0) for key in names + products] for terms in polynomials])
    n = len(names)
    return bs.Problem(
        names=names,
        lower=[bounds[name][0] for name in names],
        upper=[bounds[name][1] for name in names],
        integer=[name in integer for name in names],
        products=[[names.index(letter) for letter in key] for key in products],
        row_names=[f"r{j}" for j in range(len(rows))],
        linear=table[1:, :n],
        quadratic=table[1:, n:],
        row_lower=[row[0] for row in rows],
        row_upper=[row[2] for row in rows],
        cost=table[0, :n],
        product_cost=table[0, n:],
        constant=constant,
        sense=sense,
    )


UNIT = {"x": (0, 1), "y": (0, 1)}

# name -> (problem, McCormick bound, optimum), each worked out on paper.
KNOWN = {
    "hyperbola": (model(UNIT, {"x": 1, "y": 1}, [(0.25, {"xy": 1}, INF)]), 0.5, 1.0),
    "maximised, with a constant": (
        model({"x": (0, 2), "y": (0, 4)}, {"x": -2, "y": -1}, [(2, {"xy": 1}, INF)], "max", 7),
        5.0,
        3.0,
    ),
    "product in the objective": (
        model(UNIT, {"xy": 1}, [(-INF, {"x": 1, "y": 1}, 1)], "max"),
        0.5,
        0.25,
    ),
    "square across zero": (model({"x": (-1, 3)}, {"xx": 1, "x": -2}), -5.0, -1.0),
    "equation": (
        model({"x": (1, 4), "y": (1, 4)}, {"x": 1, "y": 1}, [(4, {"xy": 1}, 4)]),
        3.2,
        4.0,
    ),
    "integers": (
        model({"x": (0, 5), "y": (0, 5)}, {"x": 1, "y": 1}, [(7, {"xy": 1}, INF)], integer="xy"),
        2.8,
        6.0,
    ),
    "free epigraph variable": (
        model(
            UNIT | {"t": (-INF, INF)},
            {"t": 1},
            [(0, {"t": 1, "xy": 1}, INF), (1, {"x": 1, "y": 1}, 1)],
        ),
        -0.5,
        -0.25,
    ),
    "linear": (model(UNIT, {"x": 1, "y": 2}, [(1.5, {"x": 1, "y": 1}, INF)]), 2.0, 2.0),
}

INFEASIBLE = {
    "row out of reach": model(UNIT, {"x": 1}, [(2, {"xy": 1}, INF)]),
    "empty row": model(UNIT, {"x": 1, "xy": 1}, [(1, {}, INF)]),
    "two rows": model(UNIT, {"x": 1}, [(0.6, {"xy": 1}, INF), (-INF, {"x": 1, "y": 1}, 1)]),
}

UNBOUNDED = model(UNIT | {"t": (-INF, INF)}, {"t": 1}, [(-INF, {"t": 1, "xy": 1}, 1)])


def planted(seed, n=5, m=4):
    """A general problem with shared variables, squares and odd boxes, and a point of it."""
    rng = np.random.default_rng(seed)
    lower = rng.choice([0.0, -1.0, 0.3, -7.5], n)
    upper = lower + rng.choice([0.0, 1.0, 2.5, 40.0], n, p=[0.05, 0.4, 0.4, 0.15])
    point = lower + (upper - lower) * rng.choice([0.0, 1.0, *rng.random(3)], n)
    pairs = np.unique(np.sort(rng.integers(n, size=(n, 2)), axis=1), axis=0)
    columns = np.append(point, point[pairs].prod(axis=1))
    rows = rng.integers(-3, 4, (m, columns.size)) * (rng.random((m, columns.size)) < 0.6)
    rows[0, n:] = 0
    rows = rows * 10.0 ** rng.choice([0, 0, -3, 3], (m, 1))
    margin = 1e-13 * np.abs(rows) @ np.abs(columns)
    below, above = rng.choice([0.0, 0.0, 0.1, INF], (2, m)) * (1e-9 + np.abs(rows).max(axis=1))
    problem = bs.Problem(
        names=[f"v{i}" for i in range(n)],
        lower=lower,
        upper=upper,
        integer=np.zeros(n),
        products=pairs,
        row_names=[f"r{j}" for j in range(m)],
        linear=rows[:, :n],
        quadratic=rows[:, n:],
        row_lower=rows @ columns - below - margin,
        row_upper=rows @ columns + above + margin,
        cost=rng.normal(size=n),
        product_cost=rng.normal(size=len(pairs)),
        constant=rng.normal(),
        sense=rng.choice(["min", "max"]).item(),
    )
    return problem, point


def awkward_separable(seed, n=6, m=4):
    """A separable program with mixed signs, ties, zero and negative costs, and perhaps no point."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 5, (m, n)) * (rng.random((m, n)) < 0.7)
    d = A @ rng.choice([0.0, 0.5, 1.0, 1.0], n) + rng.choice([-1.0, -0.5, 0.0, 0.0, 1.0], m)
    cx, cy = rng.choice([-1.0, 0.0, 1.0, 1.0, 2.0, 0.3, 0.7], (2, n))
    return bs.Problem.separable(cx, cy, sp.csr_array(A.astype(float)), d)


def columns_at(form, problem, point):
    """A form's columns at a point of the model."""
    return form.embedding @ np.append(point, point[problem.products].prod(axis=1)) + form.offset
