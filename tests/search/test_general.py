"""The native engine on models without the reduced form."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.cuts.sdp import separator as sdp
from bilinsoc.model.status import Status
from bilinsoc.relaxation.root import Root
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.search.tree import Tree
from bilinsoc.solvers import policy, scip
from bilinsoc.solvers.policy import Kind, Track
from tests.catalogue import INF, KNOWN, general, model, pooling


@pytest.fixture
def without_help(monkeypatch, tune):
    """So that the tree does the work, and cannot hide a lost node behind a lucky solution."""

    def switch_off():
        monkeypatch.setattr(HeuristicScheduler, "at_root", lambda self, *_: self.incumbent.cutoff)
        monkeypatch.setattr(HeuristicScheduler, "at_node", lambda *_: None)
        monkeypatch.setattr(HeuristicScheduler, "find_first", lambda *_: None)
        monkeypatch.setitem(vars(sdp.SDP), "suits", lambda *_: False)
        tune("root", passes=0)

    return switch_off


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_native_engine_agrees_with_scip(seed, without_help):
    problem = general(seed)
    outside = bs.solve(problem, "scip", "none")
    if seed % 2:
        without_help()
    native = bs.solve(problem, "native")
    assert native.status == outside.status != "solver_error"
    if native.status == "optimal":
        assert native.objective == pytest.approx(outside.objective, rel=3e-4, abs=3e-4)
        assert problem.violation(native.solution) <= 1e-6 and native.safe


def test_a_zero_product_is_a_disjunction_that_needs_no_bounds():
    rows = [(0, {"xy": 1}, 0), (3, {"x": 1, "y": 2}, INF), (2, {"x": 2, "y": 1}, INF)]
    result = bs.solve(model(dict.fromkeys("xy", (0, INF)), {"x": 1, "y": 1.6}, rows), "native")
    assert result.status == "optimal" and result.solution == pytest.approx({"x": 3, "y": 0})


def test_a_product_with_a_binary_needs_no_split_of_its_other_factor(without_help):
    without_help()
    rows = [(3, {"bx": 1, "y": 1}, INF)]
    problem = model(
        {"b": (0, 1), "x": (0, 10), "y": (0, 10)}, {"b": 4, "x": 1, "y": 3}, rows, integer="b"
    )
    result = bs.solve(problem, "native", "none")
    assert result.objective == pytest.approx(7) and result.nodes <= 2


def test_dropped_rlt_rows_are_priced_back_in_without_changing_the_optimum(
    monkeypatch, without_help, tune
):
    problem, versions, change = pooling(5, 4, 3, 4), [], Tree.change_setup
    expected = bs.solve(problem, "native").objective
    without_help()
    tune("tree", pricing_interval=0, min_pricing_gain=-1)
    monkeypatch.setattr(Root, "_add_rlt_equations", lambda self: None)
    monkeypatch.setattr(
        Tree, "change_setup", lambda t, s: (versions.append(s.version), change(t, s))
    )
    result = bs.solve(problem, "native", start=dict.fromkeys(problem.names[12:], 0.0))
    assert versions and result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_auto_passes_a_run_to_scip_with_the_roots_box_and_not_a_nodes(
    seed, without_help, tune, monkeypatch, caplog
):
    rng, n = np.random.default_rng(seed), 10
    problem = bs.Problem.separable(*rng.uniform(1, 3, (2, n)), rng.uniform(0, 1, (6, n)), [11] * 6)
    problem = replace(problem, upper=4 * problem.upper, integer=np.ones(2 * n))
    expected = bs.solve(problem, "scip", "none").objective
    without_help()
    tune("schedule", first_turn_seconds=3e-3)
    monkeypatch.setattr(Track, "forecast", lambda self, _: -INF)
    monkeypatch.setattr("bilinsoc.solvers.phases.kind_of", lambda _: Kind.MIXED)
    with caplog.at_level(logging.INFO, "bilinsoc"):
        result = bs.solve(problem, start=problem.upper)
    first = next(entry for entry in result.history if entry.engine == "scip")
    assert first.nodes > 0 and first.objective is not None and "Engine: scip" in caplog.text
    assert result.status == "optimal" and result.objective == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("engine", ["native", "scip"])
def test_a_whole_start_is_the_first_incumbent(engine):
    result = bs.solve(KNOWN["integers"][0], engine, start={"x": 5, "y": 4})
    assert next(entry.objective for entry in result.history if entry.objective) == 9
    assert result.objective == 6


def test_a_partial_start_is_completed():
    result = bs.solve(KNOWN["equation"][0], start={"x": 1.0})
    assert next(entry.objective for entry in result.history if entry.objective) == pytest.approx(5)


def test_a_start_that_cannot_be_completed_gets_a_warning(caplog):
    result = bs.solve(KNOWN["integers"][0], start={"x": 1})
    assert "start cannot be completed" in caplog.text and result.objective == 6


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"xx": 1}, "'xx', which is no variable.*'x'"),
        ({"x": np.nan}, "finite"),
        ([1], "each of the 2"),
    ],
)
def test_a_bad_start_names_its_fault(start, message):
    with pytest.raises(bs.InputError, match=message):
        bs.solve(KNOWN["integers"][0], start=start)


@pytest.mark.parametrize("seed", range(20))
def test_on_integers_the_tree_finds_what_enumeration_does(seed, without_help):
    without_help()
    problem = general(seed)
    lower = np.maximum(problem.lower, -2) - 0.4
    problem = replace(problem, lower=lower, upper=lower + 3.7, integer=np.ones(lower.size))
    problem = replace(problem, row_lower=problem.row_lower - 2, row_upper=problem.row_upper + 2)
    grid = np.ceil(lower) + np.indices([4] * lower.size).reshape(lower.size, -1).T
    columns = np.hstack([grid, grid[:, problem.products].prod(axis=2)])
    activity = columns @ problem.rows.T
    fits = ((problem.row_lower <= activity) & (activity <= problem.row_upper)).all(axis=1)
    values = problem.sign * columns[fits] @ np.append(problem.cost, problem.product_cost)
    result = bs.solve(problem, "native", "none")
    assert problem.sign * result.bound == pytest.approx(values.min(initial=INF), rel=2e-4, abs=1e-5)


def test_an_integer_with_no_whole_value_is_infeasible():
    problem = model({"x": (0.2, 0.8), "y": (0, 1)}, {"xy": 1}, integer="x")
    assert bs.solve(problem, "native").status == "infeasible"


@pytest.mark.parametrize("most", [1, 3e8])
def test_a_ray_that_breaks_a_zero_product_is_not_unboundedness(most):
    rows = [(0, {"xy": 1}, 0), (-INF, {"x": 1, "y": -1}, most)]
    problem = model(dict.fromkeys("xy", (0, INF)), {"x": -1}, rows, integer="xy")
    assert bs.bound(problem).status == "ok"
    assert bs.solve(problem, "native").objective == pytest.approx(-most, rel=1e-4)


def test_two_small_factors_do_not_pass_as_a_zero_product():
    rows = [(0, {"xy": 1}, 0), (1e-3, {"x": 1, "y": 1}, INF), (0, {"x": 1, "y": -1, "z": 1}, 0)]
    problem = model({"x": (0, 1), "y": (0, 1), "z": (0, 1)}, {"z": 1, "x": 0.1}, rows)
    assert bs.solve(problem, "native").solution["z"] == pytest.approx(1e-3, rel=1e-2)


def idle(request):
    return Status.TIME_LIMIT


def test_a_run_comes_back_from_a_scip_that_gains_nothing(monkeypatch, without_help, tune):
    without_help()
    monkeypatch.setattr(scip, "run", idle)
    monkeypatch.setattr(policy, "_tree_turn", lambda *_: policy.Step(policy.Phase.TREE, 0.0))
    tune("schedule", trial_share=0, min_continuous_gain=2)
    result = bs.solve(KNOWN["equation"][0], cuts="hull")
    engines = [name for name, _ in itertools.groupby(entry.engine for entry in result.history)]
    assert engines[:3] == ["native", "scip", "native"] and engines[-1] == "native"
    assert result.status == "optimal" and result.safe


def test_disjunctive_cuts_close_the_gap_of_haverlys_pooling_problem():
    bounds = {"q": (0, 1), "y": (0, 100), "z": (0, 200), "a": (0, 100), "b": (0, 200)}
    rows = [
        (-INF, {"qy": 2, "y": -1.5, "a": -0.5}, 0),
        (-INF, {"qz": 2, "z": -0.5, "b": 0.5}, 0),
        (-INF, {"y": 1, "a": 1}, 100),
        (-INF, {"z": 1, "b": 1}, 200),
    ]
    problem = model(bounds, {"qy": -10, "qz": -10, "y": 7, "z": 1, "a": 1, "b": -5}, rows)
    assert bs.bound(problem, "rlt").bound < -450
    assert -400.1 < bs.bound(problem, "rlt,disjunctive").bound <= -400


def test_a_run_that_went_straight_to_scip_survives_getting_no_bound(monkeypatch):
    monkeypatch.setattr(scip, "run", idle)
    rows = [(7, {"xy": 1}, INF)]
    result = bs.solve(model(dict.fromkeys("xy", (0, 9)), {"x": 1, "y": 1}, rows, integer="xy"))
    assert result.history[0].engine == "scip"
    assert (result.status, result.objective) == ("optimal", 6)


def test_free_convex_squares_beside_a_zero_product_are_bounded_by_the_first_solution():
    objective = {"xx": 1, "yy": 1, "x": -6, "y": -6}
    rows = [(0, {"xs": 1}, 0), (1, {"y": 1, "s": -1}, 1)]
    result = bs.solve(model(dict.fromkeys("xys", (0, INF)), objective, rows), "native")
    assert result.status == "optimal" and result.objective == pytest.approx(-14, rel=1e-4)
