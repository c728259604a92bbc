from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import bilinsoc as bs
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.conic_solvers import ConicOptions
from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.outer import tangents
from bilinsoc.model.cones import Cones
from bilinsoc.presolve.convexity import with_cones
from bilinsoc.runtime.deadline import Deadline
from tests.cone_cases import cones_around, in_fractions, seeds
from tests.quadratic_cases import gram, path_laplacian, qcqp

INF = np.inf


def least_at(model, point):
    """The model's best objective with its first variables at the point; None if there is none."""
    n, size = point.size, len(model.names)
    w = point[model.products].prod(axis=1)
    program = Program(
        cost=model.sign * np.append(model.cost, model.product_cost),
        constant=0.0,
        lower=np.concatenate([point, model.lower[n:size], w]),
        upper=np.concatenate([point, model.upper[n:size], w]),
        rows=model.rows,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        cones=model.cones,
    )
    answer = solve_conic(program, "CLARABEL", Deadline(), ConicOptions(accuracy=1e-11))
    if (
        answer.status == "infeasible"
        or program.cones.violations(answer.values).max(initial=0) > 1e-5
    ):
        return None
    return model.sign * program.cost @ answer.values + model.constant


def assert_same_at(problem, model, point):
    """Both models take the point at the same cost, or both refuse it."""
    if (missed := problem.violation(point)) == 0:
        assert least_at(model, point) == pytest.approx(problem.objective(point), rel=1e-7, abs=1e-7)
    elif missed > 1e-3:
        assert least_at(model, point) is None


@pytest.mark.parametrize(
    "rank, whole, reach", [(6, False, INF), (2, True, INF), (2, False, 3.0), (6, False, 3.0)]
)
@given(seeds)
@settings(max_examples=15)
def test_convex_quadratics_become_cones_that_agree_at_every_point(rank, whole, reach, seed):
    rng = np.random.default_rng(seed)
    point, sign = rng.uniform(-2, 2, 4), rng.choice([-1, 1])
    Q, M, a = gram(rng, 4, rank, whole), gram(rng, 4, rank, whole), rng.normal(size=4)
    side = point @ M @ point + a @ point + rng.choice([-0.01, 0.01])
    row = (M, a, -INF, side) if seed % 2 else (-M, -a, -side, INF)
    problem = qcqp(sign * Q, a, [row], -reach, reach, "min" if sign > 0 else "max")
    model = with_cones(problem)
    assert not len(model.products)
    assert model.names[:4] == problem.names and model.row_names[0] == "r0"
    assert_same_at(problem, model, point)


@pytest.mark.parametrize("rotated", [False, True])
@given(seeds)
@settings(max_examples=30)
def test_a_cone_written_as_a_quadratic_is_recognised(rotated, seed):
    rng = np.random.default_rng(seed)
    signs, M = rng.choice([-1, 1], 2), np.zeros((5, 5))
    M[:2, :2], M[2, 2] = gram(rng, 2, 3), 0.7
    M[3, 4 if rotated else 3] = -1.3 * (signs.prod() if rotated else 1)
    constant = rng.choice([0.0, 0.4])
    row = (M, 0, -INF, -constant) if seed % 2 else (-M, 0, constant, INF)
    lower = np.append([-INF] * 3, np.where(signs > 0, 0, -INF))
    upper = np.append([INF] * 3, np.where(signs > 0, INF, 0))
    model = with_cones(problem := qcqp(0, np.ones(5), [row], lower, upper))
    assert not len(model.products)
    assert_same_at(problem, model, np.append(rng.normal(size=3), signs * rng.uniform(0, 3, 2)))


def test_a_double_cone_is_not_convex():
    problem = qcqp(0, np.ones(3), [(np.diag([1, 1, -1]), 0, -INF, 0)], -1, 1)
    assert with_cones(problem) is problem


@given(seeds)
@settings(max_examples=30)
def test_restated_cones_hold_the_same_points_and_lose_no_cut_to_free_variables(seed):
    rng = np.random.default_rng(seed)
    point = rng.normal(size=4)
    problem = qcqp(0, np.ones(4), cones=cones_around(rng, point, depth=0.3))
    model = with_cones(problem)
    assert all(
        size <= 3
        for kind, size in zip(model.cones.kinds, model.cones.sizes, strict=True)
        if kind == "soc"
    )
    assert_same_at(problem, model, point + 0.1 * rng.normal(size=4))
    far, box = 5 * rng.normal(size=len(model.names)), np.full(len(model.names), 1e3)
    declined, paid = (
        tangents(model.cones, far, *ends, 1e-9)
        for ends in ((model.lower, model.upper), (-box, box))
    )
    assert len(declined) == len(paid)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sum_of_squares_in_cvxpys_form_gets_cones_on_two_columns(sign):
    rows = sp.csr_array(sp.block_diag([[[1.0], [sign]], 2 * np.eye(3)]))
    cones = Cones.of(["soc"], [5], rows, np.array([1.0, -sign, 0.5, 0, 0]))
    problem = qcqp(0, [1, 0, 0, 0], cones=cones)
    model = with_cones(problem)
    assert np.diff(model.cones.rows.indptr).tolist() == [1] * 9
    for t in 3.5, 3.6:
        assert_same_at(problem, model, np.array([t, 1, 1, 1]))


def test_a_long_singular_chain_in_free_variables_is_restated_exactly():
    problem = qcqp(0.3 * path_laplacian(150), np.zeros(150))
    model = with_cones(problem)
    assert not len(model.products) and model.constant == 0 and model.linear.nnz < 2000
    assert_same_at(problem, model, np.sin(np.arange(150.0)))


def test_a_matrix_that_is_indefinite_by_rounding_needs_a_box():
    Q = np.array([[0.1, 0], [2 * np.nextafter(0.3, 1), 0.9]])
    assert len(with_cones(qcqp(Q, [0, 0])).products) == 3
    boxed = with_cones(qcqp(Q, [0, 0], lower=-1, upper=1))
    assert not len(boxed.products) and -1e-12 < boxed.constant < 0


def test_lone_squares_stay_products_only_on_a_box():
    model = with_cones(qcqp(np.eye(2), [1, 1], lower=[-1, -INF], upper=1))
    assert model.products.tolist() == [[0, 0]] and len(model.cones) == 1


def test_a_convex_part_on_nonconvex_factors_keeps_its_products_beside_the_cone():
    rng = np.random.default_rng(0)
    problem = qcqp(-np.eye(3), np.zeros(3), [(gram(rng, 3, 4), 0, -INF, 2)], -1, 1)
    model = with_cones(problem)
    assert len(model.products) == 6 and len(model.cones) == 3
    for _ in range(10):
        assert_same_at(problem, model, rng.uniform(-1, 1, 3))


def test_the_equation_that_defines_the_objective_is_convex_on_the_side_that_binds():
    Q = np.pad([[2.0, 1], [1, 2]], (0, 1))
    problem = qcqp(0, [0, 0, 1], [(Q, [0, 0, -1], 0, 0)])
    assert not len(with_cones(problem).products)
    assert len(with_cones(replace(problem, sense="max")).products) == 3
    assert len(with_cones(replace(problem, lower=np.array([-INF, -INF, 1]))).products) == 3


@pytest.mark.parametrize("coupling", [0.0, 0.3])
@given(seeds)
@settings(max_examples=15)
def test_switched_squares_get_their_perspective(coupling, seed):
    rng = np.random.default_rng(seed)
    Q = np.pad(np.eye(3) + coupling * gram(rng, 3, 1), (0, 3))
    x, z = np.eye(6)[:3], np.eye(6)[3:]
    rows = [(0, x[0] - 2 * z[0], -INF, 0), (0, 2 * z[1] - x[1], 0, INF), (0, x[1] + z[1], 0, INF)]
    rows += [(0, x[2] - 2 * z[2], -INF, 0)]  # x₂ may be negative whatever z₂ is
    problem = qcqp(Q, np.zeros(6), rows, [0, -1, -1, 0, 0, 0], [2, 2, 2, 1, 1, 1])
    problem = replace(problem, integer=np.arange(6) >= 3)
    model, on = with_cones(problem), rng.integers(0, 2, 3)
    assert_same_at(problem, model, np.append(rng.uniform([0, -1], 2) * on[:2], [-0.5, *on]))
    for half in np.array([1, 0, 0, 0.5, 0, 0]), np.array([0, 1, 0, 0, 0.5, 0]):
        assert least_at(model, half) > problem.objective(half) + 0.5


@given(seeds)
def test_a_bounded_norm_of_factors_gets_a_row_that_holds_exactly(seed):
    rng = np.random.default_rng(seed)
    A, b, point = rng.normal(size=(2, 3)), rng.normal(size=2), 100 * rng.normal(size=3)
    square = ((in_fractions(A) @ in_fractions(point) + in_fractions(b)) ** 2).sum()
    radius = np.nextafter(np.sqrt(float(square)), INF)
    cones = Cones.of(["soc"], [3], sp.csr_array(np.vstack([0 * point, A])), np.append(radius, b))
    model = with_cones(qcqp(-np.eye(3), np.zeros(3), lower=-1e3, upper=1e3, cones=cones))
    x = in_fractions(point)
    columns = np.append(x, x[model.products].prod(axis=1))
    slack = Fraction(model.row_upper[-1]) - in_fractions(model.rows.toarray()[-1]) @ columns
    assert len(model.products) == 6 and 0 <= slack < 1e-8


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_rounded_singular_covariance_keeps_only_its_squares(sense):
    rng, sign = np.random.default_rng(0), 1 if sense == "min" else -1
    factors = rng.normal(size=(12, 4))
    Q = (factors @ factors.T).round(4)
    x, gains = cp.Variable(12, bounds=[0, 1]), rng.uniform(0, 1, 12)
    objective = sign * (x @ (Q @ x) - gains @ x)
    problem = bs.from_cvxpy(cp.Problem((cp.Minimize if sign > 0 else cp.Maximize)(objective)))
    assert np.linalg.eigvalsh(Q)[0] < -1e-5 and len(with_cones(problem).products) == 12
    cp.Problem(cp.Minimize(cp.sum_squares(factors.T @ x) - gains @ x)).solve("CLARABEL")
    attained = sign * objective.value
    assert attained - 1e-3 < sign * bs.bound(problem).bound <= attained
