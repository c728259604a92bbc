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
    few_rows: int = 4  # with so few, rounds are cheap and find few cuts each
    rounds_with_few_rows: int = 300
    last_solve_seconds: float = 0.3  # after the deadline, to take in the cuts of a conic solve

    # The pool.
    cuts_per_round: int = 20  # for each family, and one more for two columns off their bounds
    min_depth: float = 0.3  # of the round's mean; shallower cuts only slow the LP down
    max_age: int = 3  # solves in a row with a slack cut, after which it leaves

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
    sdp_squared_share: float = 1 / 3  # of the factors; it bounds a product by their squares
    sdp_dense_products: int = 4  # for each factor; from here on triangles are slower than the SDP
    sdp_work: float = 30 * SECOND  # on one box, unless the caller allows less
