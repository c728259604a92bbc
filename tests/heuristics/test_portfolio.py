import numpy as np
import pytest

from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND
from tests.catalogue import INF, INFEASIBLE, KNOWN, UNBOUNDED, model, planted
from tests.heuristics.cases import (
    CIRCLE,
    HAVERLY,
    UNITS,
    UNITS_OPTIMUM,
    box_qp,
    portfolio_of,
    searched,
    with_cone,
)

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
OPTIMA = {name: (problem, optimum) for name, (problem, _, optimum) in KNOWN.items()}
OPTIMA |= {"pool": (HAVERLY, -400), "circle": (CIRCLE, -5), "units": (UNITS, UNITS_OPTIMUM)}


@pytest.mark.parametrize("name", OPTIMA)
def test_a_search_finds_the_optimum_without_a_guide(name):
    problem, optimum = OPTIMA[name]
    assert searched(problem, 0.3, target=optimum).objective == pytest.approx(optimum, rel=1e-6)


def test_a_search_finds_whole_numbers_in_a_cone():
    product = model({"x": (0, 9), "y": (0, 9)}, {"xy": 1}, sense="max", integer="xy")
    problem = with_cone(product, "soc", [[0, 0, 0], [1, 0, 0], [0, 2, 0]], [8.6, 0, 0])
    assert searched(problem, 1.0, target=18).point == pytest.approx([6, 3])


@pytest.mark.parametrize("seed", range(20))
def test_a_search_is_no_worse_than_a_planted_point(seed):
    problem, point = planted(seed)
    assert searched(problem, 0.3, target=problem.objective(point), tolerance=1e-7).closed


@pytest.mark.parametrize("problem", [*INFEASIBLE.values(), UNBOUNDED])
def test_a_search_ends_quietly_where_there_is_no_optimum(problem, capfd):
    best = searched(problem, 0.05)
    assert best.point is None or problem is UNBOUNDED
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("problem", [HAVERLY, UNITS, box_qp(0, 30)])
def test_a_seed_repeats_its_search(problem):
    runs = [portfolio_of(problem, seed=3) for _ in range(2)]
    for portfolio, _ in runs:
        portfolio.search(None, problem.lower, problem.upper, SECOND / 10, Deadline())
    (first, one), (second, other) = runs
    assert first.effort.work == second.effort.work and (one.point == other.point).all()


def test_short_searches_add_up_and_overrun_little():
    portfolio, best = portfolio_of(HAVERLY)
    for _ in range(100):
        before = portfolio.effort.work
        portfolio.search(None, HAVERLY.lower, HAVERLY.upper, SECOND / 2_000, Deadline())
        assert portfolio.effort.work - before < SECOND / 200
    assert best.value == pytest.approx(-400)


def test_a_sub_mip_waits_for_a_search_in_which_it_fits():
    portfolio, _ = portfolio_of(UNITS)
    while portfolio.work_needed < SECOND / 25:
        before = portfolio.effort.work
        portfolio.search(None, UNITS.lower, UNITS.upper, SECOND / 2_000, Deadline())
        assert 0 < portfolio.effort.work - before < SECOND / 200
    waiting = max(portfolio.heuristics, key=lambda heuristic: heuristic.needed)
    portfolio.search(None, UNITS.lower, UNITS.upper, portfolio.work_needed, Deadline())
    assert waiting.charged > 0


def test_a_search_for_a_first_solution_ends_when_it_has_one():
    portfolio, best = portfolio_of(UNITS)
    portfolio.search(None, UNITS.lower, UNITS.upper, INF, Deadline(), until_feasible=True)
    assert best.point is not None and not portfolio.is_midway


def test_a_passed_deadline_ends_everything_and_spoils_nothing():
    portfolio, best = portfolio_of(UNITS, target=UNITS_OPTIMUM)
    portfolio.search(None, UNITS.lower, UNITS.upper, INF, Deadline(0.0))
    portfolio.polish(UNITS.upper, Deadline(0.0))
    assert not portfolio.complete(np.full(6, NAN), Deadline(0.0))
    portfolio.search(None, UNITS.lower, UNITS.upper, SECOND, Deadline())
    assert best.closed


@pytest.mark.parametrize(
    "start",
    [
        [1, 1, 6, 4, 2, 3],
        [1, 0, NAN, NAN, NAN, NAN],
        [NAN, NAN, 20, NAN, NAN, 0.5],
        [1, 1, 6.00001, 4, 2, 3],
        [NAN, NAN, 6.00001, 4, 2, 3],
        [NAN] * 6,
    ],
)
def test_a_start_is_completed_with_its_values_kept(start):
    portfolio, best = portfolio_of(UNITS)
    given = ~np.isnan(start := np.array(start, dtype=float))
    assert portfolio.complete(start, Deadline())
    assert best.point[given] == pytest.approx(start[given], rel=1e-4)


@pytest.mark.parametrize(
    "start",
    [
        [0, 0, NAN, NAN, NAN, NAN],
        [0.5, NAN, NAN, NAN, NAN, NAN],
        [NAN, NAN, 51, NAN, NAN, NAN],
        [NAN, NAN, INF, NAN, NAN, NAN],
        [1, 1, 1, 1, 1, 1],
    ],
)
def test_a_start_that_cannot_be_kept_is_reported(start):
    assert not portfolio_of(UNITS)[0].complete(np.array(start, dtype=float), Deadline())


def test_a_point_on_a_loosened_row_is_moved_inside_until_it_is_accepted():
    loose, strict = (
        model({"x": (0, 2), "y": (0, 2)}, {"x": 1, "y": 2}, [(side, {"xy": 1}, INF)])
        for side in (1 - 1e-7, 1)
    )
    portfolio, best = portfolio_of(loose)
    best.accepts = lambda point: strict.violation(point) == 0
    portfolio.polish(np.ones(2), Deadline())
    assert best.value == pytest.approx(8**0.5, rel=1e-6)
