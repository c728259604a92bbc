from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from bilinsoc.cuts.sdp.separator import sdp_separator
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline
from tests.cuts.shared_products import form_of, holds_exactly, point_of, product_box, sampled_form


def separator(form):
    separate = sdp_separator(form, np.random.default_rng(0))
    return lambda point: separate(point).cuts


def lp_bound(form, cuts):
    """The least cost under the form's rows, McCormick's and the cuts; infinite if there is none."""
    n, unit = form.variable_count, np.eye(form.cost.size)
    rows = [cuts.rows.toarray(), form.rows.toarray(), -form.rows.toarray()]
    rhs = [cuts.rhs, form.row_lower, -form.row_upper]
    i, j = form.pairs.T
    for (a, sign), (b, other) in product([(form.lower, 1), (form.upper, -1)], repeat=2):
        rows.append(sign * other * (unit[n:] - b[j, None] * unit[i] - a[i, None] * unit[j]))
        rhs.append(-sign * other * a[i] * b[j])
    rows, rhs = np.vstack(rows), np.concatenate(rhs)
    box = np.column_stack([form.lower, form.upper])
    found = linprog(form.cost, -rows[np.isfinite(rhs)], -rhs[np.isfinite(rhs)], bounds=box)
    return np.inf if found.status == 2 else found.fun


def sphere(n, seed=0):
    """A quadratic on the unit sphere, and its least eigenvalue."""
    pairs = np.array(list(combinations_with_replacement(range(n), 2)))
    i, j = pairs.T
    matrix = np.random.default_rng(seed).normal(size=(n, n))
    matrix += matrix.T
    cost, row = (
        np.append(np.zeros(n), matrix[i, j] * (2 - (i == j))),
        np.append(np.zeros(n), i == j),
    )
    return form_of(pairs, -np.ones(n), np.ones(n), cost, [row], [1], [1]), np.linalg.eigvalsh(
        matrix
    )[0]


def ring(n, seed=0):
    """Spins on a ring, one of whose bonds must be broken, and the least cost."""
    weights = np.random.default_rng(seed).uniform(1, 2, n)
    cost = np.concatenate([np.zeros(n), weights[:1], -weights[1:]])
    form = form_of([sorted([k, (k + 1) % n]) for k in range(n)], -np.ones(n), np.ones(n), cost)
    return form, 2 * weights.min() - weights.sum()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([3, 5, 8]))
def test_cuts_hold_exactly_on_sampled_points_as_the_box_shrinks(seed, n):
    form, points = sampled_form(seed, n)
    separate = separator(form)
    assert holds_exactly(separate(point_of(form)), form, points[:5])
    lower, upper = form.lower[:n].copy(), form.upper[:n].copy()
    lower[:2], upper[1:3] = points[0, :2], points[0, 1:3]
    lower, upper = product_box(form.pairs, lower, upper)
    cuts = separate(replace(point_of(form), lower=lower, upper=upper))
    assert holds_exactly(cuts, form, points[:1])


@pytest.mark.parametrize(("form", "optimum"), [sphere(4), sphere(20), ring(8), ring(60)])
def test_the_cuts_give_the_lp_the_optimum_and_rounding_finds_it(form, optimum):
    point = point_of(form, cutoff=optimum - 1e-6 * abs(optimum))
    found = sdp_separator(form, np.random.default_rng(0))(point)
    bound = lp_bound(form, found.cuts)
    assert optimum - 1e-5 * abs(optimum) <= bound <= optimum + 1e-7
    assert found.bound <= optimum and found.bound == pytest.approx(bound, rel=1e-5)
    assert any(form.cost @ guess == pytest.approx(optimum, rel=1e-3) for guess in found.guesses)


def test_rows_times_bounds_make_a_quadratic_on_a_simplex_exact():
    """Motzkin and Straus: the products of a triangle with a tail sum to at most 1/3."""
    pairs, cost = [(0, 1), (0, 2), (1, 2), (2, 3)], [0] * 4 + [-1] * 4
    form = form_of(pairs, np.zeros(4), np.ones(4), cost, [[1] * 4 + [0] * 4], [1], [1])
    assert lp_bound(form, separator(form)(point_of(form))) == pytest.approx(-1 / 3, abs=1e-6)


@pytest.mark.parametrize(("binary", "bound"), [(False, -0.25), (True, 0.0)])
def test_a_binary_equals_its_square(binary, bound):
    form = form_of([(0, 0)], [0], [1], [-1, 1], integer=np.array([binary]))
    assert lp_bound(form, separator(form)(point_of(form))) == pytest.approx(bound, abs=1e-6)


def test_the_forms_cones_count():
    """On the disc x² + y² ≤ w, where w is the product u·v ≤ 1, x + y is at most √2."""
    form = form_of([(2, 3)], [-2, -2, 0, 0], [2, 2, 1, 1], [-1, -1, 0, 0, 0])
    entries = sp.csr_array(np.array([[0, 0, 0, 0, 1], [0, 0, 0, 0, 1], *2 * np.eye(5)[:2]]))
    object.__setattr__(form, "cones", Cones.of(["soc"], [4], entries, np.array([1.0, -1, 0, 0])))
    assert lp_bound(form, separator(form)(point_of(form))) == pytest.approx(-np.sqrt(2), abs=1e-6)


def test_an_infeasible_sdp_makes_the_lp_infeasible():
    """Four numbers in [−1, 1] have products that sum to at least −2."""
    pairs, row = list(combinations(range(4), 2)), [0] * 4 + [1] * 6
    form = form_of(pairs, -np.ones(4), np.ones(4), np.ones(10), [row], [-np.inf], [-2.1])
    assert lp_bound(form, separator(form)(point_of(form))) == np.inf


def test_a_box_is_solved_once_and_not_at_all_past_the_deadline():
    form = sphere(4)[0]
    separate = sdp_separator(form, np.random.default_rng(0))
    first, again = point_of(form), point_of(form)
    found = separate(first)
    assert found.cuts is separate(again).cuts and not again.effort.work
    assert not len(separate(point_of(form, found.guide)).cuts)
    assert not len(separator(form)(point_of(form, deadline=Deadline(0.0))))


def test_a_cutoff_ends_the_work_early():
    pairs = list(combinations(range(16), 2))
    cost = np.append(np.zeros(16), np.random.default_rng(0).normal(size=len(pairs)))
    form = form_of(pairs, -np.ones(16), np.ones(16), cost)
    patient = point_of(form)
    hasty = point_of(form, cutoff=1.2 * lp_bound(form, separator(form)(patient)))
    assert lp_bound(form, separator(form)(hasty)) >= hasty.cutoff
    assert hasty.effort.work < patient.effort.work
