"""Complex problems in real parts, and the phases that may be fixed."""

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.translation.columns import Columns
from bilinsoc.translation.complex_parts import in_real_parts
from bilinsoc.translation.complex_phase import free_phases

RNG = np.random.default_rng(0)
A = RNG.normal(size=(2, 2)) + 1j * RNG.normal(size=(2, 2))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "build",
    [
        lambda Z, H, y: cp.imag(Z @ H @ A * y + cp.multiply(Z, cp.conj(Z.T))),
        lambda Z, H, y: cp.real(Z / (H + 1j) + A / y),
        lambda Z, H, y: cp.abs(Z @ Z) + cp.abs(Z[0]) + cp.abs(y) + cp.abs(H - 1) ** 2,
        lambda Z, H, y: cp.norm(Z, axis=1) + cp.norm(Z, "fro") + cp.norm1(Z) + cp.norm(Z[0, 0]),
        lambda Z, H, y: cp.sum_squares(Z) + cp.sum_squares(y) + cp.sum_squares(Z, axis=0),
        lambda Z, H, y: cp.quad_form(Z[0], A + A.conj().T) + cp.imag(cp.trace(H @ Z)),
        lambda Z, H, y: cp.lambda_max(H) + cp.sigma_max(Z) + cp.normNuc(Z),
        lambda Z, H, y: cp.imag(cp.Parameter(complex=True, value=1 + 1e-7j) * Z),
    ],
)
def test_the_real_parts_have_the_same_value(build):
    Z, H = cp.Variable((2, 2), complex=True), cp.Variable((2, 2), hermitian=True)
    y = cp.Variable(imag=True)
    expression = build(Z, H, y)
    problem = cp.Problem(cp.Minimize(0), [expression <= 0, H + y == Z])
    columns = Columns.of(problem)
    point = np.random.default_rng(1).normal(size=len(columns.names))
    for variable in columns.variables:
        variable.value = columns.values(point)[variable.id]
    assert columns.point({each: each.value for each in columns.variables}) == pytest.approx(point)
    for twin in columns.layout.variables:
        twin.value = np.append(point, 0)[columns.layout.columns[twin.id]]
    restated = in_real_parts(problem, columns).constraints[0].args[0]
    assert restated.value == pytest.approx(expression.value, rel=1e-12)


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (lambda u, v: [], 2),
        (lambda u, v: [cp.abs(u + A @ v) <= 1], 1),
        (lambda u, v: [cp.real(cp.conj(u) @ v) >= 1], 1),
        (lambda u, v: [cp.multiply(u, u) == v], 1),
        (lambda u, v: [u @ v == 1, cp.sum(u) == 0], 1),
        (lambda u, v: [u @ v == 1, u[0] == v[1]], 0),
        (lambda u, v: [cp.real(u[0]) <= 0], 1),
        (lambda u, v: [cp.abs(u - 1) <= 1, v[0] == cp.Parameter(value=0)], 0),
        (lambda u, v: [cp.abs(u + cp.conj(u)) <= 1, cp.imag(v) == 0], 0),
    ],
)
def test_only_a_phase_that_changes_nothing_is_fixed(build, count):
    u, v = cp.Variable(2, complex=True), cp.Variable(2, complex=True)
    constraints = [cp.abs(A @ u) >= 0.01, *build(u, v)]
    problem = cp.Problem(cp.Minimize(cp.norm(u) + cp.sum_squares(v)), constraints)
    columns = Columns.of(problem)
    phases, point = free_phases(problem, columns), np.random.default_rng(2).normal(size=8)
    assert len(phases.anchors) == count
    seen = []
    for each in (point, phases.turned(point, columns)):
        u.value, v.value = columns.values(each).values()
        misses = [np.ravel(abs(constraint.expr.value)) for constraint in constraints]
        seen.append(np.concatenate([[problem.objective.value], *misses]))
    assert seen[1] == pytest.approx(seen[0])
    assert all(fixed.value(1e-9) for fixed in phases.constraints())


def beam():
    """The strongest beam of length 1, worth the largest singular value squared."""
    w = cp.Variable(2, complex=True, name="w")
    return cp.Problem(cp.Maximize(cp.sum_squares(A @ w)), [cp.norm(w) <= 1]), w


def test_a_nonconvex_complex_problem_is_solved_and_bounded():
    (problem, w), optimum = beam(), np.linalg.norm(A, 2) ** 2
    assert problem.solve(method="bilinsoc", start={w: [1j, 0]}) == pytest.approx(optimum, 1e-3)
    assert np.linalg.norm(A @ w.value) ** 2 == pytest.approx(optimum, 1e-3)
    assert problem.solver_stats.extra_stats.solution["w.imag[1]"] == w.value[1].imag
    assert bs.bound(problem, "none").bound >= optimum


def test_the_relaxation_keeps_every_phase():
    problem, w = beam()
    relaxed = bs.relax(problem, "none")
    turned = cp.Problem(relaxed.objective, [*relaxed.constraints, w == np.array([-0.6j, 0.8])])
    assert turned.solve(cp.CLARABEL) >= np.linalg.norm(A @ w.value) ** 2 - 1e-6
    assert turned.status == cp.OPTIMAL


def test_a_hermitian_variable_comes_back_hermitian():
    X, C = cp.Variable((2, 2), hermitian=True), A + A.conj().T
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, cp.trace(X) == 1])
    least = np.linalg.eigvalsh(C)[0]
    assert problem.solve(method="bilinsoc", engine="native") == pytest.approx(least, abs=1e-5)
    assert (X.value == X.value.conj().T).all() and X.value[0, 1].imag != 0
    assert problem.constraints[0].dual_value == pytest.approx(C - least * np.eye(2), abs=1e-3)


def test_rounding_error_in_an_imaginary_part_is_no_equation():
    p = cp.Variable(2, nonneg=True)
    mixed = np.array([[1 + 3e-16j, 2 + 1e-16j], [1j, -1j]]) @ p
    problem = cp.Problem(cp.Minimize(p[0]), [mixed == np.array([3 - 2e-16j, 0])])
    assert problem.solve(method="bilinsoc", engine="native") == pytest.approx(1)


def test_a_complex_cone_holds_the_moduli():
    z, t = cp.Variable((2, 3), complex=True), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(t)), [cp.SOC(t, z, axis=1), z == 1 + 2j])
    assert problem.solve(method="bilinsoc", engine="native") == pytest.approx(2 * 15**0.5, 1e-4)


def test_limits_on_moduli_leave_a_model_quadratic():
    w = cp.Variable(2, complex=True)
    limits = [cp.abs(A @ w) >= np.array([0.5, 2]), cp.abs(w[1]) == 3]
    model = bs.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(w)), limits))
    assert len(model.names) == 4 and not len(model.cones)
    problem = cp.Problem(cp.Minimize(0), limits)
    columns = Columns.of(problem)
    phases = free_phases(problem, columns)
    for point in np.random.default_rng(3).normal(size=(40, 4)):
        point[1::2] *= 3 / np.linalg.norm(point[1::2])
        turned = phases.turned(point, columns)
        assert model.holds(turned) == (model.source.objective(point) is not None)
