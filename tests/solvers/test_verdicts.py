"""Models in unusual units or without bounds, on which a solver's own word is often false."""

import gc

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import presolve
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.solvers import scip, verdict
from bilinsoc.state.state import State
from tests.catalogue import INF, KNOWN, UNIT, model, pooling

SIDE = {"y": (1, 3), "z": (0.25, 2)}
AT_MOST_ONE = (-INF, {"yz": 1}, 1)

# name -> (problem, its optimum or status), each worked out on paper.
CASES = {
    "a faint cost on a long range": (
        model(
            UNIT | {"t": (0, 3e8)}, {"x": 1, "y": 1, "t": -1e-9}, [(0.1, {"t": 1, "xy": 1}, INF)]
        ),
        -0.3,
    ),
    "a faint coefficient": (
        model(
            SIDE | {"t": (0, 1e11)}, {"t": 1, "y": 1}, [AT_MOST_ONE, (5, {"t": 1e-10, "y": 1}, INF)]
        ),
        2e10 + 3,
    ),
    "a faint coefficient that is the only bound": (
        model(
            SIDE | {"t": (0, INF)}, {"t": 1}, [AT_MOST_ONE, (-INF, {"t": 1e-10, "y": 1}, 2)], "max"
        ),
        1e10,
    ),
    "a huge objective": (
        model(dict.fromkeys("xy", (0, 4e9)), {"xy": 30}, [(-INF, {"x": 1, "y": 1}, 4e9)], "max"),
        1.2e20,
    ),
    "a tiny box": (
        model(dict.fromkeys("xy", (0, 2e-7)), {"x": 1e7, "y": 1e7}, [(1, {"xy": 1e14}, 1)]),
        2.0,
    ),
    "a wide box around an equation": (
        model(
            dict.fromkeys("xyuv", (0, 1e5)),
            {"x": 1, "y": 1, "u": -1, "v": 1},
            [(2, {"xy": 3, "uv": 3}, 2)],
        ),
        -1e5,
    ),
    "a wide box around zero": (
        model(dict.fromkeys("xy", (-1e6, 1e6)), {"xx": 1, "yy": 1}, [(3, {"xy": 1}, 3)]),
        6.0,
    ),
    "a parabola": (
        model(dict.fromkeys("xy", (0, INF)), {"x": 3}, [(0, {"y": 2, "xx": -1}, INF)], "max"),
        "unbounded",
    ),
    "a faint ray": (
        model(UNIT | {"t": (0, INF)}, {"x": 1e7, "y": 1e7, "t": -1e-4}, [(0.5, {"xy": 1}, INF)]),
        "unbounded",
    ),
    "barely infeasible": (
        model(UNIT, {"x": 1}, [(0.2501, {"xy": 1}, INF), (-INF, {"x": 1, "y": 1}, 1)]),
        "infeasible",
    ),
}


@pytest.mark.parametrize("cuts", ["auto", "none"])
@pytest.mark.parametrize("engine", ["native", "scip", "gurobi"])
@pytest.mark.parametrize("name", CASES)
def test_every_engine_gives_the_true_verdict(name, engine, cuts):
    problem, expected = CASES[name]
    result = bs.solve(problem, engine, cuts)
    if isinstance(expected, str):
        assert result.status == expected
    else:
        assert result.status == "optimal" and result.objective == pytest.approx(expected, rel=2e-4)
        assert result.safe or engine != "native"


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_long_range_is_not_taken_for_an_endless_one(solver):
    problem = model(UNIT | {"t": (0, 1e12)}, {"x": 1, "t": -1}, [(0.5, {"xy": 1, "t": 1}, INF)])
    result = bs.bound(problem, solver=solver)
    assert result.status == "ok" and result.bound == pytest.approx(-1e12)


def test_a_wide_box_does_not_weaken_the_root():
    problem = model(dict.fromkeys("xy", (0, 1e7)), {"x": 1, "y": 4}, [(9, {"xy": 1}, INF)])
    assert 12 * (1 - 1e-4) < bs.bound(problem).bound <= 12


@pytest.mark.parametrize("claim", [Status.INFEASIBLE, Status.UNBOUNDED, Status.OPTIMAL])
@pytest.mark.parametrize("cuts", ["auto", "none"])
def test_a_false_claim_is_never_reported(claim, cuts, monkeypatch):
    monkeypatch.setattr(scip, "run", lambda request: claim)
    result = bs.solve(pooling(3), "scip", cuts)
    assert result.status == "optimal" and result.safe
    assert result.objective == pytest.approx(bs.solve(pooling(3)).objective, rel=2e-4)


def test_safe_says_whose_verdict_it_is():
    problem = KNOWN["integers"][0]
    assert bs.solve(problem, "native").safe and not bs.solve(problem, "scip", "none").safe


def game(size, seed):
    """An equilibrium maximises x·(A + B)·y − u − v, at 0."""
    A, B = np.random.default_rng(seed).integers(0, 30, (2, size, size))
    x, y, u, v = (cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True), *cp.Variable(2))
    rows = [A @ y <= u, B.T @ x <= v, cp.sum(x) == 1, cp.sum(y) == 1]
    return cp.Problem(cp.Maximize(x @ (A + B) @ y - u - v), rows)


@pytest.mark.parametrize("engine", ["native", "scip"])
def test_an_optimum_of_zero_is_proved(engine):
    result = bs.solve(game(4, 2), engine)
    assert result.status == "optimal" and result.objective == pytest.approx(0, abs=1e-4)


def test_nothing_is_reported_or_printed_after_the_end(capfd):
    reports = []
    result = bs.solve(game(25, 0), "scip", "none", time_limit=0.5, progress=reports.append)
    gc.collect()
    assert tuple(reports) == result.history and capfd.readouterr() == ("", "")


def test_an_error_in_the_progress_function_reaches_the_caller():
    def fail(entry):
        if entry.objective is not None:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        bs.solve(pooling(0), "scip", "none", progress=fail)


def test_scip_survives_many_calls():
    assert {bs.solve(KNOWN["hyperbola"][0], "scip", "none").status for _ in range(70)} == {
        "optimal"
    }


@pytest.mark.parametrize("cuts", ["auto", "none"])
@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_model_that_is_unbounded_along_a_curve_gets_no_bound(cuts, solver):
    assert bs.bound(CASES["a parabola"][0], cuts, solver).bound == INF


@pytest.mark.parametrize("start", [None, {"x": 0.5, "y": 0.5}])
@pytest.mark.parametrize("engine", ["auto", "native", "scip"])
def test_a_model_that_is_infeasible_by_less_than_the_tolerance_has_one_verdict(
    engine, start, caplog
):
    rows = [(0.25 + 2e-7, {"xy": 1}, INF), (-INF, {"x": 1, "y": 1}, 1)]
    problem = model(UNIT, {"x": 1, "y": 1}, rows)
    result = bs.solve(problem, engine, start=start)
    assert result.status == "optimal" and result.objective == pytest.approx(1, abs=1e-4)
    assert problem.violation(result.solution) <= 1e-6 and not result.safe
    assert caplog.text.count("infeasible, but by less than the tolerance") == 1


@pytest.mark.parametrize("ending", [Status.SOLVER_ERROR, Status.TIME_LIMIT])
def test_an_unfinished_search_of_the_widened_model_shows_no_optimum(ending, monkeypatch):
    def unfinished(presolved, gap, deadline, rng):
        state = State(presolved, gap, deadline)
        assert state.incumbent.offer(presolved.model_point(np.array([0.5, 0.5, 1.0])))
        return state, ending

    monkeypatch.setattr(verdict, "solve_natively", unfinished)
    rows = [(0.25 + 2e-7, {"xy": 1}, INF), (-INF, {"x": 1, "y": 1}, 1)]
    state = State(presolve(model(UNIT | {"t": (0, 1)}, {"t": 1}, rows)), 1e-4, Deadline())
    status = verdict.checked_verdict(state, Status.INFEASIBLE, np.random.default_rng(0))
    assert status == ending and state.incumbent.value == 1 and state.bound.value <= 0


@pytest.mark.parametrize("seconds", [0.02, 0.1, 20])
def test_a_far_optimum_is_not_unboundedness_under_any_limit(seconds):
    rows = [(0, {"yy": -1, "x": 1}, INF), (0, {"y": 1, "x": -3e-5}, INF)]
    problem = model(dict.fromkeys("xy", (0, INF)), {"x": 1}, rows, "max")
    result = bs.solve(problem, time_limit=seconds)
    assert result.status != "unbounded" and result.bound >= 3e-5**-2 * (1 - 1e-6)
    assert seconds < 20 or result.objective == pytest.approx(3e-5**-2, rel=2e-4)


def test_a_node_whose_point_lies_outside_its_tightened_box_is_solved_again():
    x = cp.Variable(2, integer=True, bounds=[np.array([-200, 50]), np.array([300, 200])])
    y = cp.Variable(bounds=[-0.3, 2.7])
    distance = cp.norm(cp.hstack([1.8 - 1.6 * x[0] - 1.5 * x[1], y]))
    result = bs.solve(cp.Problem(cp.Minimize(distance - 0.14 * cp.sum(x) + 1.4 * y)))
    a, b = np.mgrid[-200:301, 50:201]
    best = (np.hypot(1.8 - 1.6 * a - 1.5 * b, 0.3) - 0.14 * (a + b) - 0.42).min()
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-4)


def test_an_unbounded_valley_is_proved_from_a_first_solution():
    x = cp.Variable(3)
    valley = cp.sum_squares(1 - x[:-1]) + 100 * cp.sum_squares(x[1:] - cp.square(x[:-1]))
    result = bs.solve(cp.Problem(cp.Minimize(valley)))
    assert result.status == "optimal" and result.objective == pytest.approx(0, abs=1e-5)
