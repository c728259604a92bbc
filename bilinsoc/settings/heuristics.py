"""The effort of the primal heuristics."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class HeuristicSettings:
    # Sharing the work
    success_bonus: float = 6.0  # a success, which often recurs, multiplies a weight by 1 + this
    bonus_decay: float = 0.85  # the share of the bonus that each later run keeps
    longest_turn: float = 0.3 * SECOND  # or twice its usual run; then a heuristic must pause

    # Local solves
    nlp_iterations: int = 150  # few solves succeed after more; a warm one gets a third
    lp_steps: int = 60  # successive LP converges only linearly after that
    interim_work: float = 0.3 * SECOND  # after this, successive LP offers an interim point
    most_flops: float = 4e9  # for one factorisation, which nothing can interrupt

    # Sub-MIPs
    mip_share: float = 0.1  # of the work so far, for one sub-MIP: long solves afford larger ones
    least_mip_work: float = 0.2 * SECOND  # HiGHS does not finish its root in much less
    most_mip_work: float = 1.0 * SECOND  # beyond this, several small neighbourhoods do better
    mip_patience: float = 1.0 * SECOND  # extra for a sub-MIP with no cutoff and no solution yet
    polished_solutions: int = 3  # of a sub-MIP's best; four times as many without an incumbent

    # Completing a user's start
    start_work_per_nonzero: float = SECOND / 2_000  # a few local solves
    most_start_work: float = 2.0 * SECOND  # a start that takes longer is not worth having
