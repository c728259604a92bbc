"""What a search should do on a form. `choose_form` sets it, and the root may revise it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tactics:
    """The search's settings that depend on the form. Each gain is a share of a node's gap.

    Attributes:
        strong_branching: whether it pays to solve the children of a candidate.
        plunge: a plunge ends once its bound is this share of the gap above the best bound.
        node_rounds: the most rounds of the envelope's cuts at a node.
        min_cut_gain: what the optional families must gain to be called at every node.
        min_obbt_gain: the same for OBBT. No node runs it if this is 1 or more.
        pass_work: the work for one pass of OBBT at the root, once there is a cutoff.
        pass_work_without_cutoff: the same while there is no solution.
        first_order: the LP is too large for the simplex method.
        outclasses_scip: the relaxation is so much stronger than SCIP's that `auto` stays native.
    """

    strong_branching: bool
    plunge: float
    node_rounds: int
    min_cut_gain: float
    min_obbt_gain: float = math.inf
    pass_work: float
    pass_work_without_cutoff: float
    first_order: bool = False
    outclasses_scip: bool = False
