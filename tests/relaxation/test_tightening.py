import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import bilinsoc as bs
from bilinsoc.api.functions import run_root
from bilinsoc.forms.lifted import lift
from bilinsoc.lp.program import Effort
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.relaxation.tighten import tighten
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tightening.obbt import Box, optimise_bounds
from tests.catalogue import INF, columns_at, model, planted


def propagated(problem, box):
    form = lift(problem, box.lower, box.upper)
    return Box(*(end[: box.lower.size] for end in form.propagator()(form.lower, form.upper)))


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.booleans())
def test_propagation_keeps_a_planted_point(seed, opened):
    problem, point = planted(seed)
    lose = opened * (np.random.default_rng(seed).random((2, point.size)) < 0.4)
    stated = Box(np.where(lose[0], -INF, problem.lower), np.where(lose[1], INF, problem.upper))
    box = propagated(problem, stated)
    assert (box.lower <= point + 1e-14).all() and (point - 1e-14 <= box.upper).all()


def test_propagation_divides_by_a_factor_and_rounds_integers():
    problem = model({"x": (0, 4), "y": (0, INF)}, {}, [(6, {"xy": 1}, INF)], integer="y")
    assert propagated(problem, Box(problem.lower, problem.upper)).lower.tolist() == [0, 2]


def test_decimal_ties_stay_feasible():
    assert bs.bound(bs.Problem.separable([1, 1], [1, 1], [[0.1, 0.7]], [0.8])).status == "ok"


def test_tightening_against_a_cutoff_keeps_the_optimum_and_shrinks_the_box():
    by_duals = by_lps = 0.0
    for seed in range(12):
        problem = bs.generate(15, 15, 0.3, "mixed" if seed % 2 else "nonneg", seed)
        best = bs.solve(problem, gap=1e-7, cuts="none", engine="native")
        root = run_root(problem, "hull", "auto", Deadline(), 0)
        relaxation, form = root.relaxation, root.relaxation.form
        w = columns_at(form, problem, np.array(list(best.solution.values())))[: form.w_count]
        for cutoff in best.objective + np.array([1e-9, 0.05, 5.0]):
            first = form.tightened_by_duals(root.solution, form.lower, form.upper, cutoff)
            program = relaxation.linear_program().within(cutoff)
            second = optimise_bounds(program, np.arange(w.size), Deadline(), Effort(), INF)
            for lower, upper, *_ in (first, second):
                assert (lower[: w.size] <= w + 1e-8).all() and (w - 1e-8 <= upper[: w.size]).all()
            by_duals += np.mean(1 - (first[1] - first[0])[: w.size]) / 36
            by_lps += np.mean(1 - (second[1] - second[0])[: w.size]) / 36
    assert by_duals > 0.2 and by_lps > 0.2


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([INF, 1e-9, 1.0]))
def test_a_pass_of_tightening_keeps_a_point_within_the_cutoff(seed, room):
    problem, point = planted(seed)
    relaxation = Relaxation(lift(problem, problem.lower, problem.upper))
    columns, cutoff = problem.columns(point), problem.sign * problem.objective(point) + room
    for _ in range(3):
        solution = relaxation.solve(Deadline())
        assert solution.bound <= cutoff
        assert tighten(relaxation, solution, cutoff, Deadline(), INF) is not None
        assert (relaxation.lower <= columns + 1e-10).all() and (
            columns - 1e-10 <= relaxation.upper
        ).all()


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_two_sides_of_every_branch_hold_a_feasible_point_between_them(seed):
    problem, point = planted(seed)
    form = lift(problem, problem.lower, problem.upper)
    solution = Relaxation(form).solve(Deadline())
    for number in form.candidates(solution, form.lower, form.upper).numbers:
        sides = form.split(number, solution.values, form.lower, form.upper)
        assert any(side.low - 1e-12 <= point[side.column] <= side.high + 1e-12 for side in sides)
