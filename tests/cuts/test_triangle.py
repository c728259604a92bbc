from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilinsoc.cuts.triangle import triangle_separator
from tests.cuts.shared_products import form_of, holds_exactly, point_of, sampled_form


def separated(form, values):
    return triangle_separator(form, np.random.default_rng(0))(point_of(form, values)).cuts


def cycle(length, lower=0.0, upper=1.0):
    pairs = [sorted([k, (k + 1) % length]) for k in range(length)]
    return form_of(pairs, [lower] * length, [upper] * length, np.zeros(2 * length))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([4, 6, 9]))
def test_cuts_hold_exactly_on_sampled_points_in_odd_boxes(seed, n):
    (form, points), rng = sampled_form(seed, n), np.random.default_rng(seed)
    i, j = form.pairs.T
    centre, radius = (form.upper + form.lower)[:n] / 2, (form.upper - form.lower)[:n] / 2
    w = centre[i] * centre[j] + radius[i] * radius[j] * rng.choice([-1, 1], i.size)
    corners = np.where(rng.random((10, n)) < 0.5, form.lower[:n], form.upper[:n])
    assert holds_exactly(separated(form, np.append(centre, w)), form, [*points[:5], *corners])


def test_on_the_unit_box_a_triangle_is_padbergs_inequality():
    cuts = separated(cycle(3), np.array([0.5, 0.5, 0.5, 0, 0, 0]))
    assert cuts.rows.toarray() / 4 == pytest.approx(np.array([[-1, -1, -1, 1, 1, 1]]))
    assert cuts.rhs / 4 == pytest.approx([-1])


@pytest.mark.parametrize("length", [3, 4, 5, 12])
def test_a_cycle_gives_one_tight_cut_just_if_no_corner_agrees_with_its_products(length):
    form = cycle(length, -2.0, 2.0)
    agreeing, clashing = np.append(np.zeros(length), np.full(length, 4.0)), np.zeros(2 * length)
    clashing[length:] = [-4.0] + [4.0] * (length - 1)
    assert not len(separated(form, agreeing))
    cuts = separated(form, clashing)
    corners = np.array(list(product([-2.0, 2.0], repeat=length)))
    columns = np.hstack([corners, corners[:, form.pairs].prod(axis=2)])
    assert cuts.slack(clashing) == pytest.approx([-2])
    assert 0 <= (columns @ cuts.rows.T - cuts.rhs).min() < 1e-12


def test_a_fixed_or_unbounded_factor_is_in_no_cut():
    pairs = list(combinations(range(5), 2))
    form = form_of(pairs, [-1, -1, -1, 2, 1], [1, 1, 1, 2, np.inf], np.zeros(15))
    cuts = separated(form, np.append([0, 0, 0, 2, 1], np.full(10, -1.0)))
    assert len(cuts) == 1 and [pairs[k - 5] for k in cuts.indices] == [(0, 1), (0, 2), (1, 2)]
