"""The effort of the branch-and-cut tree, and of its workers."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class TreeSettings:
    # The order of the nodes.
    memory: float = 700e6  # bytes of open nodes, from which the search goes depth first
    plunge: float = 0.25  # of the gap; a plunge ends this far above the best bound
    reduced_plunge: float = 0.03  # the reduced form's descent finds solutions without going deep
    blind_splits: int = 12  # splits in a row without a candidate, before a node is given up

    # A node. Each gain is a share of the node's gap.
    node_work: float = 1e4  # what a node costs beside its LPs
    rounds: int = 6  # of the envelope's cuts
    min_round_gain: float = 0.05
    min_cut_gain: float = 0.1  # of the optional families
    min_conic_gain: float = 0.25  # of a conic solve
    min_sdp_gain: float = 0.02  # less, since the SDP's old cuts keep the LP itself from gaining
    min_obbt_gain: float = 0.015  # for each factor, which takes two LPs
    longest_backoff: int = 200  # nodes for which a step that does not pay is skipped

    # Reliability branching.
    reliable: int = 2  # observations of each child, after which a pseudocost is trusted
    strong_candidates: int = 10  # at a node
    strong_lookahead: int = 4  # strong branching stops after so many that are no better
    strong_iterations: int = 60  # for each child's LP
    strong_first_work: float = 0.1 * SECOND
    strong_share: float = 0.5  # of the tree's other work
    min_child_gain: float = 0.05  # of the other child's, so that a gain of 0 does not decide

    # Pricing RLT's equations at the best open node.
    min_pricing_gain: float = 0.1
    pricing_interval: float = 0.05 * SECOND  # the least work between two pricings
    pricing_backoff: float = 4.0  # times the last pricing's work; it doubles after each failure

    # Workers.
    work_alone: float = 0.5 * SECOND  # before workers join: they start, and pseudocosts settle
    task_share: float = 0.1  # of all the work so far, divided among the workers
    least_task_work: float = 0.1 * SECOND  # less would not repay the pickling
    most_task_work: float = 0.8 * SECOND  # more would keep a better cutoff from the others
    task_nodes: int = 48
    task_guides: int = 32  # LP solutions that a task reports, for the heuristics
    task_attempts: int = 3  # after so many losses a task is done locally
