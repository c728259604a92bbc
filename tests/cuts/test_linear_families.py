"""Hull, aggregated, RLT, tangent and chord cuts, as the loop really generates them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilinsoc as bs
from bilinsoc.cuts.chord import CHORD
from bilinsoc.cuts.hull.membership import in_hull
from bilinsoc.cuts.interface import Point
from bilinsoc.forms.lifted import lift, lift_to_unit_box
from bilinsoc.forms.reduced import reduce
from bilinsoc.relaxation.plan import BY_NAME
from bilinsoc.relaxation.pool import cleaned
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from tests.catalogue import awkward_separable, columns_at, model, planted

seeds = st.integers(0, 10**6)


def raw_cuts(form, family, box=None, rounds=4):
    """Every cut that the family returns in a few rounds, before any selection."""
    relaxation, found = Relaxation(form), []
    relaxation.set_box(*(box or (form.lower, form.upper)))
    separate = family.separator(form, np.random.default_rng(0))
    for _ in range(rounds):
        solution = relaxation.solve(Deadline())
        if solution.status != "ok":
            break
        point = Point(solution.values, solution.reduced_costs, relaxation.lower, relaxation.upper)
        found.append(separate(replace(point, program=relaxation.linear_program)).cuts)
        assert (found[-1].rows @ solution.values < found[-1].rhs + 1e-7).all()
        box = relaxation.lower, relaxation.upper
        found.append(cleaned(found[-1], solution.values, box, relaxation.lp.scale)[0])
        relaxation.add(found[-1], family.name)
    return found


def worst_slack(found, columns):
    """Over all cuts and the points that are the rows of `columns`."""
    return min(((columns @ cuts.rows.T - cuts.rhs).min(initial=1.0) for cuts in found), default=1.0)


def vertices(form, lower, upper, rng):
    """Points of a reduced form that minimise random linear functions: where cuts are tight."""
    relaxation, points = Relaxation(form), []
    relaxation.set_box(lower, upper)
    for _ in range(25):
        relaxation.lp.set_cost(rng.normal(size=form.cost.size) + form.cost * rng.choice([0, 5]))
        w = relaxation.lp.solve(Deadline()).values[: form.w_count]
        points.append(np.append(w, form.excess(w)))
    return np.array(points)


@settings(max_examples=60)
@given(seeds, st.sampled_from([1, 3, 7, 20, 200]), st.sampled_from([1e-6, 1, 1e6]), st.booleans())
def test_hull_cuts_hold_on_sampled_points_of_their_row(seed, n, scale, reduced):
    rng = np.random.default_rng(seed)
    a = [rng.uniform(-1, 1, n), rng.choice([-1.0, 1, 2, 3], n), np.ones(n)][seed % 3] * scale
    d = np.minimum(a, 0).sum() + np.abs(a).sum() * rng.choice([0.5, rng.random()])
    problem = bs.Problem.separable(*rng.choice([1.0, *rng.random(3)], (2, n)), [a], [d])
    form = lift_to_unit_box(problem, problem.lower, problem.upper)
    form = reduce(form) if reduced else form
    x, y = bs.SeparableSet(a, d).sample(400, seed)
    columns = np.hstack([x, y, x * y]) @ form.embedding.T + form.offset
    assert worst_slack(raw_cuts(form, BY_NAME["hull"]), columns) >= -1e-12


def test_the_samples_catch_a_hull_cut_that_is_too_strong():
    a, d = [3.0, 2.0, -1.0, 2.0], 3.5
    problem = bs.Problem.separable([1, 2, 1, 3], [2, 1, 1, 1], [a], [d])
    form = reduce(lift_to_unit_box(problem, problem.lower, problem.upper))
    x, y = bs.SeparableSet(a, d).sample(400)
    columns = np.array([np.append(w, form.excess(w)) for w in x * y])
    assert 0 <= worst_slack(raw_cuts(form, BY_NAME["hull"])[:1], columns) < 1e-6


@pytest.mark.parametrize("family", [BY_NAME["hull"], BY_NAME["aggregated"], CHORD])
def test_local_cuts_hold_at_the_vertices_of_their_box(family):
    count = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        problem = bs.generate(12, 10, 0.4, "mixed", seed) if seed % 2 else awkward_separable(seed)
        form = reduce(lift_to_unit_box(problem, problem.lower, problem.upper))
        solution = Relaxation(form).solve(Deadline())
        if solution.status != "ok":
            continue
        lower, upper, w = form.lower.copy(), form.upper.copy(), solution.values[: form.w_count]
        lower[: w.size] = w * rng.choice([0, 0, 0.4, 1], w.size)
        upper[: w.size] = w + (1 - w) * rng.choice([1, 1, 0.3, 1e-5], w.size)
        found = raw_cuts(form, family, (lower, upper))
        assert worst_slack(found, vertices(form, lower, upper, rng)) >= -1e-9
        count += sum(map(len, found))
    assert count > 40


@pytest.mark.parametrize("name", ["hull", "aggregated", "rlt", "tangent", "disjunctive"])
def test_cuts_on_general_rows_keep_a_planted_point(name):
    count = 0
    for seed in range(120):
        problem, point = planted(seed)
        form = lift(problem, problem.lower, problem.upper)
        found = raw_cuts(form, BY_NAME[name])
        assert worst_slack(found, columns_at(form, problem, point)[None, :]) >= -1e-12
        count += sum(map(len, found))
    assert count > 40


def test_the_hull_of_one_product_is_its_hyperbola():
    assert in_hull(np.ones(1), 0.25, np.array([0.51]), np.array([0.5]))
    assert not in_hull(np.ones(1), 0.25, np.array([0.49]), np.array([0.5]))


def test_a_least_squares_objective_gets_its_bound_of_0_in_one_round():
    objective = {"xx": 1, "x": -2 * 10.4, "yy": 3, "y": -6 * 13.7}
    problem = model(dict.fromkeys("xy", (1, 900)), objective, constant=10.4**2 + 3 * 13.7**2)
    assert bs.bound(problem, "tangent").history[1].bound == pytest.approx(0, abs=1e-8)
