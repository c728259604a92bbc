"""Random expression trees keep their values and their feasible sets."""

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from tests.translation.cases import value_at_point

pytestmark = pytest.mark.filterwarnings("ignore:.*as a polynomial")

# Each step maps vectors of two entries to another, and is defined everywhere.
STEPS = [
    lambda e, f, rng: e + f,
    lambda e, f, rng: rng.normal(size=(2, 2)) @ e - rng.normal(size=2),
    lambda e, f, rng: cp.multiply(e, f),
    lambda e, f, rng: e / (1 + cp.abs(f)),
    lambda e, f, rng: e / (-0.5 - cp.sum_squares(f)),
    lambda e, f, rng: cp.abs(e) - 1,
    lambda e, f, rng: cp.pos(e),
    lambda e, f, rng: cp.maximum(e, f, 0.3),
    lambda e, f, rng: cp.minimum(e, f),
    lambda e, f, rng: cp.square(e - 0.5),
    lambda e, f, rng: e**3 / 4,
    lambda e, f, rng: cp.hstack([cp.norm(e), cp.norm_inf(f)]),
    lambda e, f, rng: cp.hstack([cp.norm1(e), -cp.min(f)]),
    lambda e, f, rng: cp.sqrt(cp.square(e) + 0.5) - f,
    lambda e, f, rng: cp.sqrt(cp.abs(e) + 0.1),
    lambda e, f, rng: cp.inv_pos(cp.pos(e) + 0.5),
    lambda e, f, rng: cp.huber(e, 0.5),
    lambda e, f, rng: cp.square(cp.norm(e) - np.array([0.5, 1.5])),
]


def tree(leaves, depth, rng):
    if depth == 0:
        return leaves[rng.integers(len(leaves))]
    e, f = tree(leaves, depth - 1, rng), tree(leaves, rng.integers(depth), rng)
    return STEPS[rng.integers(len(STEPS))](e, f, rng)


def random_case(seed, depth=2):
    """A problem, and a function that moves its variables to a random point."""
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-2, 0.5, (2, 2))
    upper = lower + rng.uniform(0.5, 3, (2, 2))
    leaves = [cp.Variable(2, bounds=box) for box in zip(lower, upper, strict=True)]

    def sample():
        for leaf, value in zip(leaves, rng.uniform(lower, upper), strict=True):
            leaf.value = value

    cost = rng.normal(size=2) @ tree(leaves, depth, rng)
    cost += cp.log_sum_exp(tree(leaves, depth - 1, rng)) / 3
    limited = rng.normal(size=2) @ tree(leaves, depth, rng)
    sample()
    objective = cp.Minimize(cost) if rng.integers(2) else cp.Maximize(-cost)
    return cp.Problem(objective, [limited <= limited.value + 0.1]), sample


def check_values(seed, depth=2):
    problem, sample = random_case(seed, depth)
    model = bs.from_cvxpy(problem)
    assert value_at_point(problem, model) == pytest.approx(problem.objective.value, 1e-4, 1e-4)
    for _ in range(2):
        sample()
        if (miss := problem.constraints[0].violation()) == 0:
            assert value_at_point(problem, model) == pytest.approx(
                problem.objective.value, 1e-4, 1e-4
            )
        elif miss > 1e-3 and is_in_box(problem, model):
            assert value_at_point(problem, model) is None


def is_in_box(problem, model):
    point = np.concatenate([each.value for each in sorted(problem.variables(), key=lambda v: v.id)])
    return (model.lower[: point.size] <= point).all() and (point <= model.upper[: point.size]).all()


@pytest.mark.parametrize("seed", range(15))
def test_the_translation_has_the_trees_value_and_feasible_set(seed):
    check_values(seed)
