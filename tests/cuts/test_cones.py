from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

from bilinsoc.cuts.cones import cone_separator, conic_separator
from bilinsoc.cuts.interface import Point
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.safe.outer import outer_rows, tangents
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline
from tests.cone_cases import cones_around, conic_program, exact_slacks, seeds


@given(seeds)
def test_first_rows_and_tangents_hold_exactly_on_the_cones(seed):
    rng = np.random.default_rng(seed)
    point = rng.normal(size=4)
    cones = cones_around(rng, point)
    lower, upper = (point + side * rng.choice([0, 1, 1e6, np.inf], 4) for side in (-1, 1))
    outside = point + rng.normal(size=4) * 10 ** rng.uniform(-4, 4)
    for cuts in outer_rows(cones, lower, upper), tangents(cones, outside, lower, upper, 1e-9):
        assert all(slack >= 0 for slack in exact_slacks(cuts, point))


@pytest.mark.parametrize("kind", ["soc", "exp", "pow", "psd"])
@given(seeds)
def test_every_point_outside_a_cone_is_cut_off(kind, seed):
    rng = np.random.default_rng(seed)
    alpha = np.array([rng.uniform(0.2, 0.8) * (kind == "pow")])
    cones = Cones.of([kind], [3], sp.eye_array(3, format="csr"), np.zeros(3), alpha)
    point, free = rng.normal(size=3) * (rng.random(3) < 0.7), np.full(3, np.inf)
    cuts, [miss] = tangents(cones, point, -free, free, 1e-9), cones.violations(point)
    assert len(cuts) > 0 if miss > 1e-3 else miss > 0 or len(cuts) == 0


def test_the_first_rows_of_a_rotated_cone_give_free_columns_their_signs():
    rows = sp.csr_array([[1.0, 1, 0], [1, -1, 0], [0, 0, 2]])
    free = np.full(3, np.inf)
    cuts = outer_rows(Cones.of(["soc"], [3], rows, np.zeros(3)), -free, free)
    assert {(1, 0, 0), (0, 1, 0)} <= set(map(tuple, cuts.rows.toarray().tolist()))


def cutting_plane_bound(program, family, rounds):
    """The LP's safe bound after some rounds of one family, and the family's guesses."""
    separate, guesses = family(program, None), []
    linear = replace(program, cones=Cones.none())
    for _ in range(rounds + 1):
        answer = WarmLP(linear).solve(Deadline())
        if answer.status == "infeasible":
            return np.inf, guesses
        bound = safe_bound(linear, answer.row_duals)
        box = program.lower, program.upper
        point = Point(answer.values, bound.reduced_costs, *box, program=lambda p=linear: p)
        found = separate(point)
        cuts, guesses = found.cuts, [*guesses, *found.guesses]
        linear = linear.with_rows(cuts.rows, cuts.rhs)
    return bound.value, guesses


@pytest.mark.parametrize("family, rounds", [(cone_separator, 25), (conic_separator, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_the_cuts_reach_the_conic_optimum(family, rounds, seed):
    program, _ = conic_program(seed)
    optimum = program.cost @ solve_conic(program, "CLARABEL", Deadline()).values + program.constant
    bound, guesses = cutting_plane_bound(program, family, rounds)
    assert bound == pytest.approx(optimum, abs=1e-5)
    assert bool(guesses) == (family is conic_separator)


def test_a_conic_ray_makes_the_lp_infeasible():
    program, point = conic_program(0)
    free = np.full(3, np.inf)
    program = replace(program, lower=point + 50, upper=point + 51, row_lower=-free, row_upper=free)
    assert cutting_plane_bound(program, conic_separator, 1) == (np.inf, [])
