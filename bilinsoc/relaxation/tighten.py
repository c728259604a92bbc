"""One pass of tightening a relaxation's box: by its duals, by LPs (OBBT), and by propagation."""

import math

import numpy as np

from bilinsoc.lp.program import Solution
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tightening.obbt import optimise_bounds


def tighten(
    relaxation: Relaxation, solution: Solution, cutoff: float, deadline: Deadline, work: float
) -> float | None:
    """Shrink the box to the points within the cutoff, given the latest solution.

    Returns the mean share that the ranges lost, or None if no such point is left.
    """
    form, box = relaxation.form, (relaxation.lower, relaxation.upper)
    columns = form.worth_tightening(solution.values, *box)
    before = (box[1] - box[0])[columns]
    if cutoff < math.inf and solution.safe:
        box = form.tightened_by_duals(solution, *box, cutoff)
        if not relaxation.narrow(*box, cutoff):
            return None
    program = relaxation.linear_program().within(cutoff)
    found = optimise_bounds(program, columns, deadline, relaxation.effort, work)
    if found.is_empty or not relaxation.narrow(found.lower, found.upper, cutoff):
        return None
    after, bounded = (relaxation.upper - relaxation.lower)[columns], np.isfinite(before)
    return float(np.mean(1 - after[bounded] / before[bounded])) if bounded.any() else 0.0
