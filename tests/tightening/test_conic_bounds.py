import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.lp.program import Effort
from bilinsoc.model.cones import Cones
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tightening.missing_bounds import finite_box, refuse_unbounded, unbounded_factors
from tests.quadratic_cases import qcqp

INF = np.inf


def test_a_cone_bounds_a_factor_that_its_first_rows_leave_open():
    """exp(x) ≤ 50 + 30·x, which is steeper than any first tangent."""
    cones = Cones.of(["exp"], [3], sp.csr_array([[1.0, 0], [0, 0], [30, 0]]), np.array([0, 1, 50]))
    problem = qcqp([[0, 1], [0, 0]], [0, 0], lower=[0, -1], upper=[INF, 1], cones=cones)
    box = finite_box(problem, Deadline(), Effort())
    assert 0 < np.exp(box.upper[0]) - 50 - 30 * box.upper[0] < 0.1


def test_the_least_circle_around_free_points_is_proved_safely():
    points = np.array([[0, 0], [40.0, 0], [20, 5], [17, -11]]) + 0.1
    rows = [(np.diag([1, 1, -1]), [*(-2 * p), 0], -INF, -p @ p) for p in points]
    result = bs.solve(qcqp(0, [0, 0, 1], rows, lower=[-INF, -INF, 0]), "native")
    assert result.status == "optimal" and result.safe and 19.99 < result.bound <= 20


def test_a_bound_that_leans_on_free_variables_is_made_safe():
    rows = [(0, [0.3, 0.7, 0], -INF, 1), (0, [0.9, -0.1, 0], -INF, 1)]
    problem = qcqp([[0, 0, 1], [0] * 3, [0] * 3], [0] * 3, rows, [-INF, -INF, 0], [INF, INF, 1])
    box = finite_box(problem, Deadline(), Effort())
    assert 0 <= box.upper[0] - 0.8 / 0.66 < 1e-4


def test_only_the_objective_need_bound_free_integers():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(5, 3)), 3 * rng.normal(size=5)
    problem = replace(qcqp(A.T @ A, -2 * b @ A), integer=np.ones(3))
    near = np.round(np.linalg.lstsq(A, b)[0]) + list(itertools.product(range(-3, 4), repeat=3))
    result = bs.solve(problem, "native")
    assert result.status == "optimal" and result.safe
    assert result.bound <= min(map(problem.objective, near)) == pytest.approx(result.objective)


def wedges(count):
    """Free pairs with |x| + |y| ≲ 1, which propagation cannot bound. Each x is in a product."""
    signs = [[0.9, 1], [1, -1], [-1, 1], [-1, -1]]
    rows = [(0, a, -INF, 1) for a in np.kron(np.eye(count), signs)]
    return qcqp(np.diag(np.tile([-1, 0], count)), np.zeros(2 * count), rows)


def test_no_lp_is_solved_for_a_variable_in_no_product():
    effort = Effort()
    box = finite_box(qcqp(0, [1, 1], [(0, [1, 1], 0, 1), (0, [1, -1], 0, 1)]), Deadline(), effort)
    assert np.isinf(box.upper).all() and effort.work == 0


def test_the_budget_leaves_a_box_that_is_partly_infinite():
    whole, part = Effort(), Effort()
    assert np.isfinite(finite_box(wedges(20), Deadline(), whole).upper[::2]).all()
    box = finite_box(wedges(20), Deadline(), part, work=whole.work / 2)
    assert 5 < np.isfinite(box.upper[::2]).sum() < 15 and part.work < 0.6 * whole.work


def test_unbounded_lps_are_soon_given_up():
    effort = Effort()
    finite_box(qcqp(-np.eye(300), np.zeros(300), [(0, np.ones(300), 0, 0)]), Deadline(), effort)
    assert 0 < effort.work < 1.5 * SETTINGS.backends.unbounded_lp_work


def test_unbounded_convex_squares_beside_a_zero_product_are_proved():
    """min (x − 3)² + (y − 2)² − 13 with x·y = 0."""
    problem = qcqp(np.eye(2), [-6, -4], [([[0, 1], [0, 0]], 0, 0, 0)], lower=0)
    result = bs.solve(problem, "native")
    assert result.status == "optimal" and result.safe and result.objective == pytest.approx(-9)


def test_a_function_bounds_a_factor_and_an_unbounded_argument_is_not_refused():
    """x₁ = exp(x₀) with x₀ ≤ 1, and the product x₁·x₂."""
    problem = qcqp([[0] * 3, [0, 0, 1], [0] * 3], [0] * 3, (), [-INF, -INF, 0], [1, INF, 1])
    problem = replace(problem, functions=Functions.of([0], [1], [X.apply("exp")]))
    box = finite_box(problem, Deadline(), Effort())
    assert box.upper[1] == pytest.approx(np.e) and unbounded_factors(problem, box).tolist() == [0]
    refuse_unbounded(problem, box)
