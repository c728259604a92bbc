from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import bilinsoc as bs
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.convex_bound import Quadratic, convex_bound
from bilinsoc.lp.enclosure import enclosure
from bilinsoc.lp.program import Effort
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search import convex
from bilinsoc.search.convex import solve_convex
from tests.cone_cases import cones_around, conic_program, in_fractions, seeds
from tests.quadratic_cases import gram, qcqp

INF = np.inf


def solved(problem):
    return solve_convex(problem, Deadline(), Effort())


def assert_proved(problem, safe=True):
    result = solved(problem)
    assert result.status == "ok" and result.safe == safe
    assert problem.violation(result.point) < 1e-8
    value = problem.sign * problem.objective(result.point)
    assert -1e-7 < (value - result.bound) / (1 + abs(value)) < 1e-5
    return result


def linear_rows(rng, point, count):
    """Equations, ranges and one-sided rows that hold the point."""
    rows = rng.normal(size=(count, point.size))
    widths = [(0, 0), (1, 1), *[(INF, 0.5), (0.5, INF)] * count]
    return [(0, a, a @ point - w[0], a @ point + w[1]) for a, w in zip(rows, widths, strict=False)]


@given(seeds)
@settings(max_examples=20)
def test_the_bound_is_never_above_an_exact_optimum_whatever_the_solver_says(seed):
    rng = np.random.default_rng(seed)
    Q, best = gram(rng, 4, 4, whole=True) + np.eye(4), rng.integers(-9, 9, 4) * 1.0
    a = rng.integers(1, 4, 4) * 1.0
    problem = qcqp(Q, a - 2 * Q @ best, [(0, a, a @ best, INF)])
    optimum = in_fractions(a) @ in_fractions(best) - Fraction(best @ Q @ best)
    result = assert_proved(problem)
    assert result.bound <= optimum and problem.violation(result.point) < 1e-12
    answer = solve_conic(result.program, "CLARABEL", Deadline(), None, result.hessian)
    for noise in 1e-12, 1e-6, 1.0:
        values, duals = (v + noise * rng.normal(size=v.size) for v in (best, answer.row_duals))
        wrong = replace(answer, values=values, row_duals=duals)
        quadratic = Quadratic(result.hessian, np.ones(4))
        bound = convex_bound(result.program, quadratic, wrong, Deadline(), Effort())
        assert bound.safe and -INF < bound.value <= optimum


@pytest.mark.parametrize("seed", range(6))
def test_free_variables_without_curvature_get_a_safe_bound(seed):
    rng = np.random.default_rng(seed)
    point, cost = rng.normal(size=6), rng.normal(size=6)
    rows, partly = linear_rows(rng, point, 30), np.pad(gram(rng, 3, 5), (0, 3))
    assert_proved(qcqp(0, cost, rows))
    assert_proved(qcqp(0, cost, rows, lower=-1e12, upper=1e12))
    assert_proved(qcqp(partly, cost, rows))
    assert_proved(qcqp(-gram(rng, 6, 2), cost, rows, sense="max"))
    assert_proved(qcqp(partly, cost, [(gram(rng, 6, 9), cost, -INF, 4)]))
    assert_proved(qcqp(0, cost, cones=cones_around(rng, point, depth=0.5)))


def test_only_the_objective_need_bound_a_variable():
    rows = [(0, [1, 0.3, 1], 1, INF), (0, [1, -0.7, -1], 2, INF)]
    assert_proved(qcqp(np.diag([0, 1, 0]), [1, 0.1, 0.2], rows))


def test_underdetermined_least_squares_is_solved_but_not_safely():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(3, 6)), rng.normal(size=3)
    assert assert_proved(qcqp(A.T @ A, -2 * b @ A), safe=False).bound == pytest.approx(-b @ b)


def test_infeasible_and_unbounded_models_are_told_apart():
    ball, beyond = (np.eye(2), 0, -INF, 1), (0, [1, 1], 2, INF)
    assert solved(qcqp(0, [1, 0], [ball, beyond])).status == "infeasible"
    assert solved(qcqp(np.diag([1, 0]), [1, -1], [beyond])).status == "unbounded"
    clash = [(0, [1, 0], 1, INF), (0, [1, 0], -INF, 0)]
    assert solved(qcqp(0, [0, -1], clash)).status == "infeasible"
    parabola = solved(qcqp(0, [1, 0], [(np.diag([1, 0]), [0, -1], -INF, 0)]))
    assert parabola.bound == -INF


def test_models_that_are_not_convex_are_left_to_the_search():
    assert solved(qcqp([[1, 2], [2, 1]], [0, 0])) is None
    assert solved(qcqp(0, [1, 0], [(np.eye(2), 0, 1, 1)])) is None
    assert solved(replace(qcqp(np.eye(2), [1, 0]), integer=np.ones(2))) is None


@given(seeds)
@settings(max_examples=15)
def test_an_enclosure_holds_the_extreme_points(seed):
    program, _ = conic_program(seed)
    rng = np.random.default_rng(seed)
    program = replace(
        program,
        lower=np.where(rng.random(5) < 0.6, -INF, program.lower),
        upper=np.where(rng.random(5) < 0.6, INF, program.upper),
    )
    box = enclosure(program, Deadline(), Effort())
    for cost in *np.eye(5), *-np.eye(5):
        answer = solve_conic(replace(program, cost=cost), "CLARABEL", Deadline())
        assert box is None or answer.status == "ok"
        assert box is None or np.abs(np.clip(answer.values, *box) - answer.values).max() < 1e-6


@pytest.mark.parametrize("sign", [1, -1])
def test_bound_and_solve_prove_a_convex_model_in_free_variables_without_a_search(sign):
    rng = np.random.default_rng(0)
    Q, c = gram(rng, 30, 40), rng.normal(size=30)
    problem = qcqp(sign * Q, sign * c, sense="min" if sign > 0 else "max")
    optimum = -sign * c @ np.linalg.solve(Q, c) / 4
    root, result = bs.bound(problem), bs.solve(problem)
    assert root.safe and 0 <= sign * (optimum - root.bound) < 1e-8
    assert root.to_cvxpy().solve(solver="CLARABEL") == pytest.approx(optimum)
    assert (result.status, result.safe, result.nodes) == ("optimal", True, 0)


def test_a_faint_slope_along_a_flat_direction_is_unbounded():
    problem = qcqp([[1, -3], [-3, 9]], [2 - 1e-9, -6], lower=[0, -INF])
    assert solved(problem).status == "unbounded"


def test_scs_takes_a_model_without_rows():
    result = solve_convex(qcqp(np.eye(2), [2, 0]), Deadline(), Effort(), "SCS")
    assert result.safe and result.bound == pytest.approx(-1)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_nothing_is_forgiven_a_solver_that_did_not_converge(solver, monkeypatch):
    def unfinished(*arguments):
        return replace(solve_conic(*arguments), converged=False)

    problem = qcqp([[1, 0.1], [0.1, 0.01]], [1, 0.1])
    assert not solve_convex(problem, Deadline(), Effort(), solver).safe
    monkeypatch.setattr(convex, "solve_conic", unfinished)
    result = solve_convex(problem, Deadline(), Effort(), solver)
    assert (result.status, result.bound) == ("solver_error", -INF)


def test_a_distance_of_weight_zero_leaves_the_bound_safe():
    """min s + x with x² + 1 ≤ s² and x² + y² ≤ t², beside the idle row t² ≥ 0."""
    squares = [([1, 0, -1, 0], -INF, -1), ([1, 1, 0, -1], -INF, 0), ([0, 0, 0, 1], 0, INF)]
    rows = [(np.diag(diagonal), 0, lower, upper) for diagonal, lower, upper in squares]
    result = assert_proved(qcqp(0, [0.6, 0, 1, 0], rows, lower=[-INF, -INF, 0, 0]))
    assert result.bound == pytest.approx(0.8, rel=1e-5)
