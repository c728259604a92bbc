"""Which phase of a solve runs next: a pure function of the model and of the progress so far.

Under `auto` the native engine starts, and stays while it makes progress. Its relaxation is the
stronger where the difficulty lies in products of continuous variables. SCIP's presolve and cuts are
the stronger where it lies in the integers.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from bilinsoc.model.problem import Problem
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND


class Phase(Enum):
    CONVEX = auto()  # one conic solve, if the model is convex throughout
    FIRST_SOLUTION = auto()  # the heuristics, before any relaxation
    NAMED_CUTS = auto()  # the root as `bound` computes it, with the user's families
    ROOT = auto()  # the native root
    TREE = auto()  # native branch and cut
    HANDOFF = auto()  # SCIP or Gurobi
    HEURISTICS = auto()  # the heuristics, for the rest of the time


class Kind(Enum):
    """Where a model's difficulty is likely to lie."""

    CONTINUOUS = auto()
    MIXED = auto()  # it has integers, but its products are mostly of continuous variables
    COMBINATORIAL = auto()
    SMALL_COMBINATORIAL = auto()  # and with a linear objective


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is known before the solve.

    Attributes:
        engine: as the user chose it.
        cuts: "auto", "none", "linear" for named linear families, or "conic" for conic ones.
        scip_takes_it: SCIP can state all of the model.
        seconds: the time limit.
    """

    kind: Kind
    engine: str = "auto"
    cuts: str = "auto"
    scip_takes_it: bool = True
    has_workers: bool = False
    seconds: float = 60.0


@dataclass(frozen=True, kw_only=True)
class Standing:
    """How the solve has gone so far.

    Attributes:
        done: the phases that have run, in order.
        failed: those that can reach no verdict, however much time they are given.
        gain: the share of the gap that the last phase closed.
        time_left: as a share of the limit.
        root_outclasses_scip: as the root's tactics say.
        is_unbounded: some factor has no bound even after the root.
    """

    done: tuple[Phase, ...] = ()
    failed: frozenset[Phase] = frozenset()
    gain: float = 0.0
    time_left: float = 1.0
    root_outclasses_scip: bool = False
    is_unbounded: bool = False


class Step(NamedTuple):
    """A phase, and its limits.

    Attributes:
        work: for the root's tightening, or for the tree.
        share: of the remaining time, for the root.
        with_cuts: a hand-off includes the root's box and cuts.
        recallable: a hand-off ends early if `should_recall` says so.
    """

    phase: Phase
    work: float = math.inf
    share: float = 1.0
    with_cuts: bool = False
    recallable: bool = False


def kind_of(model: Problem) -> Kind:
    schedule = SETTINGS.schedule
    if not model.integer.any():
        return Kind.CONTINUOUS
    with_integer = model.integer[model.products].any(axis=1)
    terms = with_integer.size + len(model.functions)
    if 2 * with_integer.sum() < terms and model.integer.mean() <= schedule.mostly_integer:
        return Kind.MIXED
    small = model.linear.nnz + model.quadratic.nnz <= schedule.small_terms
    return (
        Kind.SMALL_COMBINATORIAL if small and not model.product_cost.any() else Kind.COMBINATORIAL
    )


def first_engine(facts: Facts) -> str:
    """The engine that the solve starts with."""
    if facts.engine != "auto":
        return facts.engine
    goes_to_scip = facts.cuts in ("none", "conic") or facts.kind == Kind.SMALL_COMBINATORIAL
    return "scip" if facts.scip_takes_it and goes_to_scip else "native"


def next_step(facts: Facts, standing: Standing) -> Step | None:
    """For a solve that has time left and no verdict. None if nothing more can be done."""
    done, failed = standing.done, standing.failed
    if Phase.HEURISTICS in done:
        return None
    if Phase.HANDOFF in done:
        return _after_handoff(facts, standing)
    if first_engine(facts) != "native":
        return _towards_handoff(facts, done)
    if (step := _towards_root(facts, done)) is not None:
        return step
    may_hand_off = facts.engine == "auto" and facts.scip_takes_it
    if Phase.TREE in failed:
        return Step(Phase.HANDOFF) if may_hand_off else _last_resort(facts, standing)
    return _trial(facts, standing) if may_hand_off else Step(Phase.TREE)


def should_recall(used: float, gain: float, gap: float, earlier_gap: float) -> bool:
    """Whether SCIP should stop after the share `used` of its time, having closed `gain` of the gap.

    `earlier_gap` is the gap when it had had half as long.
    """
    schedule = SETTINGS.schedule
    is_no_better = used > schedule.probation_share and gain < schedule.min_handoff_gain
    is_hopeless = gap > schedule.hopeless_gap and not gap < earlier_gap / 2
    return is_no_better or (used > schedule.hopeless_share and is_hopeless)


def _towards_handoff(facts: Facts, done: tuple[Phase, ...]) -> Step:
    """An outside solver is to do the search, after the cuts that the user has asked for."""
    schedule, share = SETTINGS.schedule, SETTINGS.schedule.root_share_before_handoff
    if facts.engine == "auto" and facts.cuts not in ("none", "conic"):
        return Step(Phase.HANDOFF, recallable=True)
    if facts.cuts == "auto" and Phase.ROOT not in done:
        return (
            Step(Phase.ROOT, schedule.tightening_before_handoff, share)
            if done
            else Step(Phase.FIRST_SOLUTION)
        )
    if facts.cuts in ("linear", "conic") and not done:
        return Step(Phase.NAMED_CUTS, share=share)
    return Step(Phase.HANDOFF, with_cuts=True)


def _towards_root(facts: Facts, done: tuple[Phase, ...]) -> Step | None:
    schedule = SETTINGS.schedule
    may_hand_off = facts.engine == "auto" and facts.scip_takes_it and Phase.HANDOFF not in done
    kind = facts.kind if may_hand_off else Kind.CONTINUOUS
    tightening = {
        Kind.CONTINUOUS: schedule.tightening_share,
        Kind.MIXED: schedule.mixed_tightening_share,
    }.get(kind, schedule.combinatorial_tightening_share)
    steps = [Step(Phase.CONVEX), Step(Phase.FIRST_SOLUTION)]
    if facts.cuts == "conic":
        steps.append(Step(Phase.NAMED_CUTS, share=schedule.root_share_before_handoff))
    steps.append(Step(Phase.ROOT, _work(facts, tightening), schedule.root_share))
    return next((step for step in steps if step.phase not in done), None)


def _trial(facts: Facts, standing: Standing) -> Step:
    """The tree gets runs of doubling length, and goes on for as long as each of them pays."""
    schedule, runs = SETTINGS.schedule, standing.done.count(Phase.TREE)
    is_continuous = facts.kind == Kind.CONTINUOUS
    if standing.is_unbounded:  # no box, and so no envelope
        return Step(Phase.HANDOFF)
    if standing.root_outclasses_scip:
        return Step(Phase.TREE)
    if facts.has_workers and is_continuous:  # SCIP has only one thread
        return Step(Phase.TREE)
    if not is_continuous and facts.kind != Kind.MIXED:  # our cuts would only slow SCIP down
        return Step(Phase.HANDOFF, recallable=True)
    share = schedule.trial_share if is_continuous else schedule.mixed_trial_share
    min_gain = schedule.min_trial_gain if is_continuous else schedule.min_mixed_trial_gain
    if (
        runs >= 2
        and standing.gain < min_gain
        and standing.time_left >= schedule.least_handoff_share
    ):
        return Step(Phase.HANDOFF, with_cuts=True, recallable=True)
    share *= 2 ** max(runs - 1, 0)
    has_won = share >= 0.5 or (runs >= 2 and (facts.has_workers or standing.gain < min_gain))
    return Step(Phase.TREE) if has_won else Step(Phase.TREE, _work(facts, share))


def _after_handoff(facts: Facts, standing: Standing) -> Step | None:
    """The solver has failed, or has been recalled."""
    failed, was_last = standing.failed, standing.done[-1] == Phase.HANDOFF
    made_progress = was_last and standing.gain >= SETTINGS.schedule.min_handoff_gain
    if made_progress and Phase.HANDOFF not in failed:  # too little for a proof: find solutions
        return Step(Phase.HEURISTICS)
    if Phase.TREE in failed:
        return _last_resort(facts, standing)
    return _towards_root(facts, standing.done) or Step(Phase.TREE)


def _last_resort(facts: Facts, standing: Standing) -> Step | None:
    """Without bounds there may be no proof to find, but there may be a better solution."""
    return Step(Phase.HEURISTICS) if standing.is_unbounded and facts.seconds < math.inf else None


def _work(facts: Facts, share: float) -> float:
    return share * min(facts.seconds, SETTINGS.schedule.horizon) * SECOND
