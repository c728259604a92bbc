import numpy as np
import pytest
from hypothesis import given, settings

from bilinsoc.cuts.cover.deterministic import cover_separator
from bilinsoc.cuts.cover.paper import paper_separator
from bilinsoc.cuts.orthogonal import orthogonal_separator
from bilinsoc.cuts.separable_rows import separable_rows
from bilinsoc.forms.lifted import lift_to_unit_box
from bilinsoc.model.cones import ONE
from bilinsoc.model.problem import Problem
from tests.cuts.separable_cases import point_of, seeds, slack_at

INF = np.inf


def form_of(lower, upper, products, linear, quadratic, row_lower, row_upper):
    problem = Problem(
        names=tuple(f"z{i}" for i in range(len(lower))),
        lower=lower,
        upper=upper,
        integer=np.zeros(len(lower)),
        products=products,
        row_names=tuple(f"r{j}" for j in range(len(row_lower))),
        linear=linear,
        quadratic=quadratic,
        row_lower=row_lower,
        row_upper=row_upper,
        cost=np.zeros(len(lower)),
        product_cost=np.zeros(len(products)),
    )
    return lift_to_unit_box(problem, problem.lower, problem.upper)


def row_with_third_variable(lower, upper, sides):
    """The rows of sides[0] ≤ z0·z1 + z2/2 ≤ sides[1], where z2 has the given bounds."""
    box = [0, 0, lower], [1, 1, upper]
    return separable_rows(form_of(*box, [[0, 1]], [[0, 0, 0.5]], [[1]], sides[:1], sides[1:]))


def test_an_equality_is_two_rows_and_a_linear_term_a_product_with_one():
    rows = row_with_third_variable(0, 1, [0.75, 0.75])
    assert rows.a.toarray().tolist() == [[0, 0, 0.5, 1], [0, 0, -0.5, -1]]
    assert rows.d.tolist() == [0.75, -0.75]
    assert rows.pairs[2:].tolist() == [[2, ONE], [0, 1]]


@pytest.mark.parametrize(
    ("lower", "upper", "signs", "d"),
    [
        (-INF, INF, [], []),
        (-INF, 1, [1], [0.25]),
        (1, INF, [-1], [-0.25]),
        (1, 1, [1, -1], [0.25, -0.25]),
    ],
)
def test_an_unboxed_or_fixed_variable_gives_way_to_its_bound(lower, upper, signs, d):
    rows = row_with_third_variable(lower, upper, [0.75, 0.75])
    assert rows.a.toarray().tolist() == [[0, 0, 0, sign] for sign in signs]
    assert rows.d == pytest.approx(d) and (rows.d <= d).all()


def test_linear_redundant_and_absent_rows_are_left_out():
    assert row_with_third_variable(0, 1, [0, 1.5]).d.size == 0
    assert separable_rows(form_of([0, 0], [1, 1], [[0, 1]], [[1, 1]], [[0]], [1], [1])).d.size == 0
    empty = form_of([0], [1], [], np.zeros((0, 1)), np.zeros((0, 0)), [], [])
    assert list(separable_rows(empty).violated(point_of(empty, np.zeros(1)))) == []


@pytest.mark.parametrize("separator", [paper_separator, cover_separator, orthogonal_separator])
@settings(max_examples=30)
@given(seeds)
def test_cuts_keep_a_planted_point_of_a_model_with_squares_and_shared_variables(separator, seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(-2, 2, 5).astype(float)
    upper = lower + rng.integers(0, 4, 5)
    z = lower + (upper - lower) * rng.integers(0, 5, 5) / 4
    upper[4] = INF
    products = np.array([[0, 0], [0, 1], [1, 2], [2, 3], [0, 3]])
    linear, quadratic = rng.integers(-3, 4, (2, 8, 5)) * (rng.random((2, 8, 5)) < 0.4)
    activity = linear @ z + quadratic @ z[products].prod(axis=1)
    form = form_of(lower, upper, products, linear, quadratic, activity, activity)
    planted = (form.embedding @ np.append(z, z[products].prod(axis=1)) + form.offset)[:5]
    separate = separator(form, rng)
    for _ in range(5):
        for cut in separate(point_of(form, rng.random(5))).cuts:
            assert slack_at(cut, planted) >= -1e-12
