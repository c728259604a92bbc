import itertools

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.presolve.objective_steps import objective_steps
from tests.catalogue import INF, model

BOX = {"x": (0, 3), "y": (-2, 2), "t": (-INF, INF)}


def steps(objective, rows=(), box=BOX):
    return objective_steps(model(box, objective, list(rows), integer="xy"))


def test_decimal_costs_have_their_common_step():
    found = steps({"x": 0.3, "xy": -0.5})
    assert found.step == pytest.approx(0.1)
    assert 0.2 - 1e-12 < found.rounded_up(0.11) <= 0.2
    assert found.rounded_up(0.2 + 1e-7) == 0.2 + 1e-7  # a solver's tolerance gains no step
    assert 0.1 < found.cutoff(0.2) < 0.101 and 0.2 < found.cutoff(0.25) < 0.201


def test_an_objective_variable_takes_the_steps_of_its_row():
    found = steps({"t": 3}, [(1, {"t": 2, "xy": -4, "x": 8}, INF)])
    assert (found.offset, found.step) == (1.5, 6)


@pytest.mark.parametrize(
    ("objective", "rows", "box"),
    [
        ({"x": 1.0004, "y": 1}, [], BOX),
        ({"x": 1, "t": 1}, [], BOX),
        ({"t": 1}, [(0, {"t": 1, "xy": -1}, INF)], BOX | {"t": (0.5, INF)}),
        ({"t": 1}, [(0, {"t": 1, "xy": -1}, INF), (0.5, {"t": 1, "x": 1}, INF)], BOX),
        ({"t": 1}, [(0, {"t": 1, "ty": -1}, INF)], BOX),
    ],
    ids=["too fine", "continuous", "a bound may bind", "so may another row", "in a product"],
)
def test_anything_else_has_none(objective, rows, box):
    assert steps(objective, rows, box) is None


@pytest.mark.parametrize("seed", range(6))
def test_a_search_with_steps_finds_the_enumerated_optimum(seed):
    rng, names = np.random.default_rng(seed), "abcdefg"
    costs = {i + j: rng.integers(-3, 4) / 10 for i, j in itertools.combinations(names, 2)}
    row = (-INF, dict(zip(names, rng.uniform(-1, 2, 7), strict=True)), 1.5)
    problem = model(dict.fromkeys(names, (-1, 1)), costs, [row], integer=names)
    points = np.array(list(itertools.product([-1.0, 0, 1], repeat=7)))
    points = points[points @ problem.linear.toarray()[0] <= 1.5]
    optimum = (points[:, problem.products].prod(axis=2) @ problem.product_cost).min()
    result = bs.solve(problem, "native")
    assert result.safe and result.bound <= optimum + 1e-12
    assert result.objective == pytest.approx(optimum) == pytest.approx(result.bound)
