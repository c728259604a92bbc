import itertools

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.presolve.differences import with_squared_differences
from tests.catalogue import INF, model

BOX = dict.fromkeys("xyuv", (-1, 3))


def test_rows_and_the_objective_keep_their_values_with_fewer_products():
    distance = {"xx": 1, "xy": -2, "yy": 1, "uu": 3, "uv": 12, "vv": 12, "x": 5}
    problem = model(BOX, {"xx": -2, "xy": 4, "yy": -2, "u": 1}, [(1, distance, INF)])
    restated = with_squared_differences(problem)
    assert restated.products.tolist() == [[4, 4], [5, 5]]
    for x, y, u, v in np.random.default_rng(0).normal(size=(5, 4)):
        point = np.array([x, y, u, v, u + 2 * v, x - y])
        expected = [*problem.rows @ problem.columns(point[:4]), 0, 0]
        assert restated.rows @ restated.columns(point) == pytest.approx(expected)
        assert restated.objective(point) == pytest.approx(problem.objective(point[:4]))


@pytest.mark.parametrize(
    ("row", "objective"),
    [({"xx": 1, "xy": -2, "yy": 1 + 1e-15}, {}), ({"xx": 1, "xy": -2, "yy": 1}, {"xy": 1})],
    ids=["not quite a square", "the product is needed anyway"],
)
def test_anything_else_is_left_alone(row, objective):
    problem = model(BOX, objective, [(1, row, INF)])
    assert with_squared_differences(problem) is problem


def test_points_that_keep_their_distance_in_order_need_no_branching():
    names = "abcde"
    rows = []
    for x, y in itertools.pairwise(names):
        rows += [(1, {x + x: 1, x + y: -2, y + y: 1}, INF), (0, {y: 1, x: -1}, INF)]
    result = bs.solve(model(dict.fromkeys(names, (0, 50)), {"e": 1}, rows), "native")
    assert result.objective == pytest.approx(4, rel=1e-4) and result.safe and result.nodes == 0
