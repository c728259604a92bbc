"""A short run of HiGHS on a mixed-integer linear program, limited by work so that it repeats."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from bilinsoc.heuristics.context import Context
from bilinsoc.heuristics.envelope import Mip
from bilinsoc.lp.backends.warm_lp import BY_ROWS, MINIMISE, highs_with
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.background import interruptibly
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

# HiGHS tells its iterations only at the end. Meanwhile, each time that it asks whether to stop
# counts as so many: at the root, and in the tree.
ROOT_CHECK, CHECK = 60, 30

# Where any solution would do and there is none yet, so much more work may be spent.
PATIENCE = 1.5 * SECOND

# HiGHS's own sub-MIPs never ask whether to stop. They are allowed in programs below this size.
NESTED = 3_000

# The work of building and presolving even the smallest program.
SET_UP = 1.5e5


@dataclass(frozen=True, eq=False)
class Outcome:
    """The model's variables at each improving solution, best first.

    If the search has `finished`, none is better. It took this `share` of the work allowed.
    """

    points: list[Vector]
    finished: bool
    share: float = 1.0


def solve_mip(context: Context, mip: Mip, cutoff: float, work: float) -> Outcome:
    """Look for solutions that cost less than the cutoff."""
    deadline, rows = context.deadline, mip.rows
    unit = np.abs(mip.cost).max() / 100 or 1.0
    size = rows.shape[0] + rows.nnz / 10 + 200
    limits = {
        "objective_bound": cutoff / unit,
        "time_limit": max(deadline.remaining, 1e-3),
        "mip_heuristic_run_rens": cutoff == math.inf or size < NESTED,
        "mip_heuristic_run_rins": size < NESTED,
        "random_seed": int(context.rng.integers(2**30)),
    }
    highs = highs_with(_OPTIONS | limits)
    status = highs.passModel(
        *(mip.cost.size, rows.shape[0], rows.nnz, BY_ROWS, MINIMISE, mip.constant / unit),
        *(mip.cost / unit, mip.lower, mip.upper, mip.row_lower, mip.row_upper),
        *(rows.indptr, rows.indices, rows.data, mip.integer.astype(np.int32)),
    )
    spent, allowed = 0.0, work

    def on_check(event: Any) -> None:
        nonlocal spent, allowed
        spent += size * (CHECK if event.data_out.mip_node_count else ROOT_CHECK)
        if cutoff == math.inf and not np.isfinite(event.data_out.mip_primal_bound):
            allowed = min(max(work, 1.5 * spent), work + PATIENCE)
        if spent > allowed or deadline.passed:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(on_check)
    context.effort.work += SET_UP + 100 * size
    if status == highspy.HighsStatus.kError or interruptibly(highs.run, deadline) is None:
        return Outcome([], False)
    info = highs.getInfo()
    context.effort.work += 1.5 * size * max(info.simplex_iteration_count, 0) + spent / 2
    # A solution that presolve alone finds is not among the saved ones.
    solutions = [(each.objective, each.col_value) for each in highs.getSavedMipSolutions()]
    if not solutions and highs.getModelStatus() == _Model.kOptimal:
        solutions = [(info.objective_function_value, highs.getSolution().col_value)]
    count = context.lower.size
    points = [np.array(x[:count]) for value, x in reversed(solutions) if value < cutoff / unit]
    ended = (_Model.kOptimal, _Model.kInfeasible, _Model.kObjectiveBound)
    return Outcome(points, highs.getModelStatus() in ended, spent / work)
