"""The policy as a table: from the facts of a model and the phases so far, the next phase."""

import math

import pytest

from bilinsoc.solvers.policy import Facts, Kind, Phase, Standing, Track, kind_of, next_step
from tests.catalogue import INF, UNIT, model

CONVEX, FIRST, NAMED, ROOT, TREE, HANDOFF, BOXES, HEURISTICS = Phase
CONTINUOUS, MIXED, COMBINATORIAL, SMALL = Kind

# The limit is 60 s. Each track has taken 4 s, and a bound of 10 would close the gap.
FLAT, SLOW, FAST = Track(3, 4, 5, 2, 5), Track(3, 4, 5, 2, 4.5), Track(3, 4, 7, 2, 3)
ROOTED = {"done": {CONVEX, FIRST, ROOT}, "native": Track(1, 1, 4), "cutoff": 10, "elapsed": 1}
STALLED = ROOTED | {"native": FLAT, "elapsed": 20}
RACING = ROOTED | {"native": SLOW, "outside": SLOW, "elapsed": 8}
NATIVE, WITH_INTEGERS = {"engine": "native"}, {"kind": MIXED}

# name -> (facts, standing, the next phase)
TABLE = {
    "a convex model is looked for first": ({}, {}, CONVEX),
    "a solution comes before the root": ({}, {"done": {CONVEX}}, FIRST),
    "then the root": ({}, {"done": {CONVEX, FIRST}}, ROOT),
    "then the tree": ({}, ROOTED, TREE),
    "a continuous model stays while it gains": ({}, STALLED | {"native": SLOW}, TREE),
    "a stalled tree hands off": ({}, STALLED, HANDOFF),
    "but not early": ({}, STALLED | {"elapsed": 5}, TREE),
    "nor near the limit": ({}, STALLED | {"elapsed": 46}, TREE),
    "nor from a far stronger root": ({}, STALLED | {"root_outclasses_scip": True}, TREE),
    "nor from workers": ({"has_workers": True}, STALLED, TREE),
    "nor with cones": ({"has_cones": True}, STALLED, TREE),
    "nor what SCIP cannot state": ({"scip_takes_it": False}, STALLED, TREE),
    "nor against the user's choice": (NATIVE, STALLED, TREE),
    "with integers SCIP gets a turn soon": (WITH_INTEGERS, ROOTED | {"native": SLOW}, HANDOFF),
    "unless the tree is about to end": (WITH_INTEGERS, ROOTED | {"native": FAST}, TREE),
    "with cones too it waits": (
        {"kind": MIXED, "has_cones": True},
        ROOTED | {"native": FLAT},
        TREE,
    ),
    "a small combinatorial model starts in SCIP": ({"kind": SMALL}, {}, HANDOFF),
    "for two turns": ({"kind": SMALL}, {"outside": Track(1, 1, 3)}, HANDOFF),
    "and then the native engine tries": ({"kind": SMALL}, {"outside": SLOW}, CONVEX),
    "the better forecast runs": (WITH_INTEGERS, RACING | {"native": FAST}, TREE),
    "whichever it is": (WITH_INTEGERS, RACING | {"outside": FAST}, HANDOFF),
    "a tie goes to SCIP if there are integers": (WITH_INTEGERS, RACING, HANDOFF),
    "and otherwise to the tree": ({}, RACING, TREE),
    "the other keeps a share": (WITH_INTEGERS, RACING | {"native": Track(5, 20, 9, 9, 7)}, HANDOFF),
    "in the first half": (
        WITH_INTEGERS,
        RACING | {"native": Track(5, 30, 9, 9, 7), "elapsed": 34},
        TREE,
    ),
    "a hopeless proof leaves time for solutions": (
        WITH_INTEGERS,
        RACING | {"elapsed": 48},
        HEURISTICS,
    ),
    "a hopeful one does not": (WITH_INTEGERS, RACING | {"outside": FAST, "elapsed": 48}, HANDOFF),
    "nor need SCIP be leading": (NATIVE, STALLED | {"elapsed": 48}, HEURISTICS),
    "but workers keep searching": ({"has_workers": True}, STALLED | {"elapsed": 48}, TREE),
    "unbounded factors go to SCIP": ({}, ROOTED | {"is_unbounded": True}, HANDOFF),
    "or are branched on": (NATIVE, ROOTED | {"is_unbounded": True}, TREE),
    "a far solution is followed up": ({}, ROOTED | {"solution_is_far": True}, BOXES),
    "a failed tree hands off": ({}, ROOTED | {"failed": {TREE}}, HANDOFF),
    "or ends the solve": (NATIVE, ROOTED | {"failed": {TREE}}, None),
    "without bounds the heuristics go on": (
        NATIVE,
        ROOTED | {"failed": {TREE}, "is_unbounded": True},
        HEURISTICS,
    ),
    "but not for ever": (
        NATIVE | {"seconds": math.inf},
        ROOTED | {"failed": {TREE}, "is_unbounded": True},
        None,
    ),
    "no cuts means plain SCIP": ({"cuts": "none"}, {}, HANDOFF),
    "conic cuts come before SCIP": ({"cuts": "conic"}, {}, NAMED),
    "a named solver gets the root": ({"engine": "gurobi"}, {"done": {FIRST}}, ROOT),
    "and then the model": ({"engine": "gurobi"}, {"done": {FIRST, ROOT}}, HANDOFF),
    "a failed solver gives the run back": (
        {"engine": "scip"},
        ROOTED | {"failed": {HANDOFF}},
        TREE,
    ),
    "two failures end the solve": ({}, ROOTED | {"failed": {TREE, HANDOFF}}, None),
}


@pytest.mark.parametrize("name", TABLE)
def test_the_next_phase(name):
    facts, standing, expected = TABLE[name]
    step = next_step(Facts(**{"kind": CONTINUOUS} | facts), Standing(**standing))
    assert (step and step.phase) == expected


def test_a_forecast_gains_the_same_with_each_doubling():
    track = Track().after_turn(1.0, 2.0)
    assert track.forecast(100) == 2
    assert track.after_turn(1.0, 5.0).forecast(6.0) == pytest.approx(11)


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
