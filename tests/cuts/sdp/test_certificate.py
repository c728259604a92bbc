"""Whatever the duals, the cuts and the bound hold."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bilinsoc.cuts.sdp.certificate import certificate
from bilinsoc.cuts.sdp.moments import moment_program
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.conic_solvers import ConicOptions
from bilinsoc.runtime.deadline import Deadline
from tests.cuts.shared_products import holds_exactly, sampled_form

seeds = st.integers(0, 10**6)


@settings(max_examples=60)
@given(
    seeds,
    st.sampled_from([3, 6, 6, 30]),
    st.sampled_from([2, 30, 300]),
    st.sampled_from([0, 1e-9, 1e-3, 1]),
)
def test_stalled_and_noisy_duals_give_valid_cuts_and_bounds(seed, n, steps, noise):
    (form, points), rng = sampled_form(seed, n), np.random.default_rng(seed)
    sdp = moment_program(form, form.lower, form.upper)
    assume(sdp is not None)
    count = sdp.candidates.keys.size
    chosen = np.flatnonzero(sdp.candidates.needed | (rng.random(count) < 60 / count))
    program = sdp.with_candidates(chosen)
    answer = solve_conic(program, "SCS", Deadline(), ConicOptions(iterations=steps))
    assume(answer.row_duals is not None)
    duals = [
        part + noise * np.abs(part).max() * rng.normal(size=part.size)
        for part in (answer.row_duals, answer.cone_duals)
    ]
    found = certificate(sdp, chosen, program, *duals)
    assert holds_exactly(found.cuts(form.lower, form.upper, lasting=seed % 3 > 0), form, points[:4])
    costs = np.hstack([points, points[:, form.pairs].prod(axis=2)]) @ form.cost
    assert found.bound().value <= costs.min()


@given(seeds, st.sampled_from([3, 6, 12]))
def test_every_row_of_the_sdp_holds_at_feasible_points(seed, n):
    form, points = sampled_form(seed, n)
    sdp = moment_program(form, form.lower, form.upper)
    assume(sdp is not None)
    frame, program = sdp.frame, sdp.with_candidates(np.arange(sdp.candidates.keys.size))
    assert np.unique(sdp.candidates.keys).size == sdp.candidates.keys.size
    for x in points:
        t = np.append((x - frame.centre) / np.where(frame.radius > 0, frame.radius, 1.0), 1.0)
        activity = program.rows @ t[frame.factors[:-1]].prod(axis=1)
        assert (program.row_lower - 1e-12 <= activity).all()
        assert (activity <= program.row_upper + 1e-12).all()
