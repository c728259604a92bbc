"""The cut loop, with separators that return what they are told to."""

import math

import numpy as np
import pytest

from bilinsoc.cuts.interface import Family, Role, Separation
from bilinsoc.forms.lifted import lift
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.loop import CutLoop, Schedule, separators
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from tests.catalogue import INF, model

LINE = model({"x": (0, 100)}, {"x": 1})


def at_least(*sides):
    count = len(sides)
    return LinearCuts.table(
        np.zeros((count, 1), np.int64), np.ones((count, 1)), np.array(sides, float), 1
    )


def family(role, separate, name="test"):
    return Family(name, role, lambda form, rng: separate)


def started(*families, deadline=None):
    relaxation = Relaxation(lift(LINE, LINE.lower, LINE.upper))
    loop = CutLoop(relaxation, deadline or Deadline())
    return loop, relaxation.solve(Deadline()), separators(families, relaxation.form, None)


def one_more(point):
    return Separation(at_least(point.values[0] + 1))


@pytest.mark.parametrize(
    ("schedule", "cutoff", "rounds"),
    [
        (Schedule(4, lambda _: False), INF, 4),
        (Schedule(50, lambda bounds: len(bounds) > 2), INF, 2),
        (Schedule(50, lambda _: False), 6.5, 7),
        (Schedule(50, lambda _: False, work=0), INF, 5),
    ],
)
def test_the_loop_ends_by_its_schedule_or_at_the_cutoff(schedule, cutoff, rounds):
    loop, first, found = started(family(Role.OPTIONAL, one_more))
    bounds = [solution.bound for solution in loop.rounds(first, found, schedule, cutoff)]
    assert bounds == pytest.approx(range(1, rounds + 1))


def test_slack_cuts_leave_the_lp():
    loop, first, found = started(family(Role.OPTIONAL, one_more))
    assert len(list(loop.rounds(first, found, Schedule(20, lambda _: False), INF))) == 20
    assert len(loop.relaxation.pool) <= 4


@pytest.mark.parametrize(("role", "entering"), [(Role.OPTIONAL, 20), (Role.ENVELOPE, 60)])
def test_only_the_deepest_optional_cuts_enter(role, entering):
    loop, first, found = started(family(role, lambda _: Separation(at_least(*range(-5, 61)))))
    assert loop.round(first, found, INF).solution.bound == pytest.approx(60)
    assert len(loop.relaxation.pool) == entering


def test_a_root_only_family_waits_while_others_find_cuts():
    late = family(Role.ROOT_ONLY, lambda _: Separation(at_least(50)), "late")
    loop, first, found = started(late, family(Role.OPTIONAL, one_more))
    bounds = [each.bound for each in loop.rounds(first, found, Schedule(3, lambda _: False), INF)]
    assert bounds == pytest.approx([1, 2, 50])


def test_a_relaxators_findings_come_back_and_its_bound_spares_the_solve():
    guide = np.array([7.0])
    relaxator = family(Role.RELAXATOR, lambda _: Separation(at_least(5), 9.0, guide, (guide,)))
    loop, first, found = started(relaxator)
    result = loop.round(first, found, cutoff=8.0)
    assert result.solution.bound == 9 and not len(loop.relaxation.pool)
    assert result.guide is guide and result.guesses == (guide,)


@pytest.mark.parametrize(("role", "solved"), [(Role.OPTIONAL, False), (Role.CONE_SOLVE, True)])
def test_past_the_deadline_only_a_solved_programs_cuts_are_worth_a_solve(role, solved):
    loop, first, found = started(family(role, one_more), deadline=Deadline(0))
    assert (loop.round(first, found, INF).solution is not None) == solved


def test_a_gain_is_a_share_of_the_gap():
    assert gain(2, 3, 6) == 0.25 and gain(2, 1, 6) == 0 and gain(2, 7, 6) == 1
    assert gain(-math.inf, 0, 6) == 1 and gain(-math.inf, -math.inf, 6) == 0
    assert gain(10, 10.5, INF) == pytest.approx(0.5)
