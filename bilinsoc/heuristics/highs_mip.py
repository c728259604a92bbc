"""A short run of HiGHS on a mixed-integer linear program, limited by work so that it repeats."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from bilinsoc.heuristics.linearisation import Mip
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.lp.backends.warm_lp import BY_ROWS, MINIMISE, highs_with
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.background import interruptibly
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND

_Model = highspy.HighsModelStatus

# The aim is a good point soon, so whatever mainly serves the proof is off.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_improving_solution_save": True,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_rel_gap": 1e-3,
}

# The work of building and presolving even the smallest MIP.
SET_UP = 5e5

# HiGHS's own sub-MIPs never ask whether to stop. They are allowed in programs below this size.
NESTED = 3_000


@dataclass(frozen=True, eq=False)
class MipResult:
    points: list[Vector]  # the model's variables at each improving solution, best first
    finished: bool  # whether there is no better solution
    share: float = 1.0  # of the work allowed, which the run took


def solve_mip(shared: SharedState, mip: Mip, cutoff: float, work: float, most: float) -> MipResult:
    """Look for solutions that cost less than the cutoff, for about so much work.

    A run that needs longer to find its first solution may go on, up to the `most` work.
    """
    deadline, rows = shared.deadline.within(SETTINGS.schedule.overrun * most / SECOND), mip.rows
    unit = np.abs(mip.cost).max() / 100 or 1.0
    size = rows.shape[0] + rows.nnz / 10 + 200
    limits = {
        "time_limit": max(deadline.remaining, 1e-3),
        "mip_heuristic_run_rens": bool(cutoff == math.inf or size < NESTED),
        "mip_heuristic_run_rins": bool(size < NESTED),
        "random_seed": int(shared.rng.integers(2**30)),
    }
    highs = highs_with(_OPTIONS | limits)
    status = highs.passModel(
        *(mip.cost.size, rows.shape[0], rows.nnz, BY_ROWS, MINIMISE, mip.constant / unit),
        *(mip.cost / unit, mip.lower, mip.upper, mip.row_lower, mip.row_upper),
        *(rows.indptr, rows.indices, rows.data, mip.integer.astype(np.int32)),
    )
    if cutoff < math.inf:  # HiGHS's MIP solver ignores the option objective_bound
        priced = np.flatnonzero(mip.cost).astype(np.int32)
        most_cost = (cutoff - mip.constant) / unit
        highs.addRow(-math.inf, most_cost, priced.size, priced, mip.cost[priced] / unit)
    spent, allowed = 0.0, work

    def on_check(event: Any) -> None:
        """HiGHS tells its iterations only at the end. Until then, each call stands for some."""
        nonlocal spent, allowed
        spent += size * (60 if event.data_out.mip_node_count else 240)
        if cutoff == math.inf and not np.isfinite(event.data_out.mip_primal_bound):
            allowed = min(max(work, SET_UP + 1.5 * spent), most)
        if SET_UP + spent > allowed or deadline.passed:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(on_check)
    failed = status == highspy.HighsStatus.kError or interruptibly(highs.run, deadline) is None
    if deadline.passed:  # HiGHS was stuck in a step that it does not count
        spent = max(spent, deadline.elapsed * SECOND)
    shared.effort.work += SET_UP + 0.3 * spent  # this and the next are fitted to CPU time
    if failed:
        return MipResult([], False)
    info = highs.getInfo()
    shared.effort.work += (4_900 + size / 2) * max(info.simplex_iteration_count, 0)
    # A solution that presolve alone finds is not among the saved ones.
    solutions = [(each.objective, each.col_value) for each in highs.getSavedMipSolutions()]
    if not solutions and highs.getModelStatus() == _Model.kOptimal:
        solutions = [(info.objective_function_value, highs.getSolution().col_value)]
    count = shared.lower.size
    points = [np.array(x[:count]) for value, x in reversed(solutions) if value < cutoff / unit]
    ended = (_Model.kOptimal, _Model.kInfeasible)
    return MipResult(points, highs.getModelStatus() in ended, spent / work)
