import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

from bilinsoc.cuts.separable_set import SeparableSet
from bilinsoc.errors import InputError
from tests.cuts.separable_cases import point_below, random_row, rows, seeds

S = SeparableSet([2, 3, 4, -1, 0], 7)
CUT = S.cover_cut(I=[0, 1], J1=[2, 3])
HALF = np.full(5, 0.5)


def test_a_cut_knows_its_partition_and_slopes():
    assert (CUT.I, CUT.J0, CUT.J1) == ((0, 1), (4,), (2, 3))
    assert (CUT.delta, CUT.l_minus, CUT.l_plus) == pytest.approx((1, 1, 1 + np.sqrt(2)))


def test_slack_and_gamma_are_batched_and_agree():
    x, y = np.random.default_rng(0).random((2, 3, 4, 5))
    total = 1 + sum(CUT.gamma(i, x[..., i], y[..., i]) for i in range(5))
    assert CUT.slack(x, y) == pytest.approx(total)
    assert isinstance(CUT.slack(HALF, HALF), float)


@settings(max_examples=20)
@given(seeds)
def test_the_constraints_allow_exactly_the_points_with_slack(seed):
    rng = np.random.default_rng(seed)
    row = SeparableSet(*random_row(rng, 5))
    choices = list(row.partitions())
    if not choices:
        return
    cut, (x0, y0) = row.cover_cut(*choices[seed % len(choices)]), rng.uniform(0.05, 1, (2, 5))
    x, y, surplus = cp.Variable(5), cp.Variable(5), cp.Variable()
    inequality, cones = cut.constraints(x, y)
    margins = -inequality.expr
    limits = [x == x0, y == y0, cones, margins[-1] >= surplus]
    limits += [margins[:-1] >= 0] if margins.size > 1 else []
    best = cp.Problem(cp.Maximize(surplus), limits).solve(solver="CLARABEL")
    assert best == pytest.approx(cut.slack(x0, y0), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_a_cut_is_two_constraints_at_any_size(n):
    cut = SeparableSet(np.ones(n), n - 0.5).cover_cut(range(n))
    inequality, cones = cut.constraints(cp.Variable(n), cp.Variable(n))
    assert inequality.is_dcp() and isinstance(cones, cp.SOC) and cones.num_cones() == n


@settings(max_examples=100)
@given(rows(most_terms=20), seeds)
def test_samples_lie_in_the_set_and_violate_no_cut(row, seed):
    row = SeparableSet(*row)
    x, y = row.sample(40, seed)
    assert x.shape == y.shape == (40, row.a.size) and row.contains(x, y).all()
    assert row.separate(x[0], y[0]) == []


def test_samples_repeat_and_include_corners_and_boundary_points():
    x, y = S.sample(400, seed=1)
    assert np.array_equal(x, S.sample(400, seed=1)[0]) and S.sample(0)[0].shape == (0, 5)
    row = SeparableSet([2, 3, 4, -1], 4.5)
    x, y = row.sample(400)
    fractional = ((x % 1 > 0) | (y % 1 > 0)).sum(axis=1)
    tight = np.isclose((x * y) @ row.a, row.d)
    assert (fractional == 0).sum() >= 100 and (tight & (fractional == 1)).sum() >= 200
    assert ((x * y) @ row.a >= row.d).all()


@pytest.mark.parametrize(("a", "d"), [([0, 0], 0), ([1, 2], 3), ([-1], 0), ([1, -1], -5)])
def test_degenerate_sets_have_samples_and_no_cuts(a, d):
    row = SeparableSet(a, d)
    assert row.contains(*row.sample(20)).all()
    assert list(row.partitions()) == row.separate(HALF[: len(a)], HALF[: len(a)]) == []


def test_contains_checks_the_row_and_the_box():
    assert S.contains(np.ones(5), np.ones(5)) is True
    assert S.contains([HALF, 2 * HALF, 4 * HALF], np.ones(5)).tolist() == [False, True, False]


@given(seeds)
def test_separate_lists_distinct_violated_cuts_and_the_best_comes_first(seed):
    rng = np.random.default_rng(seed)
    a, d = random_row(rng, 5, "integer")
    row, (x, y) = SeparableSet(np.insert(a, 2, 0), d), point_below(rng, 6)
    cuts = row.separate(x, y)
    slacks = [cut.slack(x, y) for cut in cuts]
    assert slacks == sorted(slacks) and all(slack < 0 for slack in slacks)
    assert len({(cut.I, cut.J1) for cut in cuts}) == len(cuts)
    best = min([0, *(row.cover_cut(I, J1).slack(x, y) for I, J1 in row.partitions())])
    assert min([0, *slacks]) == pytest.approx(best, abs=1e-5)


def test_sets_and_cuts_display_as_formulas():
    row = SeparableSet([4, -1.5e-7, 1], 1)
    assert repr(row) == "<SeparableSet: 4*x0*y0 - 1.5e-7*x1*y1 + x2*y2 >= 1>"
    assert r"1.5 \cdot 10^{-7}\,x_{1}\,y_{1}" in row._repr_latex_()
    cut = SeparableSet([4, 1, 0], 1).cover_cut([0])
    assert str(cut) == "2*(sqrt(x0*y0) - 1) + min(x1, y1) >= -1"
    assert cut._repr_latex_() == r"$2\,(\sqrt{x_{0}\,y_{0}} - 1) + \min\{x_{1}, y_{1}\} \geq -1$"


@given(rows(), seeds)
def test_the_printed_formula_evaluates_to_the_slack(row, seed):
    row = SeparableSet(*row)
    x, y = np.random.default_rng(seed).random((2, row.a.size))
    names = {f"{s}{i}": v for s, side in (("x", x), ("y", y)) for i, v in enumerate(side)}
    for I, J1 in row.partitions():
        cut = row.cover_cut(I, J1)
        left = eval(str(cut).removesuffix(" >= -1"), {"sqrt": np.sqrt}, names)
        assert left + 1 == pytest.approx(cut.slack(x, y), abs=1e-4 * cut.l_plus * abs(row.a).sum())


def test_sets_and_cuts_are_immutable_and_can_be_pickled():
    with pytest.raises(ValueError, match="read-only"):
        S.a[0] = 1
    for owner, name in ((S, "d"), (CUT, "delta")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 1)
        assert repr(pickle.loads(pickle.dumps(owner))) == repr(owner)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SeparableSet([], 1), "at least one"),
        (lambda: SeparableSet([1, np.nan], 1), r"a\[1\] is nan"),
        (lambda: SeparableSet([[1]], 1), "one dimension"),
        (lambda: SeparableSet([1], np.inf), "one finite number"),
        (lambda: SeparableSet([1], [1, 2]), "one finite number"),
        (lambda: SeparableSet([1e308, 1e308], 1), "rescale"),
        (lambda: SeparableSet([1, -1], 2).sample(1), "empty"),
        (lambda: S.sample(-1), "count"),
        (lambda: S.sample(1, seed=0.5), "seed"),
        (lambda: S.cover_cut([]), "I is empty"),
        (lambda: S.cover_cut(0), "list of indices"),
        (lambda: S.cover_cut([5]), "from 0 to 4"),
        (lambda: S.cover_cut([-1]), "whole number"),
        (lambda: S.cover_cut([True]), "whole number"),
        (lambda: S.cover_cut([0, 0]), "twice in I"),
        (lambda: S.cover_cut([0], [0]), "both I and J1"),
        (lambda: S.cover_cut([0, 3]), r"a\[3\] = -1"),
        (lambda: S.cover_cut([0], [1, 2]), "is 0, but must be positive"),
        (lambda: S.cover_cut([1, 2]), "not a cover"),
        (lambda: SeparableSet([1, 3], 2).cover_cut([0, 1]), "not minimal: without index 0"),
        (lambda: S.separate(HALF, 3 * HALF), r"y\[0\] is 1.5"),
        (lambda: S.separate([HALF], HALF), "shape"),
        (lambda: S.contains(HALF[:4], HALF), "shape"),
        (lambda: CUT.slack(HALF, HALF * np.nan), "finite"),
        (lambda: CUT.slack([HALF] * 2, [HALF] * 3), "do not match"),
        (lambda: CUT.gamma(5, 0, 0), "below 5"),
        (lambda: CUT.constraints(HALF, HALF), "CVXPY"),
        (lambda: CUT.constraints(cp.Variable(5), cp.square(cp.Variable(5))), "affine"),
        (lambda: CUT.constraints(cp.Variable(4), cp.Variable(4)), "shape"),
    ],
)
def test_bad_input_is_refused_with_its_reason(call, message):
    with pytest.raises(InputError, match=message):
        call()
