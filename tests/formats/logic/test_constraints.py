"""Each logical constraint admits exactly the points that its definition does."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bilinsoc as bs
from bilinsoc.formats.builder import Builder
from bilinsoc.formats.logic.constraints import Logic
from bilinsoc.formats.logic.sets import sos_splits
from tests.formats.logic.random_models import KINDS, random_model
from tests.formats.samples import INF, parsed

A, B, C = range(3)
MEMBERS = [(A, 2), (B, 3), (C, 1)]
CASES = {
    "sos1": (lambda logic: logic.sos("s", 1, MEMBERS), lambda *z: np.count_nonzero(z) <= 1),
    "pair": (lambda logic: logic.sos("s", 1, MEMBERS[:2]), lambda a, b, c: a * b == 0),
    "sos2": (lambda logic: logic.sos("s", 2, MEMBERS), lambda a, b, c: b * c == 0),
    "max": (lambda logic: logic.maximum("m", A, [B, C], 1), lambda a, b, c: a == max(b, c, 1)),
    "min": (lambda logic: logic.minimum("m", A, [B, C]), lambda a, b, c: a == min(b, c)),
    "abs": (lambda logic: logic.absolute("m", A, B), lambda a, b, c: a == abs(b)),
    "indicator": (
        lambda logic: logic.indicator("i", A, 0, {B: 1, C: -2}, 0, 1),
        lambda a, b, c: a == 1 or (a == 0 and 0 <= b - 2 * c <= 1),
    ),
    "and": (
        lambda logic: logic.conjunction("c", A, [B, C]),
        lambda a, b, c: {a, b, c} <= {0, 1} and a == min(b, c),
    ),
    "or": (
        lambda logic: logic.disjunction("d", A, [B, C]),
        lambda a, b, c: {a, b, c} <= {0, 1} and a == max(b, c),
    ),
}


def stated(add, lower, upper):
    model = Builder()
    for name in "abc":
        model.add_auxiliary(name, lower, upper)
    add(logic := Logic(model))
    return logic.judged(model.problem())


def admitted(problem, point):
    """By the source, with the added variables that it works out."""
    padded = np.append(point, np.zeros(len(problem.names) - len(point)))
    if problem.source is None:
        return problem.holds(padded)
    return problem.source.objective(padded) is not None


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (0, INF), (-INF, INF), (-1e7, 1e7)])
@pytest.mark.parametrize("case", CASES)
def test_the_points_admitted_are_those_of_the_definition(case, lower, upper):
    add, definition = CASES[case]
    problem = pickle.loads(pickle.dumps(stated(add, lower, upper)))
    for point in itertools.product(range(max(lower, -1), 3), repeat=3):
        assert admitted(problem, point) == definition(*point), point
    assert np.abs(problem.linear.data).max(initial=0) < 10  # no large M


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (-1, INF), (-INF, 2), (-INF, INF)])
def test_complementarity_follows_the_variables_bounds(lower, upper):
    problem = stated(lambda logic: logic.complementarity("c", A, {B: 1}, -1), lower, upper)
    for a, b in itertools.product(range(-1, 3), repeat=2):
        holds = b == 1 or (a == lower and b > 1) or (a == upper and b < 1)
        assert admitted(problem, [a, b, 0]) == holds


@pytest.mark.parametrize(("lower", "upper"), [(1, 2), (1, INF), (-2, -1), (-INF, -1), (-1, 2)])
def test_a_semicontinuous_variable_is_in_its_range_or_zero(lower, upper):
    problem = stated(lambda logic: logic.semicontinuous(A), lower, upper)
    inside = max(lower, -1)
    for a in np.arange(-3, 3.5, 0.5):
        assert admitted(problem, [a, inside, inside]) == (a == 0 or lower <= a <= upper)


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("size", [3, 4, 6, 9, 12])
def test_the_splits_of_a_set_leave_exactly_its_windows(kind, size):
    members = list(range(size))
    choices = itertools.product(*sos_splits(members, kind))
    free = {tuple(sorted(set(members).difference(*groups))) for groups in choices}
    assert free - {()} >= {tuple(members[i : i + kind]) for i in range(size - kind + 1)}
    assert all(not group or group[-1] - group[0] < kind for group in free)


def test_the_relaxation_of_a_convex_combination_has_whole_vertices():
    model, rng = Builder(), np.random.default_rng(0)
    weights = [model.add_auxiliary("w", 0, INF) for _ in range(9)]
    model.add_linear_row("sum", dict.fromkeys(weights, -3), -3, -3)
    Logic(model).sos("s", 2, list(zip(weights, weights, strict=True)))
    problem = model.problem()
    assert problem.integer.sum() == 3 and not len(problem.products)
    rows = LinearConstraint(problem.linear, problem.row_lower, problem.row_upper)
    for cost in rng.normal(size=(20, 12)):
        vertex = milp(cost, constraints=rows, bounds=Bounds(problem.lower, problem.upper)).x
        assert vertex == pytest.approx(np.round(vertex))


def test_a_nearly_whole_binary_does_not_let_a_solution_through():
    problem = stated(lambda logic: logic.indicator("i", A, 0, {B: 1}, -INF, 0), 0, 5000)
    point = np.array([9e-7, 4e-3, 0])
    assert problem.holds(point) and problem.source.objective(point) is None


def test_added_names_do_not_clash_with_the_files(tmp_path):
    text = "Max\n x + x_logic_case\nst\n x_logic: x + x_logic_case <= 1\nBounds\n 2 <= x <= 3\n"
    problem = parsed(tmp_path, "lp", text + "Semi-continuous\n x\nEnd")
    assert problem.names == ("x", "x_logic_case", "x_logic_case_2")
    assert problem.row_names == ("x_logic", "x_logic_2", "x_logic_3")


@pytest.mark.parametrize("seed", range(6))
def test_gurobis_files_have_gurobis_optimum(tmp_path, gurobi, seed):
    path = tmp_path / f"model.{('lp', 'mps')[seed % 2]}"
    with random_model(gurobi, seed, KINDS[seed // 2 :: 3]) as model:
        model.write(str(path))
        model.optimize()
        optimum = model.ObjVal
    result = bs.solve(bs.read(path), engine="native", gap=1e-6)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, abs=1e-3)
