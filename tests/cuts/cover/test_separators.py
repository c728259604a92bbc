import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings

from bilinsoc.cuts.cover import deterministic
from bilinsoc.cuts.cover.deterministic import cover_separator
from bilinsoc.cuts.cover.formulas import AT_ONE, AT_ZERO, IN_COVER
from bilinsoc.cuts.cover.inequality import lifted_inequality
from bilinsoc.cuts.cover.paper import guess, paper_separator, repair
from bilinsoc.cuts.cover.partition import partitions
from bilinsoc.cuts.orthogonal import orthogonal_separator
from bilinsoc.cuts.separable_rows import MAX_COEFFICIENT
from bilinsoc.runtime.deadline import Deadline
from tests.cuts.separable_cases import (
    exact_least_slack,
    one_row_form,
    point_below,
    point_of,
    random_row,
    rows,
    seeds,
    slack_at,
)

every_separator = pytest.mark.parametrize(
    "separator", [paper_separator, cover_separator, orthogonal_separator]
)


def separate(separator, a, d, x, y, seed=0, **options):
    form = one_row_form(a, d)
    return separator(form, np.random.default_rng(seed))(
        point_of(form, np.append(x, y), **options)
    ).cuts


def least_slack(a, d, x, y, candidates, per_slope):
    """The least slack of the well-scaled candidates, and 0 if none is violated."""
    size = np.abs(a).max()
    cuts = [lifted_inequality(a.tolist(), d, labels) for labels in candidates]
    cuts = [cut for cut in cuts if cut.l_plus * size <= MAX_COEFFICIENT]
    return min([0.0, *(c.slack(x, y) / (c.l_plus * size if per_slope else 1) for c in cuts)])


def searched_slack(case, per_slope):
    found = deterministic.violated_partitions(*case, per_slope=per_slope)
    return least_slack(*case, found[:1], per_slope)


def violated_case(rng, n):
    """A row, and a point that misses it by part of one coefficient."""
    a, (x, y) = random_row(rng, n)[0], point_below(rng, n)
    whole = rng.random(n) > 3 / n
    x[whole] = y[whole] = np.round(x[whole])
    return a, a @ (x * y) + rng.uniform(0.1, 0.5), x, y


@every_separator
@settings(max_examples=100)
@given(rows(most_terms=6), seeds)
def test_separated_cuts_are_violated_and_valid(separator, row, seed):
    x, y = point_below(np.random.default_rng(seed), len(row[0]))
    for cut in separate(separator, *row, x, y, seed):
        assert slack_at(cut, np.append(x, y)) < -1e-6
        assert exact_least_slack(*row, cut) >= 0


@pytest.mark.parametrize("per_slope", [False, True])
@settings(max_examples=300)
@given(rows(most_terms=6), seeds)
def test_exact_separation_equals_brute_force(per_slope, row, seed):
    a, d = row
    x, y = point_below(np.random.default_rng(seed), a.size)
    expected = least_slack(a, d, x, y, partitions(a.tolist(), d), per_slope)
    assert searched_slack((a, d, x, y), per_slope) == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_local_search_finds_nearly_all_of_the_exact_violation(tune):
    rng = np.random.default_rng(0)
    cases = [violated_case(rng, 12) for _ in range(100)]

    def total():
        return sum(searched_slack(case, per_slope=True) for case in cases)

    exact = total()
    tune("cuts", cover_exact_terms=0)
    assert exact - 1e-9 <= total() <= 0.9 * exact < 0


@pytest.mark.parametrize("n", [5, 20, 200])
def test_the_deterministic_search_is_no_weaker_than_algorithm_2(n):
    rng = np.random.default_rng(n)
    cases = [violated_case(rng, n) for _ in range(40)]
    paper = 0.0
    for a, d, x, y in cases:
        labels = guess(a.tolist(), (x * y).tolist(), rng)
        if repair(a.tolist(), d, labels, rng):
            paper += least_slack(a, d, x, y, [labels], per_slope=True)
    assert sum(searched_slack(case, per_slope=True) for case in cases) <= paper < 0


@pytest.mark.parametrize("separator", [paper_separator, cover_separator])
def test_long_rows_of_equal_coefficients_take_little_time(separator):
    x = np.repeat([1.0, 0.6, 0.0], [500, 1, 499])
    case = np.ones(1000), 500.5, x, x
    separate(separator, *case)
    start = time.process_time()
    assert len(separate(separator, *case)) == 1
    assert time.process_time() - start < 2


@pytest.mark.parametrize("separator", [paper_separator, cover_separator])
@pytest.mark.parametrize(("a", "d"), [([1, 1], 2), ([-1, -2], -1), ([1, 2], 4), ([0, 0], 1)])
def test_a_row_without_a_partition_gives_no_cut(separator, a, d):
    assert list(partitions(a, d)) == []
    assert separate(separator, a, d, [0.9, 0.9], [0.9, 0.9]) == []


@every_separator
def test_nothing_is_separated_after_the_deadline(separator):
    case = [1, 2], 2.5, [0.2, 0.2], [0.2, 0.2]
    assert len(separate(separator, *case)) == 1
    assert separate(separator, *case, deadline=Deadline(0.0)) == []


@every_separator
def test_a_badly_scaled_cut_is_declined(separator):
    a, d = ([1.0], 1e-11) if separator is orthogonal_separator else ([1.0], 1 - 1e-8)
    assert separate(separator, a, d, [0.0], [0.5]) == []


def test_algorithm_2_repeats_from_its_seed():
    def run(seed):
        rng = np.random.default_rng(1)
        cases = [violated_case(rng, 10) for _ in range(20)]
        return [c.pieces.tolist() for case in cases for c in separate(paper_separator, *case, seed)]

    assert run(3) == run(3) != run(4)


def test_algorithm_2_guesses_as_printed():
    rng = np.random.default_rng(0)
    labels = guess([1, -1, 1, -1, 1], [0.009, 0.009, 0.991, 0.991, 0.011], rng)
    assert labels == [AT_ZERO, AT_ZERO, AT_ONE, AT_ONE, IN_COVER]
    share = guess([-1] * 2000, [0.3] * 2000, rng).count(AT_ONE) / 2000
    assert share == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("a", "d", "before", "after"),
    [
        ([3], 2, [AT_ONE], [IN_COVER]),
        ([3, -2], -1, [IN_COVER, AT_ZERO], [IN_COVER, AT_ONE]),
        ([3, 2], 4, [IN_COVER, AT_ZERO], [IN_COVER, AT_ONE]),
        ([3, -2], 2, [IN_COVER, AT_ONE], [IN_COVER, AT_ZERO]),
        ([3, 1], 2, [IN_COVER, IN_COVER], [IN_COVER, AT_ONE]),
    ],
)
def test_algorithm_2_repairs_each_defect_as_printed(a, d, before, after):
    labels = list(before)
    assert repair(a, d, labels, np.random.default_rng(0))
    assert labels == after


def test_algorithm_2_needs_no_numba():
    check = "import sys, bilinsoc.cuts.cover; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
