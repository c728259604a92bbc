from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilinsoc as bs
from bilinsoc.cuts.rlt.equations import RltEquations
from bilinsoc.forms.lifted import lift
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.relaxation.rlt_pricing import price, with_equations
from bilinsoc.runtime.deadline import Deadline
from tests.catalogue import pooling, with_aliases


def two_sided(seed):
    """A pooling problem whose flows have equations too, so that RLT needs new products."""
    problem = pooling(seed, 4, 3, 4)
    lower = np.where(problem.row_upper == 20, 20, problem.row_lower)
    upper = np.where(problem.row_upper == 0, 9, problem.row_upper)
    return replace(problem, row_lower=lower, row_upper=upper)


@given(st.integers(0, 10**6))
def test_every_new_row_and_product_holds_at_a_feasible_point(seed):
    problem, point = with_aliases(seed)
    equations = RltEquations(lift(problem, problem.lower, problem.upper))
    form = equations.extended(~equations.none, equations.form.lower, equations.form.upper)
    point = np.clip(point, problem.lower, problem.upper)
    columns = np.append(point, point[form.pairs].prod(axis=1))
    activity = form.rows @ columns
    assert (form.lower <= columns).all() and (columns <= form.upper).all()
    assert (form.row_lower - 1e-10 <= activity).all() and (activity <= form.row_upper + 1e-10).all()
    assert form.envelope(form.lower, form.upper).slack(columns).min(initial=0) >= -1e-12


def test_thinning_keeps_the_bound_with_fewer_products(tune):
    tune("cuts", rlt_few_products=0)
    problem = two_sided(1)
    form = lift(problem, problem.lower, problem.upper)
    equations, plain = RltEquations(form), Relaxation(form)
    first = plain.solve(Deadline())
    wide, full, _, needed = price(equations, equations.none, plain, first, Deadline())
    thin = with_equations(equations, needed, plain)
    assert (
        thin.solve(Deadline()).bound == pytest.approx(full.bound) and full.bound > first.bound + 1
    )
    assert len(thin.form.pairs) < len(wide.form.pairs) > len(form.pairs)


def test_a_large_model_gets_its_rows_in_batches(tune):
    tune("cuts", rlt_batch=10)
    problem = two_sided(1)
    form = lift(problem, problem.lower, problem.upper)
    equations, plain = RltEquations(form), Relaxation(form)
    wide = price(equations, equations.none, plain, plain.solve(Deadline()), Deadline())[0]
    assert 0 < len(wide.form.pairs) - len(form.pairs) <= 10 < len(equations.pairs)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_the_new_rows_reach_cvxpy_and_the_strengthened_file(solver, tmp_path):
    problem = two_sided(1)
    root = bs.bound(problem, "rlt", solver)
    assert root.bound > root.mccormick_bound + 1
    assert root.to_cvxpy().solve("CLARABEL") == pytest.approx(root.bound, rel=1e-6)
    bs.write(bs.strengthen(problem, "rlt", solver), tmp_path / "stronger.lp")
    assert bs.bound(bs.read(tmp_path / "stronger.lp"), "none").bound == pytest.approx(
        root.bound, rel=1e-5
    )
