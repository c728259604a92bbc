"""When `auto` solves the SDP at the root, and whether the search then relies on it.

With the SDP's cuts, a whole face of the LP is optimal. On that face other cuts, tightening
and strong branching gain nothing. So a search either relies on the SDP and solves it at the nodes
too, or keeps only its bound and goes on with the LP as it was.
"""

import math
from dataclasses import replace

from bilinsoc.cuts.sdp.work import sdp_work
from bilinsoc.forms.tactics import Tactics
from bilinsoc.relaxation.gain import gap_left
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND


def sdp_budget(relaxation: Relaxation, seconds: float, searching: bool, late: bool) -> float:
    """The work that the SDP may take in a root of so many seconds; 0 if that would be too little.

    The SDP is `late` if it runs after the linear families.
    """
    root = SETTINGS.root
    work = min(root.sdp_share * seconds * SECOND, root.sdp_most_work)
    if late:
        least = root.late_sdp_search_work if searching else root.late_sdp_bound_work
        work = min(work, max(root.late_sdp_share * relaxation.effort.work, least))
    needed = sdp_work(relaxation.form.pairs, relaxation.lower, relaxation.upper)
    return work if work >= root.sdp_min_progress * needed else 0.0


def sdp_dominates(lp_bound: float, sdp_bound: float, cutoff: float, late: bool) -> bool:
    """Whether the SDP closes so much of the LP's gap that the search should rely on it."""
    share = SETTINGS.root.late_sdp_min_gain if late else SETTINGS.root.sdp_min_gain
    if sdp_bound >= cutoff:
        return True
    return (1 - share) * (sdp_bound - lp_bound) > share * gap_left(sdp_bound, cutoff)


def work_after_sdp(spent: float, searching: bool) -> float:
    """What tightening may take on an LP that holds the SDP's cuts."""
    root = SETTINGS.root
    factor = root.search_work_after_sdp if searching else root.bound_work_after_sdp
    return factor * spent + root.least_work_after_sdp


def relying_on_sdp(tactics: Tactics) -> Tactics:
    return replace(tactics, strong_branching=False, min_obbt_gain=math.inf, outclasses_scip=True)
