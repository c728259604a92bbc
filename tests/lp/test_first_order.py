import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.forms.lifted import lift_to_unit_box
from bilinsoc.forms.reduced import reduce
from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.program import Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS


def random_program(seed):
    """Equations, ranges, one-sided and empty rows around a point of a box."""
    rng = np.random.default_rng(seed)
    rows = sp.csr_array(rng.normal(size=(25, 40)) * (rng.random((25, 40)) < 0.1))
    point = rng.normal(size=40)
    below, above = rng.choice([0.0, 1.0, np.inf], (2, 25))
    return Program(
        cost=rng.normal(size=40),
        constant=1.0,
        lower=point - rng.choice([0.0, 1.0, 3.0], 40),
        upper=point + rng.choice([0.0, 1.0, 3.0], 40),
        rows=rows,
        row_lower=rows @ point - below,
        row_upper=rows @ point + above,
    )


def bound(lp, deadline=None, limit=None):
    return lp.bound(lp.solve(deadline or Deadline(), limit=limit).row_duals).value


def reduced(m, n, seed=0):
    problem = bs.generate(m, n, 5 / n, "mixed", seed)
    return reduce(lift_to_unit_box(problem, problem.lower, problem.upper))


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_simplex_methods_and_never_above_it(seed):
    program = random_program(seed)
    optimum = bound(ScaledLP(program))
    assert optimum - 1e-4 <= bound(ScaledLP(program, None, FirstOrderLP())) <= optimum + 1e-7
    assert -np.inf < bound(ScaledLP(program, None, FirstOrderLP()), limit=1) <= optimum + 1e-7


def test_a_solve_resumes_after_cuts_come_and_go():
    form = reduced(80, 80)
    exact, lp = ScaledLP(form), ScaledLP(form, None, FirstOrderLP())
    first = lp.solve(Deadline())
    low = np.flatnonzero(first.values < 0.1)[:6, None]
    cuts = LinearCuts.table(low, np.ones((6, 1)), np.array([0.5, -1, 0.5, -1, 0.5, -1]), 160)
    exact.add_cuts(cuts)
    lp.add_cuts(cuts)
    found = bound(lp)
    assert found == pytest.approx(bound(exact), rel=1e-3)
    assert lp.idle_cuts()[1::2].all()
    lp.keep_cuts(~lp.idle_cuts())
    assert bound(lp, limit=1) >= found - 1e-12


def test_a_passed_deadline_still_gives_a_bound():
    lp = ScaledLP(reduced(80, 80), None, FirstOrderLP())
    answer = lp.solve(Deadline(0.0))
    assert (
        answer.status == "time_limit" and answer.iterations == SETTINGS.backends.first_order_block
    )
    assert lp.bound(answer.row_duals).value > 0


@pytest.mark.parametrize("excess", [1.0, 1e-2])
def test_infeasibility_is_proved(excess):
    form = reduced(30, 30)
    relaxation = Relaxation(form, first_order=FirstOrderLP())
    pair = np.array([[0, 1], [0, 1]]), np.array([[1.0, 1.0], [-1.0, -1.0]])
    relaxation.add(LinearCuts.table(*pair, np.array([1 + excess, -1.0]), form.cost.size), "any")
    assert relaxation.solve(Deadline()).status == "infeasible"


def test_the_simplex_method_takes_over_from_a_failed_start(tune):
    tune("backends", first_order_cold=1, first_order_block=1)
    form = reduced(80, 80)
    solution = Relaxation(form, first_order=FirstOrderLP()).solve(Deadline())
    assert solution.bound == Relaxation(form).solve(Deadline()).bound


@pytest.mark.parametrize("signs", ["nonneg", "mixed"])
def test_a_large_model_gets_nearly_the_same_bounds(signs, monkeypatch, tune):
    problem = bs.generate(100, 100, 0.05, signs)
    exact = bs.bound(problem)
    tune("root", first_order_size=50, first_order_search_size=50)
    monkeypatch.setattr(WarmLP, "solve", None)
    found = bs.bound(problem)
    assert found.safe
    assert found.mccormick_bound == pytest.approx(exact.mccormick_bound, rel=1e-6)
    assert found.bound - found.mccormick_bound > 0.97 * (exact.bound - exact.mccormick_bound)


def test_a_search_on_the_first_order_lp_finds_the_same_optimum(tune):
    problem = bs.generate(30, 30, 0.2, "mixed")
    exact = bs.solve(problem, "native")
    tune("root", first_order_size=1, first_order_search_size=1)
    found = bs.solve(problem, "native", gap=1e-3)
    assert found.status == "optimal" and found.bound <= exact.objective
    assert found.objective == pytest.approx(exact.objective, rel=1e-3)
