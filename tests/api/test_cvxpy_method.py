"""`problem.solve(method="bilinsoc")` has CVXPY's habits, and `relax` returns a DCP problem."""

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs


def keep_out(radius=1.0):
    """The nearest point to (0.3, 0.4) outside a disc about 0, at distance radius − 0.5."""
    x = cp.Variable(2, name="x", bounds=[-3, 3])
    return cp.Problem(cp.Minimize(cp.norm(x - np.array([0.3, 0.4]))), [cp.norm(x) >= radius]), x


def test_a_solution_meets_the_users_constraints_and_fills_the_statistics():
    problem, x = keep_out()
    assert problem.solve(method="bilinsoc") == problem.objective.value == pytest.approx(0.5, 1e-3)
    assert problem.value == problem.solver_stats.extra_stats.objective
    assert problem.status == cp.OPTIMAL and problem.constraints[0].violation() <= 1e-6
    stats = problem.solver_stats
    assert isinstance(stats.extra_stats, bs.SolveResult) and stats.solver_name == "BILINSOC"
    assert stats.solve_time == stats.extra_stats.seconds and stats.setup_time > 0
    assert stats.extra_stats.bound <= 0.5 and stats.extra_stats.solution["x[0]"] == x.value[0]


def test_a_parameter_is_read_again_at_each_solve():
    radius = cp.Parameter(nonneg=True)
    problem, _ = keep_out(radius)
    for radius.value, expected in ((1, 0.5), (2, 1.5), (9, np.inf), (0.2, 0)):
        value = problem.solve(method="bilinsoc", warm_start=True)
        assert value == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        lambda x: {"warm_start": True},
        lambda x: {"start": {x: [0, -2]}},
        lambda x: {"start": {"x[0]": 0, "x[1]": -2}},
    ],
)
def test_a_start_reaches_the_search_by_name(options, monkeypatch):
    starts = []

    def recording(model, **arguments):
        starts.append(arguments["start"])
        return bs.solve(model, **arguments | {"gap": 0.5})

    monkeypatch.setattr("bilinsoc.api.cvxpy_solve.solve", recording)
    problem, x = keep_out()
    x.value = np.array([0.0, -2.0])
    problem.solve(method="bilinsoc", **options(x))
    problem.solve(method="bilinsoc")
    assert starts == [{"x[0]": 0, "x[1]": -2}, None]


@pytest.mark.parametrize(
    ("solver", "engine"), [(cp.SCIP, "scip"), ("clarabel", None), (cp.SCS, None)]
)
def test_a_solver_is_an_engine_or_solves_the_convex_problems(solver, engine):
    problem, _ = keep_out()
    assert problem.solve(method="bilinsoc", solver=solver) == pytest.approx(0.5, 1e-3)
    assert engine in (None, problem.solver_stats.extra_stats.engine)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "SIMPLEXX"}, "'simplexx' is unknown"),
        ({"solver": cp.SCIP, "engine": "native"}, "chooses the engine"),
        ({"start": [0, 1]}, "start must be a dict"),
        ({"start": {cp.Variable(name="other"): 1}}, "other is not in the problem"),
        ({"max_iters": 3}, "unknown option 'max_iters'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(bs.InputError, match=message):
        keep_out()[0].solve(method="bilinsoc", **options)


def test_a_time_limit_that_leaves_a_gap_warns_at_the_users_line():
    problem, _ = keep_out()
    with pytest.warns(UserWarning, match="reached its time limit") as caught:
        problem.solve(method="bilinsoc", time_limit=0)
    assert problem.status == cp.USER_LIMIT and caught[0].filename == __file__


def test_only_a_verbose_solve_shows_progress(capsys):
    problem, _ = keep_out()
    problem.solve(method="bilinsoc")
    assert capsys.readouterr() == ("", "")
    problem.solve(method="bilinsoc", verbose=True)
    assert "incumbent" in capsys.readouterr().err


def mixed_problem():
    pick = cp.Variable(3, name="pick", boolean=True)
    w = cp.Variable(3, name="w", bounds=[10, 400])
    S = cp.Variable((2, 2), name="S", PSD=True)
    gain = np.array([1, 2, 3]) @ cp.multiply(pick, w) - cp.norm(w - 50) - cp.trace(S) + 7
    return cp.Problem(cp.Maximize(gain), [cp.sum(pick) <= 1.5, S[0, 1] == w[0]])


@pytest.mark.parametrize("cuts", ["none", "auto"])
@pytest.mark.parametrize("build", [mixed_problem, lambda: keep_out()[0]])
def test_the_relaxation_is_dcp_in_the_users_variables_and_gives_a_bound(build, cuts):
    problem = build()
    relaxed = bs.relax(problem, cuts)
    assert relaxed.is_dcp() and not relaxed.is_mixed_integer()
    sign, value = bs.from_cvxpy(problem).sign, relaxed.solve(cp.CLARABEL)
    assert sign * bs.bound(problem, "none").bound - 1e-4 <= sign * value
    assert sign * value <= sign * bs.solve(problem).objective + 1e-4
    for variable in problem.variables():
        assert (relaxed.var_dict[variable.name()] is variable) != variable.attributes["boolean"]


@pytest.mark.parametrize("cuts", ["none", "paper", "hull", "auto"])
def test_the_relaxation_of_a_separable_program_has_the_value_of_its_cuts(cuts):
    model = bs.generate(12, 14, 0.3, "nonneg", seed=1)
    x, y = cp.Variable(14, bounds=[0, 1]), cp.Variable(14, bounds=[0, 1])
    cost = model.cost[:14] @ x + model.cost[14:] @ y
    problem = cp.Problem(
        cp.Minimize(cost), [model.quadratic @ cp.multiply(x, y) >= model.row_lower]
    )
    value = bs.relax(problem, cuts).solve(cp.CLARABEL)
    assert value == pytest.approx(cost.value, rel=1e-6)
    assert value == pytest.approx(
        bs.bound(problem, cuts).bound, rel=1e-2 if cuts == "auto" else 1e-5
    )


def test_the_relaxation_of_a_problem_that_proves_infeasible_is_infeasible():
    assert bs.relax(keep_out(9)[0]).solve(cp.CLARABEL) == np.inf


def test_a_constraint_on_the_users_variables_acts_on_the_relaxation():
    problem, x = keep_out()
    relaxed = bs.relax(problem)
    moved = cp.Problem(relaxed.objective, [*relaxed.constraints, x == np.array([0.3, 1.1])])
    assert 0.6 <= moved.solve(cp.CLARABEL) <= 0.7 + 1e-6


def test_a_relaxation_may_keep_the_integers():
    k, w = cp.Variable(2, integer=True, bounds=[0, 3]), cp.Variable(bounds=[1, 2])
    problem = cp.Problem(cp.Maximize(w * cp.sum(k)), [np.array([2, 3]) @ k <= 7.5])
    assert bs.relax(problem, "none", keep_integers=True).solve(cp.HIGHS) == pytest.approx(6)
    assert k.value.sum() == pytest.approx(3)


@pytest.mark.parametrize(("riskless", "expected"), [(0, 5**0.5), (3, -1)])
def test_a_sharpe_ratio_is_found_whatever_its_sign(riskless, expected):
    w = cp.Variable(2, nonneg=True)
    ratio = (np.array([1, 2]) @ w - riskless) / cp.norm(w)
    value = cp.Problem(cp.Maximize(ratio), [cp.sum(w) == 1]).solve(method="bilinsoc")
    assert value == pytest.approx(expected, abs=1e-3)


def test_a_large_dcp_problem_goes_straight_to_clarabel_unless_an_engine_is_named():
    rng, x = np.random.default_rng(0), cp.Variable(10, name="x")
    fit = cp.norm(rng.normal(size=(250, 10)) @ x - rng.normal(size=250))
    problem = cp.Problem(cp.Minimize(fit), [x >= 0])
    value = problem.solve(method="bilinsoc")
    direct = problem.solver_stats.extra_stats
    assert (direct.engine, direct.safe, direct.solution["x[3]"]) == ("clarabel", False, x.value[3])
    assert problem.status == cp.OPTIMAL and problem.constraints[0].dual_value is not None
    assert problem.solve(method="bilinsoc", engine="native") == pytest.approx(value)
    assert problem.solver_stats.extra_stats.engine == "native"
    impossible = cp.Problem(cp.Minimize(fit), [x >= 0, cp.sum(x) <= -1])
    assert impossible.solve(method="bilinsoc") == np.inf
