"""Rows, bounds, attributes, names and size of a translated CVXPY problem."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc.model.problem import Problem
from bilinsoc.translation import from_cvxpy

INF = np.inf


def model_of(*constraints, objective=0):
    return from_cvxpy(cp.Problem(cp.Minimize(objective), list(constraints)))


def box(model):
    return model.lower.tolist(), model.upper.tolist()


@pytest.mark.parametrize("n", [4, 5000])
def test_the_papers_model_equals_the_separable_problem(n):
    rng = np.random.default_rng(0)
    A = sp.random_array((n, n), density=2 / n, rng=rng) - sp.eye_array(n)
    cx, cy, d = rng.random((3, n))
    x, y = cp.Variable(n, bounds=[0, 1]), cp.Variable(n, nonneg=True)
    model = model_of(A @ cp.multiply(x, y) >= d, y <= 1, objective=cy @ y + cx @ x)
    expected = Problem.separable(cx, cy, A, d)
    for field in ("lower", "upper", "integer", "products", "row_lower", "row_upper", "cost"):
        np.testing.assert_array_equal(getattr(model, field), getattr(expected, field))
    assert (model.quadratic != expected.quadratic).nnz == 0
    assert model.linear.nnz == 0 and not model.product_cost.any()


def test_a_loop_of_scalar_constraints_and_a_long_sum_convert():
    n = 1200
    x, y = cp.Variable(n), cp.Variable(n)
    terms = [x[i] * y[i] for i in range(n)]
    model = model_of(*(term >= i for i, term in enumerate(terms)), objective=sum(terms))
    assert model.row_lower.tolist() == list(range(n))
    assert model.product_cost.tolist() == [1] * n


def test_a_deeply_nested_expression_converts():
    s = cp.Variable()
    expression = s * s
    for _ in range(150):
        expression = -(expression + s)
    assert model_of(objective=expression).objective([3.0]) == 9


def test_a_huge_sparse_matrix_is_never_made_dense():
    n = 50_000
    x = cp.Variable(n)
    model = model_of(objective=x @ (cp.Constant(sp.eye_array(n, k=1)).T @ x))
    assert len(model.products) == n - 1


def test_each_kind_of_constraint_keeps_its_direction():
    s, t = cp.Variable(), cp.Variable()
    e = s * t + 1
    model = model_of(e <= 3, e >= 3, e == 3, cp.NonNeg(e), cp.Zero(e), e <= s, e >= s)
    assert model.quadratic.toarray().ravel().tolist() == [1, 1, 1, 1, 1, 1, -1]
    assert model.row_lower.tolist() == [-INF, 2, 2, -1, -1, -INF, -INF]
    assert model.row_upper.tolist() == [2, INF, 2, INF, -1, -1, 1]


def test_the_sides_of_a_constraint_are_broadcast():
    X = cp.Variable((2, 2))
    model = model_of(np.array([1, 2]) <= X, np.array([[3], [4]]) >= X)
    assert box(model) == ([1, 2, 1, 2], [3, 3, 4, 4])


def test_maximisation_keeps_the_users_signs():
    s = cp.Variable()
    model = from_cvxpy(cp.Problem(cp.Maximize(2 * s - s**2 + 5)))
    assert (model.sense, model.objective([3.0])) == ("max", 2)


def test_constraints_on_one_variable_become_the_tightest_bounds():
    x = cp.Variable(3)
    model = model_of(x >= -1, -2 * x[0] >= -6, x[0] <= 4, 4 * x[1] + 1 == 3, x[2] + x[2] >= 1)
    assert box(model) == ([-1, 0.5, 0.5], [3, 0.5, INF])
    assert model.row_names == ()


def test_an_infinite_limit_is_no_limit():
    x = cp.Variable(2)
    model = model_of(x <= np.array([1, INF]), x[0] * x[1] >= -INF)
    assert box(model) == ([-INF, -INF], [1, INF])
    assert model.row_names == () and len(model.products) == 0


@pytest.mark.parametrize(
    "constraints",
    [
        lambda s: [s >= 2, s <= 1],
        lambda s: [s == 1, s == 2],
        lambda s: [s <= -1],
        lambda s: [s - s >= 1],
        lambda s: [False],
        lambda s: [s >= INF],
        lambda s: [s * s == -INF],
        lambda s: [s <= cp.Variable(bounds=[cp.Parameter(value=2), cp.Parameter(value=1)])],
    ],
)
def test_a_contradiction_gives_an_infeasible_model(constraints):
    s = cp.Variable(nonneg=True)
    model = model_of(*constraints(s), objective=s)
    for value in np.linspace(-3, 3, 13):
        assert model.violation(np.full(len(model.names), value)) >= 0.5


def test_bounds_that_cross_by_rounding_keep_their_point():
    s = cp.Variable()
    assert model_of(0.1 * s <= 0.3, s >= 3).violation([3.0]) < 1e-12


def test_cancelled_products_and_true_constant_constraints_are_dropped():
    s, t = cp.Variable(), cp.Variable()
    model = model_of(s * t - t * s + s <= 1, t - t <= 0, True, objective=(s + t) * (s - t))
    assert model.products.tolist() == [[0, 0], [1, 1]]
    assert model.row_names == () and model.upper[0] == 1


@pytest.mark.parametrize(
    ("attributes", "lower", "upper", "integer"),
    [
        ({}, [-INF, -INF], [INF, INF], [0, 0]),
        ({"nonneg": True}, [0, 0], [INF, INF], [0, 0]),
        ({"pos": True}, [0, 0], [INF, INF], [0, 0]),
        ({"nonpos": True}, [-INF, -INF], [0, 0], [0, 0]),
        ({"neg": True}, [-INF, -INF], [0, 0], [0, 0]),
        ({"bounds": [None, np.array([1, INF])]}, [-INF, -INF], [1, INF], [0, 0]),
        ({"bounds": [np.array([-1, 2]), 3], "nonneg": True}, [0, 2], [3, 3], [0, 0]),
        (
            {"bounds": [-cp.Parameter(value=2), cp.Parameter(2, value=[0, 5])]},
            [-2, -2],
            [0, 5],
            [0, 0],
        ),
        ({"integer": True, "bounds": [-1, 4]}, [-1, -1], [4, 4], [1, 1]),
        ({"boolean": True}, [0, 0], [1, 1], [1, 1]),
        ({"boolean": [(1,)]}, [-INF, 0], [INF, 1], [0, 1]),
        ({"boolean": [0], "integer": [1]}, [0, -INF], [1, INF], [1, 1]),
    ],
)
def test_attributes_become_bounds_and_integrality(attributes, lower, upper, integer):
    model = model_of(objective=cp.sum(cp.Variable(2, **attributes)))
    assert box(model) == (lower, upper)
    assert model.integer.tolist() == integer


def test_a_partial_index_list_marks_the_entries_that_cvxpy_solves_as_integers():
    X = cp.Variable((2, 3), integer=[(0, 1), (2, 0)])
    problem = cp.Problem(cp.Minimize(cp.sum(X)), [X >= 0.5])
    problem.solve(solver="HIGHS")
    assert from_cvxpy(problem).integer.tolist() == (X.value > 0.75).ravel().tolist()


@pytest.mark.parametrize(
    ("attributes", "names", "cost"),
    [
        ({"symmetric": True}, ("X[0,0]", "X[0,1]", "X[1,1]"), [1, 6, 8]),
        ({"diag": True}, ("X[0,0]", "X[1,1]"), [1, 8]),
        ({"sparsity": ([1, 0], [0, 1])}, ("X[0,1]", "X[1,0]"), [2, 4]),
    ],
)
def test_a_structured_matrix_has_one_column_for_each_free_entry(attributes, names, cost):
    X = cp.Variable((2, 2), name="X", bounds=[-1, 2], **attributes)
    model = model_of(objective=cp.vdot(np.array([[1, 2], [4, 8]]), X))
    assert (model.names, model.cost.tolist(), model.row_names) == (names, cost, ())
    assert box(model) == ([-1] * len(names), [2] * len(names))


def test_sparse_bounds_and_sparse_parameters_are_read():
    pattern = ([0, 1], [1, 0])
    data = sp.coo_array(([3.0, 4.0], pattern), shape=(2, 2))
    X, P = (
        cp.Variable((2, 2), sparsity=pattern, bounds=[-data, data]),
        cp.Parameter((2, 2), sparsity=pattern),
    )
    P.value_sparse = data
    model = model_of(objective=cp.sum(cp.multiply(P, X)))
    assert box(model) == ([-3, -4], [3, 4]) and model.cost.tolist() == [3, 4]


def test_names_follow_the_users_and_never_collide():
    given = [("x", 2), ("x", 1), ("x_2", 1), ("x[0]", ()), ("X", (1, 2)), ("", ())]
    variables = [cp.Variable(shape, name=name) for name, shape in given]
    model = model_of(objective=sum(cp.sum(variable) for variable in reversed(variables)))
    assert model.names == ("x[0]", "x[1]", "x_3[0]", "x_2[0]", "x[0]_2", "X[0,0]", "X[0,1]", "var")


def test_rows_are_named_by_label_or_position():
    x = cp.Variable(2)
    model = model_of(x >= 0, x**2 <= 1, (cp.sum(x) == 1).set_label("budget"))
    assert model.row_names == ("c1[0]", "c1[1]", "budget")


def test_parameters_are_read_at_each_translation():
    s, p = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(p * s * s))
    for p.value in (2.0, -3.0):
        assert from_cvxpy(problem).product_cost.tolist() == [p.value]


def test_the_values_of_variables_are_neither_used_nor_changed():
    s, t = cp.Variable(value=7.0), cp.Variable()
    model = model_of(objective=s * t)
    assert (s.value, t.value) == (7, None)
    assert model.product_cost.tolist() == [1] and not model.cost.any()
