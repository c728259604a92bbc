from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

from bilinsoc.cuts.cover.formulas import AT_ONE, IN_COVER
from bilinsoc.cuts.cover.inequality import lifted_inequality
from bilinsoc.cuts.cover.partition import members, partitions
from bilinsoc.cuts.separable_set import SeparableSet
from tests.cuts.separable_cases import exact_least_slack, printed_term, random_row, rows, seeds


def conic_cuts(a, d):
    pairs = np.arange(2 * len(a)).reshape(2, -1).T
    return [lifted_inequality(list(a), d, labels).conic(pairs) for labels in partitions(list(a), d)]


@settings(max_examples=300)
@given(rows())
def test_every_cut_holds_exactly_on_corners_and_with_one_fractional_pair(row):
    for cut in conic_cuts(*row):
        assert exact_least_slack(*row, cut) >= 0


@settings(max_examples=100)
@given(rows(most_terms=6), seeds)
def test_every_cut_holds_on_samples(row, seed):
    S = SeparableSet(*row)
    x, y = S.sample(200, seed)
    for I, J1 in S.partitions():
        assert S.cover_cut(I, J1).slack(x, y).min() >= 0


@given(seeds)
def test_a_cut_strengthened_by_one_percent_is_caught(seed):
    a, d = random_row(np.random.default_rng(seed), 4)
    x, y = SeparableSet(a, d).sample(2000, seed)
    for cut in conic_cuts(a, d):
        stronger = replace(cut, rhs=0.99 * cut.rhs)
        assert exact_least_slack(a, d, stronger) < 0
        assert stronger.slack(x, y).min() < 0


def test_terms_are_as_printed_and_every_piece_of_every_case_is_reached():
    rng, reached = np.random.default_rng(0), set()
    for _ in range(40):
        a, d = random_row(rng, 5)
        S = SeparableSet(a, d)
        for I, J1 in S.partitions():
            cut, (x, y) = S.cover_cut(I, J1), rng.random((2, 5))
            delta, total = a[list(I + J1)].sum() - d, 1.0
            for i in range(5):
                case, values = printed_term(a, i, I, J1, delta, x[i], y[i])
                assert cut.gamma(i, x[i], y[i]) == pytest.approx(min(values), abs=1e-8)
                reached.add((case, int(np.argmin(values))))
                total += min(values)
            assert cut.slack(x, y) == pytest.approx(total, abs=1e-7)
    counts = {"I": 1, "J0+": 1, "J0-": 3, "J1-": 2, "J1+ small": 2, "J1+ large": 4}
    assert reached == {(case, k) for case, count in counts.items() for k in range(count)}


@given(rows())
def test_no_piece_decreases_in_the_minimum_or_the_root(row):
    for cut in conic_cuts(*row):
        assert np.isfinite(cut.pieces).all() and (cut.pieces[:, 2:4] >= 0).all()


@given(seeds)
def test_partitions_are_those_of_the_definition(seed):
    a, d = random_row(np.random.default_rng(seed), 5, "integer")
    expected = set()
    for labels in product(range(3), repeat=5):
        cover = a[list(members(labels, IN_COVER))]
        rest = d - a[list(members(labels, AT_ONE))].sum()
        if rest > 0 and cover.sum() > rest and (cover.sum() - cover <= rest).all():
            expected.add(labels)
    assert sorted(map(tuple, partitions(a.tolist(), d))) == sorted(expected)


@pytest.mark.parametrize("scale", [1e-6, 0.1, 1 / 3, 1e6])
@given(seeds)
def test_scaling_a_row_with_ties_changes_no_cut(scale, seed):
    a, d = random_row(np.random.default_rng(seed), 4, "integer")
    for cut, scaled in zip(conic_cuts(a, d), conic_cuts(a * scale, d * scale), strict=True):
        x, y = np.random.default_rng(seed).random((2, 20, 4))
        assert scaled.slack(x, y) == pytest.approx(cut.slack(x, y), abs=1e-9)


@pytest.mark.parametrize(
    ("a", "d", "steepest"),
    [([0.3, 0.3, 0.3], 0.6, 1), ([0.3, 0.1 + 0.2, 0.3], 0.6, 1), ([0.1, 0.2, 0.3], 0.5, 2.5)],
)
def test_rounding_neither_hides_a_tie_nor_steepens_its_cut(a, d, steepest):
    cut = SeparableSet(a, d).cover_cut([0, 1, 2])
    assert cut.l_plus / cut.l_minus <= steepest + 1e-9


@given(seeds)
def test_the_seed_is_within_a_factor_four_of_the_hull(seed):
    """4·R ∩ box ⊆ conv(S): no direction c ≥ 0 reaches lower on the first than on the second."""
    rng = np.random.default_rng(seed)
    # Coefficients just above Δ = 1 give 4·R its best chance to meet the box.
    a = 1 + 10 ** rng.uniform(-4, -1.5, rng.integers(1, 4))
    a = a[:1] if rng.random() < 0.5 else a
    d = a.sum() - 1
    cut, (cx, cy) = SeparableSet(a, d).cover_cut(range(a.size)), rng.random((2, a.size))
    x, y = cp.Variable(a.size), cp.Variable(a.size)
    # Every vertex of the hull has all pairs at 1 but one, which lies on x·y = 1 − Δ/a.
    w = 1 - cut.delta / a
    best = np.clip(np.sqrt(w * cy / cx), w, 1)
    on_hull = (cx + cy).sum() + (cx * (best - 1) + cy * (w / best - 1)).min()

    def least(factor):
        limits = [x <= 1, y <= 1, *cut.constraints(x / factor, y / factor)]
        return cp.Problem(cp.Minimize(cx @ x + cy @ y), limits).solve(solver="CLARABEL")

    assert least(1) <= on_hull + 1e-6
    assert least(4) >= on_hull - 1e-6
