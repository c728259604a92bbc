import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc import from_cvxpy

pytestmark = pytest.mark.filterwarnings("error")


def judge(objective, *constraints):
    """The objective's value at the user's variables, whatever the added ones are."""
    model = from_cvxpy(cp.Problem(cp.Minimize(objective), list(constraints)))
    source, width = pickle.loads(pickle.dumps(model.source)), len(model.names)
    return lambda *own: source.objective(np.append(own, np.full(width - len(own), 7.0)))


def test_the_objective_is_that_of_cvxpy_and_no_variable_is_set():
    X, A = cp.Variable((2, 2), bounds=[1, 2]), sp.csr_array([[1.0, 0.0], [2.0, 3.0]])
    objective = (
        cp.norm(A.T @ X - A, "fro")
        + cp.sum(cp.multiply(A, X) / X.T)
        + cp.quad_form(X[0], A.T @ A)
        - cp.sum(cp.geo_mean(X[:, 1]) + cp.log(X))
        + cp.huber(X[0, 1], 0.5)
    )
    value = judge(objective)(1.1, 1.2, 1.7, 1.9)
    assert X.value is None
    X.value = np.array([[1.1, 1.2], [1.7, 1.9]])
    assert value == pytest.approx(objective.value, rel=1e-14)


def test_parameters_keep_the_values_of_the_translation():
    x, p, a = cp.Variable(bounds=[0, 3]), cp.Parameter(value=2.0), cp.Parameter(value=5.0)
    twice = cp.CallbackParam(lambda: 2 * a.value)
    model = from_cvxpy(cp.Problem(cp.Minimize(twice * cp.power(x, p)), [x <= a]))
    p.value, a.value = 4.0, 1.0
    assert pickle.loads(pickle.dumps(model)).source.objective(np.array([2.0])) == 40


@pytest.mark.parametrize(
    ("constraint", "inside", "outside"),
    [
        (lambda x: x[0] / x[1] >= 2, (2e-7, 1e-7, 0), (1e-7, 1e-7, 0)),
        (lambda x: x[0] * x[1] == 1, (1, 1 + 9e-7, 0), (1, 1 + 2e-6, 0)),
        (lambda x: cp.NonNeg(x[0] - x[1]), (1, 1, 0), (1, 1.1, 0)),
        (lambda x: cp.SOC(x[0], x[1:]), (5, 3, 4), (4.99, 3, 4)),
        (lambda x: cp.ExpCone(x[0], x[1], x[2]), (1, 1, np.e), (1, 1, 2.7)),
        (lambda x: cp.PowCone3D(x[0], x[1], x[2], 0.25), (16, 1, -2), (1, 16, 8.1)),
        (lambda x: cp.PowConeND(x[:2], x[2], np.array([0.25, 0.75])), (16, 1, 2), (16, 1, 2.1)),
        (lambda x: cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0, (1, 2, 4), (1, 2, 3.9)),
        (lambda x: cp.FiniteSet(x, [1, 3]), (1, 3, 1), (1, 2, 3)),
        (lambda x: cp.inv_pos(x[2]) <= 1, (1, 1, 1), (1, 1, -1e-9)),
        (lambda x: cp.sqrt(x)[0] >= 1, (1, 1, 0), (1, 1, -1e-9)),
        (lambda x: cp.transforms.indicator([x[0] <= 1]) <= 0, (1, 1, 0), (1.1, 1, 0)),
    ],
)
def test_a_constraint_is_judged_as_written(constraint, inside, outside):
    x = cp.Variable(3, bounds=[np.array([0, 1e-7, -20]), 20])
    value = judge(x[0], constraint(x))
    assert value(*inside) == inside[0]
    assert value(*outside) is None


@pytest.mark.parametrize(
    ("attribute", "outside"),
    [
        ({"nonneg": True}, (1, -1, 0, 0)),
        ({"bounds": [0, 1]}, (1, 2, 0, 0)),
        ({"integer": [(0,), (1,)]}, (1, 0.5, 0, 0)),
        ({"boolean": True}, (1, 2, 0, 0)),
        ({"PSD": True}, (1, 2, 1)),
    ],
)
def test_attributes_are_constraints(attribute, outside):
    value = judge(cp.sum(cp.Variable((2, 2), **attribute)))
    assert value(*np.ones(len(outside))) == 4
    assert value(*outside) is None


def test_huge_terms_are_allowed_their_rounding_error_and_no_more():
    x = cp.Variable(2)
    value = judge(x[0], np.array([1e12, -1e12]) @ x == 0)
    assert value(1, 1 + 4e-16) == 1
    assert value(1, 1 + 1e-13) is None


def test_a_whole_power_has_a_domain_only_in_a_dcp_problem():
    x = cp.Variable(bounds=[-2, 2])
    assert judge(x**3)(-1) is None
    with pytest.warns(UserWarning, match="polynomial"):
        assert judge(x**3 - x**2)(-1) == -2


def test_a_perspective_does_not_bound_the_ratio():
    x, s = cp.Variable(bounds=[0, 1]), cp.Variable(nonneg=True)
    value = judge(cp.perspective(cp.square(x), s))
    assert value(1, 0.25) == 4
    assert value(0, 0) == 0


def test_a_support_function_leaves_its_set_alone():
    x, y = cp.Variable(2), cp.Variable(2)
    assert judge(cp.suppfunc(x, [cp.norm(x) <= 1])(y))(3, 4) == pytest.approx(5)
    assert x.value is None


def test_a_point_just_past_an_edge_is_moved_onto_it():
    x = cp.Variable(40, bounds=[0, 1])
    model = from_cvxpy(cp.Problem(cp.Maximize(cp.sqrt(1 - x[3] - 3 * x[30]) + cp.sqrt(x[5]))))
    point = np.zeros(len(model.names))
    point[[3, 5, 30]] = 0.1, -1e-13, 0.3 + 1e-10
    assert model.source.objective(point) is None
    moved = model.source.completed(point)
    assert model.source.objective(moved) == pytest.approx(0, abs=1e-7)
    assert moved[:40] == pytest.approx(point[:40], abs=1e-9)
    point[30] = 0.31
    assert model.source.objective(model.source.completed(point)) is None


def test_added_variables_are_worked_out_from_the_users():
    x = cp.Variable(3, bounds=[1, 2])
    ratio = (x[0] * x[1] * x[2] - 3) / (x[0] + x[1] * x[2])
    model = from_cvxpy(cp.Problem(cp.Minimize(ratio * x[0] * x[1])))
    point = np.append([1.1, 1.5, 1.9], np.full(len(model.names) - 3, 7.0))
    completed = model.source.completed(point)
    assert model.holds(completed) and not model.holds(point)
    assert model.objective(completed) == pytest.approx(model.source.objective(point), rel=1e-14)
