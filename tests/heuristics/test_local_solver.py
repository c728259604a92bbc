from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.heuristics import projection
from bilinsoc.heuristics.barrier import Barrier, Path
from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.fill import is_factorisable
from bilinsoc.heuristics.nlp import NlpSolver
from bilinsoc.heuristics.restatement import InlinedObjective, with_equations
from bilinsoc.heuristics.steps import finish
from bilinsoc.heuristics.successive_lp import FIRM, SuccessiveLP
from bilinsoc.runtime.deadline import Deadline
from tests.catalogue import INF, KNOWN, model, planted
from tests.heuristics.cases import (
    CIRCLE,
    HAVERLY,
    UNITS,
    UNITS_OPTIMUM,
    portfolio_of,
    shared_of,
    with_cone,
)


@pytest.mark.parametrize("seed", range(10))
def test_slopes_are_the_central_differences_of_the_values(seed):
    problem, point = planted(seed)
    derivatives, step = Derivatives(problem), np.random.default_rng(seed).normal(size=point.size)
    difference = (derivatives.values(point + step) - derivatives.values(point - step)) / 2
    assert derivatives.along(derivatives.slopes(point), step) == pytest.approx(difference, abs=1e-7)
    assert derivatives.values(point)[-1] == pytest.approx(problem.sign * problem.objective(point))


@pytest.mark.parametrize(("dense", "direct"), [(projection.DENSE, True), (0, True), (0, False)])
def test_the_projection_meets_equations_to_rounding_error(dense, direct, monkeypatch):
    monkeypatch.setattr(projection, "is_factorisable", lambda _: direct)
    monkeypatch.setattr(projection, "DENSE", dense)
    near = np.array([50.001, 50, 0, 0, 99.999, 0, 2.0001])
    point = shared_of(HAVERLY).projection.project(near, HAVERLY.lower, HAVERLY.upper, Deadline())
    assert HAVERLY.violation(point) < 1e-12
    assert point == pytest.approx(near, abs=0.02)


@pytest.mark.parametrize("seed", range(30))
def test_a_nearly_feasible_point_is_repaired_nearby(seed):
    problem, point = planted(seed)
    portfolio, best = portfolio_of(problem, tolerance=1e-7)
    portfolio.repair(point + np.random.default_rng(seed).normal(0, 1e-6, point.size), Deadline())
    assert best.point == pytest.approx(point, abs=1e-2)


def test_lp_steps_end_at_a_vertex_and_know_it():
    start = np.array([10.0, 80, 0, 80, 0, 90, 1.2])
    box = HAVERLY.lower, HAVERLY.upper
    found = finish(SuccessiveLP(shared_of(HAVERLY)).descend(box, start, 0.25, FIRM))
    assert found.stationary and found.value == pytest.approx(-400, rel=1e-12)


def test_the_nlp_solver_needs_neither_bounds_nor_a_feasible_start():
    box = CIRCLE.lower, CIRCLE.upper
    found = finish(NlpSolver(shared_of(CIRCLE)).descend(box, np.array([7.0, 3.0])))
    assert found.point == pytest.approx([-0.6, -0.8], abs=1e-6)


def test_the_barrier_needs_neither_bounds_nor_a_feasible_start():
    box = CIRCLE.lower, CIRCLE.upper
    end = finish(Barrier(shared_of(CIRCLE)).descend(box, np.array([7.0, 3.0]), Path()))
    assert end.point == pytest.approx([-0.6, -0.8], abs=1e-6)


def test_the_nlp_solver_leaves_out_only_the_bounds_that_a_definition_implies():
    rows = [(0, {"xx": 1, "y": -1}, 0)]
    problem = model({"x": (-2, 2), "y": (0, 3)}, {"y": -1, "x": 1}, rows)
    solver = NlpSolver(shared := shared_of(problem))
    assert [each.tolist() for each in solver.implied_bounds] == [[False, True], [False, False]]
    end = finish(solver.descend(shared.whole_box, np.array([-1.0, 1.0])))
    assert end.point == pytest.approx([-(3**0.5), 3])


def test_the_nlp_solver_leaves_fixed_variables_and_their_rows_out():
    shared = shared_of(UNITS)
    end = finish(NlpSolver(shared).descend(shared.holding_integers(np.eye(6)[1]), shared.centre))
    assert end.value == pytest.approx(UNITS_OPTIMUM)


def test_a_passed_deadline_stops_the_nlp_solver_after_one_iteration():
    shared = shared_of(CIRCLE)
    shared.deadline, solver = Deadline(0.0), NlpSolver(shared)
    assert finish(solver.descend(shared.whole_box, np.array([7.0, 3.0]))).value == INF
    assert shared.effort.work < solver.expected_work / 10


@pytest.mark.parametrize(
    ("sense", "sides"), [("min", (3, INF)), ("max", (-INF, 3)), ("max", (3, 3))]
)
def test_an_objective_variable_is_replaced_by_its_row(sense, sides):
    row = (sides[0], {"t": 2, "xy": -4, "x": 1}, sides[1])
    problem = model({"x": (0, 2), "y": (0, 2), "t": (-INF, INF)}, {"t": 3, "y": 1}, [row], sense)
    inlined, point = InlinedObjective(problem), np.array([1.0, 2.0, 0.0])
    assert not inlined.problem.row_names and inlined.completed(point) == pytest.approx([1, 2, 5])
    assert inlined.problem.objective(point) == pytest.approx(17)


@pytest.mark.parametrize(("bounds", "sides"), [((0, INF), (3, INF)), ((-INF, INF), (-INF, 3))])
def test_an_objective_variable_stays_if_its_row_need_not_be_tight(bounds, sides):
    problem = model({"x": (0, 2), "t": bounds}, {"t": 1}, [(sides[0], {"t": 1, "xx": 1}, sides[1])])
    assert InlinedObjective(problem).problem is problem


def test_polishing_reaches_an_optimum_that_is_no_vertex():
    portfolio, best = portfolio_of(CIRCLE, tolerance=1e-14)
    portfolio.polish(np.array([1.0, -0.5]), Deadline())
    assert best.value == pytest.approx(-5, rel=1e-9)


def test_polishing_holds_the_rounded_integers():
    problem = replace(KNOWN["integers"][0], integer=[True, False])
    portfolio, best = portfolio_of(problem)
    portfolio.polish(np.array([3.8, 5.0]), Deadline())
    assert best.point == pytest.approx([4, 7 / 4])


def test_polishing_settles_a_complementarity():
    problem = model({"x": (0, 3), "y": (0, 2)}, {"x": 1, "y": 1}, [(0, {"xy": 1}, 0)], "max")
    portfolio, best = portfolio_of(problem, tolerance=1e-12)
    portfolio.polish(np.array([2.0, 0.5]), Deadline())
    assert best.point == pytest.approx([3, 0])


# The columns are x, y, t and x·y. Each cone asks t ≥ g(x·y), and x + y ≤ 2 keeps x·y at most 1.
EPIGRAPH = model(
    {"x": (0, 2), "y": (0, 2), "t": (-INF, INF)}, {"t": 1}, [(-INF, {"x": 1, "y": 1, "xy": 0}, 2)]
)
T, W, NONE = np.eye(4)[2], np.eye(4)[3], np.zeros(4)


@pytest.mark.parametrize(
    ("kind", "rows", "offset", "exponent", "optimum"),
    [
        ("soc", [T, W, NONE], [0, -4, 4], 0.0, 5.0),
        ("exp", [-W, NONE, T], [0, 1, 0], 0.0, np.exp(-1)),
        ("pow", [T, W, NONE], [0, 0, 2], 0.25, 16.0),
        ("psd", [T, NONE, W], [0, 3, 1], 0.0, 4.5),
    ],
)
def test_polishing_keeps_to_a_cone_over_a_product(kind, rows, offset, exponent, optimum):
    portfolio, best = portfolio_of(with_cone(EPIGRAPH, kind, rows, offset, exponent))
    portfolio.polish(np.array([0.4, 1.3, 0.0]), Deadline())
    assert best.value == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(("least", "cones_left"), [(0, 0), (-1, 1)])
def test_a_cone_that_a_row_holds_to_its_surface_becomes_an_equation(least, cones_left):
    outside = model(
        {"x": (-2, 2), "y": (-2, 2), "t": (least, 3)},
        {"t": 1},
        [(-3, {"xx": 3, "x": -6, "yy": 3, "tt": -3}, INF)],
    )
    rows = np.eye(6)[[2, 0, 1]]
    problem = with_equations(with_cone(outside, "soc", rows, [0, -1, 0]))
    assert len(problem.cones) == cones_left
    assert problem.row_upper[0] == (INF if cones_left else -3)


def test_a_row_widened_by_rounding_becomes_an_equation():
    rows = [(1 - 1e-11, {"xy": 1}, 1 + 1e-11), (1, {"x": 1, "y": 1}, 2.001), (-INF, {"x": 1}, 2)]
    problem = with_equations(model({"x": (0, 3), "y": (0, 3)}, {"x": 1}, rows))
    assert problem.row_lower == pytest.approx([1, 1, -INF], abs=1e-15)
    assert problem.row_upper == pytest.approx([1, 2.001, 2], abs=1e-15)


@pytest.mark.parametrize(("spread", "expected"), [(5, True), (4_000, False)])
def test_only_a_large_model_with_local_structure_is_factorised(spread, expected):
    count, rng = 4_000, np.random.default_rng(0)
    rows = np.arange(count).repeat(4)
    columns = np.minimum(rows * (spread < count) + rng.integers(spread, size=rows.size), count - 1)
    matrix = sp.csr_array((np.ones(rows.size), (rows, columns)), shape=(count, count))
    problem = bs.Problem.separable(np.ones(count), np.ones(count), matrix, np.ones(count))
    assert is_factorisable(Derivatives(problem)) == expected
