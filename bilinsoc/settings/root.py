"""The effort of the root node."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class RootSettings:
    # The choice of form.
    first_order_size: int = 1_500  # rows and columns from which `bound` uses the first-order LP
    first_order_search_size: int = 10_000  # the same in a search, which gains from warm starts
    wide_bound: float = 100.0  # a larger bound on a factor may be far beyond any good solution
    lead_over_rival: float = 0.2  # of the gap; a form that leads by less gives way to its rival

    # Symmetry breaking.
    symmetry_terms: int = 200_000  # a larger model is not searched for symmetries
    symmetry_work: float = 0.1 * SECOND

    # The reduced form's local search.
    descent_kicks: int = 30
    descent_work: float = 0.125 * SECOND

    # Tightening goes on while a pass gains on the bound or on the box.
    passes: int = 40
    min_gain: float = 0.03  # of the gap
    min_shrinkage: float = 0.03  # of the factors' ranges
    work_for_bound: float = 5 * SECOND  # in `bound`; a search plans by its time limit
    pass_work: float = SECOND  # of OBBT with a cutoff
    reduced_pass_work: float = 0.015 * SECOND  # the same in the reduced form; branching is faster
    rounds_per_pass: int = 10  # of cuts
    min_round_gain: float = 0.01  # of the gap
    repricing_shrinkage: float = 0.25  # once the ranges lose this share, RLT is priced again
    min_batch_gain: float = 0.1  # of all batches' gain, for another batch of RLT equations
    least_batch_work: float = 0.1 * SECOND  # the least that a search plans for one RLT batch
    min_conic_gain: float = 1e-3  # of the gap, for a search to solve with the cones again
    min_relaxator_gain: float = 0.1  # of the gap, for the SDP to be solved again

    # The SDP under `auto`.
    sdp_share: float = 0.6  # of the root's time; the LP needs the rest to take in its cuts
    sdp_most_work: float = 20 * SECOND
    sdp_min_progress: float = 0.5  # of the work that it needs must be affordable, or it is skipped
    late_sdp_share: float = 0.5  # of the work so far, when it comes after the linear families
    late_sdp_search_work: float = 0.15 * SECOND  # what it may always take in a search
    late_sdp_bound_work: float = SECOND  # and in `bound`
    sdp_min_gain: float = 0.8  # of the LP's gap, for the nodes to solve it too
    late_sdp_min_gain: float = 0.9  # more is asked after the linear families
    search_work_after_sdp: float = 0.5  # times the SDP's work, for tightening
    bound_work_after_sdp: float = 2.0
    least_work_after_sdp: float = 0.02 * SECOND

    # Presolve, propagation and export.
    presolve_passes: int = 3  # removing variables may leave more rows with one or two of them
    symmetry_rounds: int = 20  # of colour refinement; to stop early is safe
    squared_norm_products: int = 200  # new products allowed, plus as many as the model has
    propagation_turns: int = 12  # between the functions and the rows
    export_check_seconds: float = 0.5  # for the LP that shows whether exported cuts gain
