from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.safe.dual_cones import inside, planes
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.cones import Cones, symmetric
from bilinsoc.runtime.deadline import Deadline
from tests.cone_cases import cones_around, conic_program, exact_slacks, is_semidefinite, seeds


def is_in_dual_cone(kind, y, alpha):
    if kind == "soc":
        return y[0] >= 0 and Fraction(y[0]) ** 2 >= sum(Fraction(v) ** 2 for v in y[1:])
    if kind == "psd":
        doubled = symmetric(y)
        return is_semidefinite(doubled + np.diag(np.diag(doubled)))
    with localcontext(prec=60):
        u, v, w, a = map(Decimal, (*y, alpha))
        if kind == "pow":
            return min(u, v) >= 0 and (u / a) ** a * (v / (1 - a)) ** (1 - a) >= abs(w)
        return min(v, w) >= 0 if u == 0 else u < 0 < w and v >= u * (1 + (w / -u).ln())


@pytest.mark.parametrize("kind, size", [("soc", 4), ("exp", 3), ("pow", 3), ("psd", 10)])
@given(seeds, st.sampled_from([0, 3, 30]))
def test_any_vector_is_moved_exactly_into_the_dual_cone(kind, size, seed, spread):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(3, size)) * 10 ** rng.uniform(-spread, spread, (3, size))
    vectors[0, rng.integers(size)] = rng.choice([0.0, np.nan, np.inf])
    alpha = rng.uniform(0.01, 0.99, 3)
    moved = inside(kind, vectors, alpha)
    assert all(is_in_dual_cone(kind, y, a) for y, a in zip(moved, alpha, strict=True))
    again = inside(kind, moved, alpha)
    assert (np.abs(again - moved).max(axis=1) <= 1e-11 * np.abs(moved).max(axis=1)).all()


@given(seeds, st.booleans())
def test_planes_hold_exactly_on_the_cones_in_any_box(seed, split):
    rng = np.random.default_rng(seed)
    point = rng.normal(size=4)
    cones = cones_around(rng, point)
    lower, upper = (point + side * rng.choice([0, 1, 1e6, np.inf], 4) for side in (-1, 1))
    cuts = planes(cones, rng.normal(size=cones.offset.size), lower, upper, split=split)
    assert all(slack >= 0 for slack in exact_slacks(cuts, point))


@given(seeds)
def test_a_tangent_at_a_far_point_pays_for_its_rounding(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.integers(1, 2**20, 3).astype(float)
    rows = sp.csr_array([[a, 0], [b, c]])
    cones = Cones.of(["soc"], [2], rows, np.zeros(2))
    point, duals = np.array([c, a - b]) * 2.0**20, np.array([1, -1]) * rng.random()
    for lower, upper in [(point, point + np.inf), (point - np.inf, point), (point, point)]:
        [slack] = exact_slacks(planes(cones, duals, lower, upper), point)
        assert 0 <= slack < 1e-12 * np.abs(point).max()


def test_planes_pay_for_the_error_of_the_entries():
    cones = Cones.of(["soc"], [2], sp.eye_array(2, format="csr"), np.zeros(2))
    free = np.full(2, np.inf)
    cuts = planes(replace(cones, error=np.array([0.25, 0.5])), np.array([0.5, -0.5]), -free, free)
    assert cuts.rhs / cuts.data[0] == pytest.approx(-0.75)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_planes_of_the_optimal_duals_carry_the_conic_bound_into_an_lp(seed, split):
    program, _ = conic_program(seed)
    answer = solve_conic(program, "CLARABEL", Deadline())
    cuts = planes(program.cones, answer.cone_duals, program.lower, program.upper, split=split)
    linear = program.with_rows(cuts.rows, cuts.rhs)
    bound = safe_bound(linear, WarmLP(linear).solve(Deadline()).row_duals).value
    assert bound == pytest.approx(program.cost @ answer.values + program.constant, abs=1e-5)
