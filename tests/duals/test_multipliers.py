from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.duals import multipliers as module
from bilinsoc.duals.multipliers import multipliers
from bilinsoc.model.cones import Cones
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from tests.catalogue import INF, model

BOX = {"x": (0, 10), "y": (0, 10)}
FREE = {"x": (-10, 10), "y": (-10, 10)}


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    monkeypatch.setattr(module, "LEAST_SECONDS", 60)


def at(problem, *point):
    return multipliers(problem, np.array(point, dtype=float))


def with_cone(problem, kind, rows, offset, exponent=0.0):
    rows = sp.csr_array(np.array(rows, dtype=float))
    cones = Cones.of([kind], [len(offset)], rows, np.array(offset, float), np.array([exponent]))
    return replace(problem, cones=cones.widened(len(problem.names) + len(problem.products)))


def opposite(problem):
    sense = "max" if problem.sense == "min" else "min"
    return replace(problem, cost=-problem.cost, product_cost=-problem.product_cost, sense=sense)


XYZ = BOX | {"z": (0, 10)}
LINEAR_ROW = [(-INF, {"x": 1, "y": 2}, 4)]
SOLVED = {
    "at least, at most and slack": model(
        XYZ,
        {"x": 1, "y": 2, "z": -1},
        [(4, {"xy": 1}, INF), (-INF, {"xz": 1, "y": 1}, 6), (-INF, {"x": 1}, 9)],
    ),
    "equation": model(
        {"x": (0, 100), "y": (0, 100)},
        {"x": 20, "y": 30},
        [(120, {"x": 1, "y": 1, "xy": -1e-3, "xx": -2e-3, "yy": -2e-3}, 120)],
    ),
    "ranges": model(XYZ, {"x": 1, "y": 3, "z": -1}, [(2, {"xy": 1}, 5), (1, {"zz": 1, "x": 1}, 7)]),
    "integer": model(
        XYZ,
        {"xy": -1, "z": 1.1},
        [(-INF, {"x": 1, "y": 2, "z": -1}, 1.3), (-INF, {"z": 1}, 7.5)],
        integer="z",
    ),
    "soc": with_cone(
        model(BOX, {"xy": -1, "x": -1}, LINEAR_ROW), "soc", [[0, 0], [1, 0], [0, 1]], [2.5, 0, 0]
    ),
    "exp": with_cone(
        model(BOX, {"xy": -1}, LINEAR_ROW), "exp", [[1, 0], [0, 0], [0, 1]], [-1, 1, 0]
    ),
    "pow": with_cone(
        model(XYZ, {"z": -1, "xy": 0.1}, LINEAR_ROW), "pow", np.eye(3), [0, 0, 0], exponent=0.3
    ),
    "psd": with_cone(
        model(XYZ, {"z": -1, "xy": 0.1, "x": 0.1}, LINEAR_ROW),
        "psd",
        [[1, 0, 0], [0, 0, 1], [0, 1, 0]],
        [0, 0, 0],
    ),
}


def optimum(problem):
    result = bs.solve(problem, "native", "none", gap=1e-3)
    return result.objective, np.array(list(result.solution.values()))


@pytest.mark.parametrize("name", SOLVED)
def test_multipliers_are_the_rates_under_perturbed_sides(name):
    problem = SOLVED[name]
    point = optimum(problem)[1]
    found, mirrored = multipliers(problem, point), multipliers(opposite(problem), point)
    sizes = [found.rows.size, found.rows.size + found.cones.size]
    rates = np.concatenate([found.rows, found.cones, found.bounds * ~problem.integer])
    direction = np.random.default_rng(0).uniform(0.5, 1, rates.size)

    def value(step):
        rows, cones, bounds = np.split(step * direction, sizes)
        bounds = bounds * ~problem.integer
        sides = {"row_lower": problem.row_lower + rows, "row_upper": problem.row_upper + rows}
        box = {"lower": problem.lower + bounds, "upper": problem.upper + bounds}
        moved = replace(problem.cones, offset=problem.cones.offset - cones)
        return optimum(replace(problem, **sides, **box, cones=moved))[0]

    assert found.rows.any()
    assert rates @ direction == pytest.approx((value(0.01) - value(-0.01)) / 0.02, rel=2e-3)
    assert mirrored.rows == pytest.approx(-found.rows, rel=1e-4)
    assert mirrored.bounds == pytest.approx(-found.bounds, rel=1e-4)


HYPERBOLA = model(BOX, {"x": 1, "y": 4}, [(4, {"xy": 1}, INF)])  # 4·√side at (4, 1)


def test_a_point_that_is_only_optimal_to_the_gap_gets_the_optimums_multipliers():
    found = at(HYPERBOLA, 4.04, 4 / 4.04 + 5e-5)
    assert found.rows == pytest.approx([1], rel=1e-5) and found.point == pytest.approx([4, 1], 1e-4)


def test_the_same_holds_on_a_cone():
    ball = with_cone(model(FREE, {"x": 3, "y": 4}), "soc", [[0, 0], [1, 0], [0, 1]], [1, 0, 0])
    angle = np.arctan2(-4, -3) + 0.01
    assert at(ball, np.cos(angle), np.sin(angle)).cones == pytest.approx([5, 3, 4], rel=1e-4)


@pytest.mark.parametrize("point", [(5, 0.8), (5, 5), (1, 1)])
def test_a_point_that_is_not_optimal_has_none(point):
    assert at(HYPERBOLA, *point) is None


@pytest.mark.parametrize(
    ("x", "y", "row", "cost"), [(1e6, 1e-4, 1, 1), (1, 1, 1e7, 1e-8), (1e-3, 1e5, 1e-3, 1e9)]
)
def test_units_do_not_matter(x, y, row, cost):
    rows = [(4 * row, {"xy": row / x / y}, INF)]
    problem = model(dict.fromkeys("xy", (0, INF)), {"x": cost / x, "y": 4 * cost / y}, rows)
    assert at(problem, 4.04 * x, y / 1.01).rows == pytest.approx([cost / row], rel=1e-4, abs=0)


def test_a_penalty_does_not_drown_the_other_costs():
    problem = model(XYZ, {"x": 1, "y": 4, "z": 1e9}, [(4, {"xy": 1, "z": 1}, INF)])
    assert at(problem, 4.04, 1 / 1.01, 0).rows == pytest.approx([1], rel=1e-4)
    assert at(problem, 5, 0.8, 0) is None


def test_redundant_rows_share_the_rate_and_do_not_cancel():
    rows = [(4, {"xy": 1}, INF), (-INF, {"xy": 1}, 4), (4, {"xy": 1}, 4)]
    found = at(model(BOX, {"x": 1, "y": 4}, rows), 4, 1)
    assert found.rows.sum() == pytest.approx(1) == np.abs(found.rows).sum()


@pytest.mark.parametrize("miss", [0, 1e-7, 7e-4])
def test_there_are_none_where_none_exist(miss):
    assert at(model(FREE, {"x": 1}, [(-INF, {"xx": 1}, 0)]), -miss, 0) is None
    touching = model(FREE, {"x": 1}, [(1, {"y": 1}, INF)])
    disc = model(FREE, {"x": 1}, [(1, {"y": 1}, INF), (-INF, {"xx": 1, "yy": 1}, 1)])
    cone = with_cone(touching, "soc", [[0, 0], [1, 0], [0, 1]], [1, 0, 0])
    assert at(disc, -miss, 1) is None and at(cone, -miss, 1) is None


@pytest.mark.parametrize("sides", [(0, 0), (-INF, 0)])
def test_the_zero_factors_of_a_complementarity_row_are_held(sides):
    rows = [(sides[0], {"xy": 1}, sides[1]), (-INF, {"x": 1, "y": 1, "z": 1}, 3)]
    problem = model(XYZ, {"x": 1, "y": 3, "z": 2}, rows, "max")
    assert at(problem, 1e-8, 3, 0).rows == pytest.approx([0, 3])
    found = at(problem, 0, 0, 3)
    assert found.rows == pytest.approx([0, 2]) and found.bounds == pytest.approx([-1, 1, 0])


def test_a_factor_beside_a_zero_binary_is_not_held():
    rows = [(0, {"xy": 1}, 0), (0, {"x": 1}, INF)]
    assert at(model(FREE, {"x": 2}, rows, integer="y"), 0, 0).rows == pytest.approx([0, 2])


def test_a_model_of_integers_alone_has_only_reduced_costs():
    found = at(replace(HYPERBOLA, integer=[True, True]), 4, 1)
    assert (found.rows.tolist(), found.bounds.tolist()) == ([0], [1, 4])


@pytest.mark.parametrize("side", [0, -1])
def test_a_function_has_its_multiplier(side):
    """The most of 3·log x + z under x + z ≤ b is 3·log 3 + b − 3."""
    problem = model(XYZ, {"y": 3, "z": 1}, [(-INF, {"x": 1, "z": 1}, 5)], "max")
    problem = replace(problem, functions=Functions.of([0], [1], [X.apply("log")], [side]))
    found = at(problem, 3.03, np.log(3.03), 1.97)
    assert [*found.rows, *found.functions] == pytest.approx([1, 3], rel=1e-4)


def test_an_infinite_slope_is_harmless_only_if_it_keeps_its_argument_at_the_end():
    root = Functions.of([0], [1], [X.apply("sqrt")])
    box = XYZ | {"y": (-10, 10)}
    costly = replace(model(box, {"y": 1, "z": 0.1}, [(2, {"x": 1, "z": 1}, INF)]), functions=root)
    found = at(costly, 1e-13, 3e-7, 2)
    assert found.rows == pytest.approx([0.1]) and found.bounds[0] == INF
    wanted = replace(model(box, {"y": -1}, [(-INF, {"x": 1, "z": 1}, 0)]), functions=root)
    assert at(wanted, 0, 0, 0) is None


def test_there_are_none_once_time_is_up(monkeypatch):
    monkeypatch.setattr(module, "LEAST_SECONDS", 0)
    assert at(HYPERBOLA, 4.04, 4 / 4.04) is None


def test_a_model_without_rows_has_reduced_costs():
    found = at(model(BOX, {"xx": 1, "x": -2, "y": 3}), 1.01, 0)
    assert found.rows.size == 0 and found.bounds == pytest.approx([0, 3])
