"""Models whose numbers are far from 1, where an absolute tolerance would pass a wrong answer."""

from dataclasses import replace

import pytest

import bilinsoc as bs
from tests.catalogue import INF, KNOWN, UNIT, model

SMALL = bs.generate(10, 10, 0.4, "mixed", seed=1)


def test_large_penalties_do_not_loosen_the_gap():
    bounds = {"x": (0, 5), "y": (0, 5)} | dict.fromkeys("abc", (0, 1))
    costs = {"x": 1, "y": 1} | dict.fromkeys("abc", 1e8)
    result = bs.solve(model(bounds, costs, [(7, {"xy": 1}, INF)], integer="xy"))
    assert (result.objective, result.bound) == pytest.approx((6, 6), rel=1e-4)


@pytest.mark.parametrize("cuts", ["auto", "none"])
@pytest.mark.parametrize("engine", ["native", "scip", "gurobi"])
@pytest.mark.parametrize(("on_rows", "on_costs"), [(1e-6, 1), (1e6, 1), (1, 1e-10), (1, 1e6)])
def test_scaling_rows_or_costs_leaves_the_optimum(on_rows, on_costs, engine, cuts):
    rows = {"quadratic": on_rows * SMALL.quadratic, "row_lower": on_rows * SMALL.row_lower}
    result = bs.solve(replace(SMALL, cost=on_costs * SMALL.cost, **rows), engine, cuts)
    assert result.status == "optimal"
    assert result.objective / on_costs == pytest.approx(bs.solve(SMALL).objective, rel=2e-4)


def test_a_row_that_is_small_on_its_box_still_counts():
    problem = model(dict.fromkeys("xy", (1e-4, 1e-2)), {"x": 1, "y": 1}, [(1e-6, {"xy": 1}, INF)])
    assert bs.solve(problem).objective == pytest.approx(2e-3, rel=2e-4)


@pytest.mark.parametrize("upper", [1e3, 1e6, 1e9])
def test_the_native_engine_solves_on_a_needlessly_wide_box(upper):
    problem = replace(KNOWN["hyperbola"][0], upper=[upper, upper])
    result = bs.solve(problem, "native")
    assert result.status == "optimal" and result.objective == pytest.approx(1, rel=1e-4)


def test_an_epigraph_variable_beside_a_huge_product_is_not_lost():
    bounds = {"x": (1e5, 1e6), "y": (1e5, 1e6), "t": (0, INF)}
    result = bs.bound(model(bounds, {"t": 1}, [(0, {"t": 1, "xy": -1}, 0)]))
    assert result.status == "ok" and 0.999e10 < result.bound <= 1e10


def test_an_unbounded_product_is_not_called_optimal():
    assert bs.solve(model(dict.fromkeys("xy", (0, INF)), {"xy": -1})).status == "unbounded"


def test_a_faint_unbounded_direction_gives_no_finite_bound():
    bounds, row = UNIT | {"t": (0, INF), "p": (0, 1)}, [(0.25, {"xy": 1}, INF)]
    assert bs.solve(model(bounds, {"x": 1, "y": 1, "t": -1e-8}, row)).status == "unbounded"
    assert bs.bound(model(bounds, {"x": 1, "y": 1, "t": -1e-3, "p": 1e6}, row)).bound == -INF
