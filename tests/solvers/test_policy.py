"""The policy as a table: from the facts of a model and the phases so far, the next phase."""

import math

import pytest

from bilinsoc.solvers.policy import Facts, Kind, Phase, Standing, kind_of, next_step, should_recall
from tests.catalogue import INF, UNIT, model

CONVEX, FIRST, NAMED, ROOT, TREE, HANDOFF, HEURISTICS = Phase
CONTINUOUS, MIXED, COMBINATORIAL, SMALL = Kind
ROOTED = (CONVEX, FIRST, ROOT)
TRIED = (*ROOTED, TREE, TREE)

# name -> (facts, standing, the next phase)
TABLE = {
    "a convex model is looked for first": ({}, {}, CONVEX),
    "a solution comes before the root": ({}, {"done": (CONVEX,)}, FIRST),
    "then the root": ({}, {"done": (CONVEX, FIRST)}, ROOT),
    "the tree gets a trial": ({}, {"done": ROOTED}, TREE),
    "its first run is not judged": ({}, {"done": (*ROOTED, TREE), "gain": 0}, TREE),
    "a tree that gains stays": ({}, {"done": TRIED, "gain": 0.05}, TREE),
    "a stalled tree hands off": ({}, {"done": TRIED, "gain": 0}, HANDOFF),
    "but not near the limit": ({}, {"done": TRIED, "gain": 0, "time_left": 0.1}, TREE),
    "nor from a far stronger root": ({}, {"done": TRIED, "root_outclasses_scip": True}, TREE),
    "nor from workers": ({"has_workers": True}, {"done": TRIED}, TREE),
    "nor what SCIP cannot state": ({"scip_takes_it": False}, {"done": TRIED}, TREE),
    "nor against the user's choice": ({"engine": "native"}, {"done": TRIED}, TREE),
    "more is asked with integers": ({"kind": MIXED}, {"done": TRIED, "gain": 0.05}, HANDOFF),
    "a combinatorial model has no trial": ({"kind": COMBINATORIAL}, {"done": ROOTED}, HANDOFF),
    "a small one has no root": ({"kind": SMALL}, {}, HANDOFF),
    "unbounded factors go to SCIP": ({}, {"done": ROOTED, "is_unbounded": True}, HANDOFF),
    "or are branched on": ({"engine": "native"}, {"done": ROOTED, "is_unbounded": True}, TREE),
    "a failed tree hands off": ({}, {"done": TRIED, "failed": {TREE}}, HANDOFF),
    "or ends the solve": ({"engine": "native"}, {"done": TRIED, "failed": {TREE}}, None),
    "without bounds the heuristics go on": (
        {"engine": "native"},
        {"done": TRIED, "failed": {TREE}, "is_unbounded": True},
        HEURISTICS,
    ),
    "but not for ever": (
        {"engine": "native", "seconds": math.inf},
        {"done": TRIED, "failed": {TREE}, "is_unbounded": True},
        None,
    ),
    "no cuts means plain SCIP": ({"cuts": "none"}, {}, HANDOFF),
    "conic cuts come before SCIP": ({"cuts": "conic"}, {}, NAMED),
    "a named solver gets the root": ({"engine": "gurobi"}, {"done": (FIRST,)}, ROOT),
    "and then the model": ({"engine": "gurobi"}, {"done": (FIRST, ROOT)}, HANDOFF),
    "a solver that gains nothing gives the run back": ({}, {"done": (*TRIED, HANDOFF)}, TREE),
    "to the root, if there was none": ({"kind": SMALL}, {"done": (HANDOFF, CONVEX, FIRST)}, ROOT),
    "a hopeless proof leaves time for solutions": (
        {},
        {"done": (*TRIED, HANDOFF), "gain": 0.2},
        HEURISTICS,
    ),
    "two failures end the solve": (
        {},
        {"done": (*TRIED, HANDOFF), "failed": {TREE, HANDOFF}},
        None,
    ),
}


@pytest.mark.parametrize("name", TABLE)
def test_the_next_phase(name):
    facts, standing, expected = TABLE[name]
    step = next_step(Facts(**{"kind": CONTINUOUS} | facts), Standing(**standing))
    assert (step and step.phase) == expected


@pytest.mark.parametrize("seconds", [0.5, 10, 3600, math.inf])
def test_the_trees_runs_double_until_it_keeps_the_rest_of_the_time(seconds):
    facts, done, works = Facts(kind=CONTINUOUS, seconds=seconds), ROOTED, []
    while (step := next_step(facts, Standing(done=done, gain=0.5))).work < math.inf:
        done, works = (*done, step.phase), [*works, step.work]
    assert step.phase == TREE and len(works) > 2
    assert [work / works[0] for work in works] == [1, *(2**k for k in range(len(works) - 1))]


@pytest.mark.parametrize(
    ("used", "gain", "gap", "earlier_gap", "recalled"),
    [
        (0.1, 0.0, 0.5, 0.5, False),
        (0.5, 0.0, 0.5, 0.5, True),
        (0.5, 0.2, 0.4, 0.5, False),
        (0.8, 0.2, 0.4, 0.5, True),
        (0.8, 0.8, 0.1, 0.5, False),
        (0.8, 0.2, 0.004, 0.005, False),
    ],
)
def test_scip_is_recalled_if_it_gains_nothing_or_cannot_finish(
    used, gain, gap, earlier_gap, recalled
):
    assert should_recall(used, gain, gap, earlier_gap) == recalled


@pytest.mark.parametrize(
    ("objective", "integer", "kind"),
    [
        ({"x": 1}, "", CONTINUOUS),
        ({"x": 1}, "z", MIXED),
        ({"xy": 1}, "x", COMBINATORIAL),
        ({"x": 1}, "x", SMALL),
    ],
)
def test_a_models_kind_follows_from_where_its_integers_are(objective, integer, kind):
    problem = model(UNIT | {"z": (0, 1)}, objective, [(1, {"xy": 1, "z": 1}, INF)], integer=integer)
    assert kind_of(problem) == kind
