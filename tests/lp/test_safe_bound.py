from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import bilinsoc as bs
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.program import Answer, Program
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from tests.catalogue import KNOWN, planted

seeds = st.integers(0, 10**6)


def in_fractions(program, duals):
    """The bound that the duals prove, with no rounding at all."""
    total, residual = Fraction(program.constant), [Fraction(c) for c in program.cost]
    for j, row in enumerate(program.rows.toarray()):
        side = program.row_lower[j] if duals[j] > 0 else program.row_upper[j]
        if np.isfinite(side):
            total += Fraction(duals[j]) * Fraction(side)
            residual = [
                r - Fraction(duals[j]) * Fraction(a) for r, a in zip(residual, row, strict=True)
            ]
    ends = zip(residual, program.lower, program.upper, strict=True)
    return total + sum(min(r * Fraction(lower), r * Fraction(upper)) for r, lower, upper in ends)


@given(seeds, st.sampled_from([0.0, 1e-12, 1e-6, 1.0]))
def test_the_bound_is_just_below_its_exact_recomputation(seed, noise):
    program = bs.bound(planted(seed)[0], "hull,rlt")._program
    answer = WarmLP(program).solve(Deadline())
    duals = answer.row_duals + noise * np.random.default_rng(seed).normal(
        size=answer.row_duals.size
    )
    value, exact = safe_bound(program, duals).value, in_fractions(program, duals)
    assert 0 <= exact - Fraction(value) < 1e-9 * (1 + np.abs(duals).sum())


@pytest.mark.parametrize("noise", [0.0, 1e-9, 1e-4, 1.0, np.nan])
def test_perturbed_cone_duals_never_pass_the_optimum(noise):
    program = bs.bound(KNOWN["hyperbola"][0], "orthogonal")._program
    answer, rng = solve_conic(program, "CLARABEL", Deadline()), np.random.default_rng(0)
    for _ in range(50):
        duals = [
            y + noise * rng.normal(size=y.shape) for y in (answer.row_duals, answer.cone_duals)
        ]
        assert (1 - 1e-6 if noise < 1e-8 else -np.inf) < safe_bound(program, *duals).value <= 1.0


def test_a_residual_on_an_unbounded_column_is_reported_or_gives_no_bound():
    one = np.ones(1)
    program = Program(
        cost=one, constant=0.0, lower=-np.inf * one, upper=np.inf * one,
        rows=sp.csr_array([[3.0]]), row_lower=one, row_upper=np.inf * one,
    )  # fmt: skip
    assert safe_bound(program, one / 3)[:2] == (pytest.approx(1 / 3), False)
    assert safe_bound(program, one).value == -np.inf
    assert ScaledLP(program).bound(one / 3)[:2] == (pytest.approx(1 / 3), True)


def test_a_false_claim_of_infeasibility_is_not_believed(monkeypatch):
    def lie(self, *_):
        return Answer(Status.INFEASIBLE, row_duals=np.ones(self.highs.getNumRow()))

    monkeypatch.setattr(WarmLP, "solve", lie)
    result = bs.bound(KNOWN["hyperbola"][0])
    assert result.status == "solver_error" and result.bound == -np.inf
