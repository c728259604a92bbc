import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.lp.program import Effort
from bilinsoc.presolve.symmetry import with_symmetry_broken
from tests.catalogue import INF, model

NAMES = "abcde"
GRID = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=len(NAMES))))


def symmetric_model(seed):
    """Random terms and rows, closed under a random signed permutation."""
    rng = np.random.default_rng(seed)
    image = dict(zip(NAMES, rng.permutation(list(NAMES)) if seed % 3 else NAMES, strict=True))
    sign = dict(zip(NAMES, rng.choice([-1, 1], 5) if seed % 3 != 1 else [1] * 5, strict=True))

    def images():
        terms = {
            "".join(sorted(rng.choice(list(NAMES), rng.integers(1, 3)))): int(rng.integers(1, 4))
            for _ in range(2)
        }
        found = []
        while terms not in found:
            found.append(terms)
            terms = {
                "".join(sorted(image[x] for x in term)): a * np.prod([sign[x] for x in term])
                for term, a in terms.items()
            }
        return found

    objective = {}
    for terms in images() + images():
        for term, a in terms.items():
            objective[term] = objective.get(term, 0) + a
    side = int(rng.integers(0, 3))
    rows = [(-INF, terms, side) for terms in images()]
    return model(dict.fromkeys(NAMES, (-1, 1)), objective, rows, integer=NAMES)


def values(problem):
    columns = np.hstack([GRID, GRID[:, problem.products].prod(axis=2)])
    activity = columns @ problem.rows.T
    fits = ((problem.row_lower <= activity) & (activity <= problem.row_upper)).all(axis=1)
    fits &= (problem.lower <= GRID).all(axis=1)
    return columns[fits] @ np.append(problem.cost, problem.product_cost)


def test_breaking_symmetry_removes_points_but_no_objective_value():
    smaller = 0
    for seed in range(90):
        problem = symmetric_model(seed)
        before, after = values(problem), values(with_symmetry_broken(problem, Effort()))
        assert set(before) == set(after)
        smaller += after.size < before.size
    assert smaller > 60


def test_interchangeable_variables_are_ordered_unless_a_number_differs():
    problem = model(
        dict.fromkeys("xyz", (0, 1)), {"xy": 1, "yz": 1, "xz": 1}, [(1, dict.fromkeys("xyz", 1), 1)]
    )
    ordered = with_symmetry_broken(problem, Effort())
    assert ordered.linear.toarray()[1:].tolist() == [[1, -1, 0], [1, 0, -1], [0, 1, -1]]
    skewed = replace(problem, cost=[0, 1e-15, 2e-15])
    assert with_symmetry_broken(skewed, Effort()) is skewed


@pytest.mark.parametrize(("centre", "halved"), [(0.0, True), (0.5, False)])
def test_a_sign_is_fixed_only_if_the_cones_allow_it(centre, halved):
    x = cp.Variable(2, bounds=[-2, 2])
    objective = cp.Minimize(x[0] * x[1] + x[0] ** 2 / 4)
    problem = bs.from_cvxpy(cp.Problem(objective, [cp.SOC(cp.Constant(1), x - centre)]))
    assert (with_symmetry_broken(problem, Effort()).lower[:2] == 0).sum() == halved
