from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilinsoc as bs
from bilinsoc import sdp
from tests.catalogue import INF, INFEASIBLE, KNOWN, UNIT, model, planted

# The most that three spins can disagree: McCormick allows 3, the SDP 9/4, and the truth is 2.
TRIANGLE = model(
    UNIT | {"z": (0, 1)},
    dict.fromkeys("xyz", 2) | dict.fromkeys(["xy", "yz", "xz"], -2),
    sense="max",
)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([2, 5, 20]))
def test_the_sdp_adds_nothing_on_separable_programs(seed, n):
    rng, problem = np.random.default_rng(seed), bs.generate(4, n, 0.6, "mixed", seed)
    problem = replace(problem, product_cost=rng.normal(size=n), linear=rng.random((4, 2 * n)) / n)
    check = bs.check_sdp(problem)
    assert check.separable and check.solved and check.witness.holds
    assert check.difference < 1e-7


def test_the_witness_is_the_proofs_matrix():
    check = bs.check_sdp(KNOWN["hyperbola"][0])
    expected = [[1, 0.25, 0.25], [0.25, 0.25, 0.25], [0.25, 0.25, 0.25]]
    assert check.witness.matrix == pytest.approx(np.array(expected))


def test_the_witness_fails_for_a_point_outside_mccormick():
    problem = KNOWN["hyperbola"][0]
    form = sdp.lift(problem, problem.lower, problem.upper)
    witness = sdp._witness(problem, form, np.array([0.3, 0.3, 0.6]))
    assert witness.min_eigenvalue < -0.1 and witness.violation == pytest.approx(0.3)


def test_the_witness_reaches_sizes_that_no_sdp_solver_does():
    check = bs.check_sdp(bs.generate(300, 1500, 0.003))
    assert check.witness.holds and not check.solved and check.difference == 0


@pytest.mark.parametrize("whole", [30, 0])
def test_on_a_triangle_the_sdp_is_strictly_stronger(whole, monkeypatch):
    monkeypatch.setattr(sdp, "WHOLE", whole)
    check = bs.check_sdp(TRIANGLE)
    assert not check.separable and check.witness is None
    assert check.mccormick_bound == pytest.approx(3) and 2.25 <= check.sdp_bound < 2.25 + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_the_sdp_bound_never_passes_a_planted_point(seed):
    problem, point = planted(seed)
    assert problem.sign * (problem.objective(point) - bs.check_sdp(problem).sdp_bound) >= 0


def test_infeasibility_is_a_status_whichever_relaxation_proves_it():
    assert bs.check_sdp(INFEASIBLE["two rows"]).status == "infeasible"
    check = bs.check_sdp(model({"x": (-1, 1)}, {"x": 1}, [(-INF, {"xx": 1}, -0.1)]))
    assert check.status == "infeasible" and np.isfinite(check.mccormick_bound)
