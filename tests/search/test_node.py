"""The parts of the tree by themselves: the queue, a node, and branching."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from bilinsoc.cuts.interface import Purpose
from bilinsoc.forms.choice import Needs
from bilinsoc.forms.form import BranchingCandidates
from bilinsoc.lp.program import Effort
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.formulation import formulate
from bilinsoc.relaxation.loop import separators
from bilinsoc.relaxation.plan import plan
from bilinsoc.relaxation.relaxation import OUTER, Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.branching import Branch, Brancher, Pseudocosts
from bilinsoc.search.node import Backoff, NodeSolver
from bilinsoc.search.open_nodes import Node, NodeQueue
from bilinsoc.search.primal import Allowance, HeuristicScheduler
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent
from tests.catalogue import INF, UNIT, model

# McCormick gives 0.5 on the unit box, and the optimum is 1.
HYPERBOLA = model(UNIT, {"x": 1, "y": 1}, [(0.25, {"xy": 1}, INF)])


def node_solver(problem):
    presolved, rng = presolve(problem), np.random.default_rng(0)
    made = formulate(
        presolved.model,
        plan("none", problem),
        Purpose(True),
        INF,
        Deadline(),
        Effort(),
        Needs(True),
    )
    form, heuristics = (
        made.choice.form,
        HeuristicScheduler(Incumbent(presolved, 1e-4), Deadline(), rng),
    )
    return NodeSolver(
        Relaxation(form, OUTER),
        separators(made.families, form, rng),
        made.choice.tactics,
        heuristics,
    )


def solved(solver, **ranges):
    form = solver.relaxation.form
    lower, upper = form.lower.copy(), form.upper.copy()
    for name, (low, high) in ranges.items():
        lower[form.model.names.index(name)], upper[form.model.names.index(name)] = low, high
    return solver.solve(lower, upper, None)


def node(bound):
    return Node(bound, SimpleNamespace(size=100), 0)


def test_the_queue_gives_a_plunge_first_and_then_the_best_bound():
    queue = NodeQueue()
    for bound, plunge in ((3, False), (1, False), (5, True), (2, False), (9, False)):
        queue.push(node(bound), plunge)
    assert queue.bound == 1
    assert [each.bound for each in queue.take(math.inf, cutoff=8)] == [5, 1, 2, 3]
    assert queue.is_exhausted and queue.size == 0


def test_lent_and_abandoned_nodes_hold_the_bound_down():
    queue = NodeQueue()
    ticket = queue.lend([node(2), node(4)])
    assert queue.bound == 2 and not queue.is_exhausted
    queue.take_back(ticket, [node(5)], closed_bound=7)
    assert queue.pop().bound == 5 and queue.bound == 7
    queue.give_up(3)
    assert queue.bound == 3 and queue.is_exhausted


def test_a_step_that_does_not_pay_runs_ever_less_often_and_recovers():
    backoff, runs = Backoff(min_gain=0.1), []
    for number in range(40):
        if backoff.take_turn():
            runs.append(number)
            backoff.record(0.0 if number < 20 else 0.5)
    assert runs[:9] == [0, 2, 6, 14, 30, 34, 35, 36, 37]


def test_a_nodes_bound_holds_on_its_box_and_tightens_with_it():
    solver = node_solver(HYPERBOLA)
    assert solved(solver).bound < 0.9
    assert solved(solver, x=(0.8, 0.81)).bound == pytest.approx(0.8 + 0.25 / 0.8, abs=1e-3)
    assert solved(solver, x=(0.8, 0.81)).bound <= 0.8 + 0.25 / 0.8
    assert solved(solver, x=(0, 0.2)).bound == INF and solver.safe


def test_a_node_offers_its_point_and_is_then_closed_by_it():
    solver = node_solver(HYPERBOLA)
    solved(solver, x=(0.5, 0.5))
    assert solver.incumbent.value == pytest.approx(1)
    assert solved(solver, x=(0.9, 1)).bound >= solver.incumbent.cutoff


def test_a_node_adds_tangents_to_its_squares():
    solver = node_solver(model({"x": (-1, 2), "y": (0, 1)}, {"xx": 1, "xy": 0.125}))
    plain = Relaxation(solver.relaxation.form).solve(Deadline())
    assert plain.bound < -1 and -0.2 < solved(solver).bound <= -1 / 256


def test_pseudocosts_scale_the_error_by_the_rate_seen():
    pseudocosts = Pseudocosts(np.zeros(3, np.int64))
    for number, gain in ((0, 10.0), (1, 1.0)):
        for side in (0, 1):
            pseudocosts.learn(Branch((), (0, 0), (1.0, 1.0), number), side, gain)
    good, poor, unseen = pseudocosts.expected_gains(
        BranchingCandidates(np.arange(3), np.ones((2, 3)))
    )[0]
    assert good > unseen == pytest.approx(5.5) and poor < unseen
    assert not pseudocosts.is_reliable(np.arange(3)).any()


def test_strong_branching_splits_the_product_that_holds_the_gap():
    bounds = dict.fromkeys("xyuv", (0, 1))
    rows = [(0.25, {"xy": 1}, INF), (0.25, {"uv": 1}, INF)]
    solver = node_solver(model(bounds, {"x": 0.1, "y": 0.1, "u": 9, "v": 9}, rows))
    solution, relaxation = solved(solver), solver.relaxation
    brancher = Brancher(relaxation.form.branching_kinds, solver.tactics, SECOND)
    branch = brancher.choose(
        relaxation, solution, (relaxation.lower, relaxation.upper), INF, Deadline()
    )
    down, up = branch.sides
    assert down.column == up.column and down.column in (2, 3) and down.high == up.low
    assert solution.bound < min(branch.bounds) <= 9.1


def test_the_heuristics_share_falls_once_there_is_a_solution_and_again_when_it_is_stale():
    allowance, shares = Allowance(has_integers=False), []
    for work, value in ((1, INF), (2, 5.0), (50, 5.0), (51, 5.0)):
        before = allowance.balance
        allowance.earn(work * SECOND, value)
        shares.append((allowance.balance - before) / SECOND)
    assert shares[0] > shares[1] > shares[3] > 0
