"""The effort of the cut loop and of the cut families."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class CutSettings:
    # The loop at the root.
    rounds: int = 60
    min_gain: float = 2e-3  # of all rounds' gain; the loop ends when three rounds add less
    work: float = 20 * SECOND  # only very large models reach this
    sure_rounds: int = 5  # the first rounds gain the most, so no limit on work ends them
    few_rows: int = 4  # with at most so many rows, rounds are cheap and find few cuts each
    rounds_with_few_rows: int = 300
    last_solve_seconds: float = 0.3  # after the deadline, to take in the cuts of a conic solve

    # The pool.
    cuts_per_round: int = 20  # for each family, plus one for every two columns off their bounds
    min_depth: float = 0.3  # of the round's mean; shallower cuts only slow the LP down
    max_age: int = 3  # a cut is removed once it has been slack in so many solves in a row

    # RLT.
    rlt_row_terms: int = 500_000  # in all multiplied rows, which bounds the work of a round
    rlt_equation_terms: int = 1_000_000  # in all multiplied equations, which bounds the memory
    rlt_cone_terms: int = 2_000  # in all multiplied cones: a conic solve stays in milliseconds
    rlt_batch: int = 2_500  # new products in one LP; more would take it seconds
    rlt_few_products: int = 60  # up to so many new products, rows without a dual stay too

    # Lift-and-project.
    disjunctive_rows: int = 500  # each cut takes an LP, so larger forms get none
    disjunctive_splits: int = 6  # in a round
    disjunctive_work: float = 1.5 * SECOND  # in all rounds

    # The SDP.
    sdp_squared_share: float = 1 / 3  # of the factors must be squared for the SDP to use squares
    sdp_dense_products: int = 4  # for each factor; from here on triangles are slower than the SDP
    sdp_work: float = 30 * SECOND  # on one box, unless the caller allows less
    sdp_largest_order: int = 300  # a step of SCS then takes some hundredths of a second
    sdp_small_order: int = 14  # up to here, Clarabel's accuracy comes cheap
    sdp_large_order: int = 64  # beyond this, its set-up is slow and cannot be interrupted
    sdp_scs_steps: int = 400  # about what SCS needs for most of the gain
    sdp_clarabel_steps: int = 25  # and Clarabel for one solve
    sdp_sides: int = 1_000  # the most sides of linear rows to multiply, the shortest first
    sdp_terms: int = 2_000_000  # in all of those products
    sdp_entering: int = 15  # rows that enter in a round, for each factor
    sdp_few_steps: int = 50  # of SCS in a round, while more rows wait than may enter
    sdp_more_steps: int = 150  # and afterwards
    sdp_hyperplanes: int = 100  # drawn to round the solution
    sdp_guesses: int = 3  # the best of them, for the heuristics
    sdp_rounding_values: int = 4_000_000  # fewer are drawn if they would take more numbers

    # Triangles, cycles and cliques.
    triangles_per_factor: int = 10  # in a round
    cycle_visits: int = 50_000  # products that the shortest paths of a round visit
    most_triangles: int = 500_000  # to list; a complete graph has so many at 145 vertices
    most_clique_pairs: int = 60_000  # a component with more is left out of the SDP

    # Covers.
    cover_exact_terms: int = 12  # a row of so many is searched in full, in about a millisecond
    cover_anchors: int = 12  # candidates for i₀ that are tried in a longer row
    cover_evaluations: int = 20_000  # of a term, for each i₀; a row then takes milliseconds

    # Hull cuts.
    hull_batch: int = 512  # rows between two looks at the deadline
    hull_recent_points: int = 8  # a model of a few short rows also separates their mean
