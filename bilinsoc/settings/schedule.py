"""How a solve divides its time between its phases, and between bounds and heuristics."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class ScheduleSettings:
    # Shares of the time limit.
    horizon: float = 60.0  # seconds; a longer limit is planned as if it were this
    start_share: float = 0.25  # for completing the user's start
    first_solution_share: float = 0.1  # for the heuristics before the root
    root_solution_share: float = 0.15  # and at the root, if they still have no solution
    root_share: float = 0.8  # the most for the whole root, whose first LP may be slow
    mixed_root_share: float = 0.5  # less where SCIP is to get a turn, and no SDP is likely to lead
    strengthening_share: float = 0.6  # of that, after which the root starts no further step
    root_share_before_handoff: float = 0.25
    overrun: float = 4.0  # times its planned work, after which the clock stops a heuristic
    least_overrun_share: float = 0.1  # but not before this share of the limit

    # The root's tightening, by the model's kind.
    tightening_share: float = 0.25
    mixed_tightening_share: float = 0.05
    combinatorial_tightening_share: float = 0.002
    tightening_before_handoff: float = 0.5  # seconds, when the user names SCIP or Gurobi
    mostly_integer: float = 0.7  # of the variables, from which a model is combinatorial
    small_terms: int = 1_500  # with fewer and a linear objective, SCIP ends before our root would

    # The turns of the native engine and of SCIP under `auto`.
    first_turn_share: float = 0.025  # for the tree; SCIP, which has a root to solve, gets twice it
    first_turn_seconds: float = 0.25  # at most, since many models take either engine no longer
    trailing_share: float = 0.25  # of the leader's time, for the other: a forecast may be wrong
    contest_share: float = 0.5  # after this, only the leader runs
    trial_share: float = 0.25  # before this, a model with cones or without integers stays native
    min_continuous_gain: float = 0.01  # of the gap when the time doubles, for it to stay longer
    min_conic_gain: float = 0.1  # the same for a model with cones and integers
    least_handoff_share: float = 0.25  # SCIP starts afresh, and needs that much time left
    hopeless_share: float = 0.2  # the last stretch, for the heuristics if no proof is near
    hopeless_gap: float = 0.03  # a proof is hopeless if a wider gap is forecast for the limit

    # The heuristics' share of the relaxations' work.
    share_without_solution: float = 1.0  # nothing prunes until one is found
    share_while_improving: float = 0.35
    share_when_stale: float = 0.05
    patience: float = 0.25 * SECOND  # stale at this plus 3 × the work at the last improvement
    integer_factor: float = 2.5  # on each share: with integers, good points are harder to find
    integer_patience_factor: float = 2.0  # on `patience`, and once more on `share_when_stale`
    first_work: float = 0.01 * SECOND  # what they get at once
    least_work: float = 0.002 * SECOND  # a shorter call is not worth making
    first_solution_work: float = 0.05 * SECOND  # enough for an NLP solve on a small model
    work_per_term: float = 6_000  # on top of that: a few local solves
    polished_guesses: int = 6  # of those that a cut family suggests

    # Checks of a verdict.
    second_opinion_work: float = 0.25 * SECOND  # of the native engine, on a doubtful claim
    repair_seconds: float = 0.3  # for a solver's point, granted even after the deadline
    growing_boxes_share: float = 0.5  # of the time left, when a solution seems to run away
    growing_box_work: float = 0.2 * SECOND  # for each box in the test of unboundedness
    least_tolerance_seconds: float = 2.0  # for an infeasible model's second, looser solve
