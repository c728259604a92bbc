"""Neither CVXPY's tolerances nor a solver's decide what a model means."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.translation.square_roots import cvxpy_keeps_forms, square_root

w, x, y = cp.Variable(2, name="w", bounds=[-1e3, 1e3]), cp.Variable(name="x"), cp.Variable(name="y")


def solved(cost, *constraints):
    return bs.solve(cp.Problem(cp.Minimize(cost), list(constraints)))


def upper_end_of_x(*constraints):
    model = bs.from_cvxpy(cp.Problem(cp.Maximize(cp.abs(x)), [x >= -1, *constraints]))
    return model.upper[model.names.index("x")]


@pytest.mark.parametrize("stored", [np.array, sp.csc_array])
@pytest.mark.parametrize(("small", "least", "optimum"), [(1e-5, 900, 8.1), (-1e-5, -1e3, -10)])
def test_a_small_pivot_of_a_form_counts(stored, small, least, optimum):
    form = cp.quad_form(w, stored(np.diag([1e6, small])))
    assert solved(form + cp.abs(w[0]), w[1] >= least).objective == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("stored", [np.array, sp.csc_array])
@pytest.mark.parametrize("sign", [1, -1])
def test_only_semidefinite_matrices_have_square_roots(stored, sign):
    factor = np.random.default_rng(0).normal(size=(6, 3)) * np.c_[[1e6, 1, 0, 1e-6, 1, 1]]
    found, root = square_root(stored(sign * factor @ factor.T))
    assert found == sign and root.shape == (6, 3)
    assert square_root(stored(sign * np.array([[1, 1], [1, 1 - 1e-10]]))) is None
    assert square_root(stored(sign * np.array([[1, 1e-9], [1e-9, 0]]))) is None


@pytest.mark.parametrize(("small", "is_kept"), [(1.0, True), (1e-5, False)])
def test_cvxpy_is_not_left_to_drop_a_pivot(small, is_kept):
    problem = cp.Problem(cp.Maximize(w[1]), [cp.quad_form(w, np.diag([1e6, small])) <= 1])
    assert cvxpy_keeps_forms(problem) == is_kept


def test_a_perspective_that_would_lose_a_pivot_is_refused():
    form, s = cp.quad_form(cp.Variable(2), np.diag([1e6, 1e-5])), cp.Variable(nonneg=True)
    with pytest.raises(bs.InputError, match="would drop a part of a quad_form"):
        solved(cp.perspective(form, s), s == 1)


@pytest.mark.parametrize("slow", [cp.log(y), cp.log(cp.log(y)), cp.power(y, 0.1), 1 + 1e-9 * y])
def test_slow_growth_is_not_taken_for_a_bound(slow):
    assert upper_end_of_x(x <= slow) == np.inf


def test_a_bound_is_found_although_its_points_reach_to_infinity():
    u, v = cp.Variable(2)
    assert 3 <= upper_end_of_x(x <= u - v + y, u - v + y <= 3, y <= u) < 3.1


def test_a_variable_in_the_objectives_square_keeps_both_sides_of_its_equation():
    u, z = cp.Variable(bounds=[-1, 1]), cp.Variable()
    result = solved(cp.square(z + 1) - y, z == u * u - y)
    assert result.objective == pytest.approx(-2.25, rel=1e-3)


def test_a_ray_along_a_parabolas_axis_is_one():
    assert solved(x - y, cp.square(x) + cp.abs(x) <= y).status == "unbounded"
