"""Finite ranges for a root's unbounded columns, which only the objective may be able to give."""

import math
from dataclasses import replace

import numpy as np

from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.enclosure import eased, enclosure
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.record import RootBound
from bilinsoc.relaxation.relaxation import Relaxation

# Safety may cost this share of a bound.
LOSS = 1e-5


def enclose(relaxation: Relaxation, record: RootBound) -> None:
    """Narrow the box to the points within the cutoff, so that later LPs are bounded and safe."""
    if (box := _cheap_box(relaxation, record, record.cutoff)) is None:
        return
    solution = Solution(Status.INFEASIBLE, math.inf)
    if relaxation.narrow(*box, record.cutoff):
        solution = relaxation.solve(record.deadline)
    if solution.safe and solution.bound > -math.inf and record.safe_box and not record.safe:
        record.bound = -math.inf
    record.note(relaxation, solution)


def secure(relaxation: Relaxation, record: RootBound) -> None:
    """Replace a bound that is not safe by one that is. The relaxation keeps all its points."""
    if record.safe or not record.safe_box or not relaxation.is_warm:
        return
    if (box := _cheap_box(relaxation, record, record.bound)) is None:
        return
    program = replace(relaxation.linear_program(), lower=box[0], upper=box[1])
    lp = ScaledLP(program)
    if (duals := lp.solve(record.deadline).row_duals) is not None:
        bound = lp.bound(duals)
        if bound.safe and record.bound - bound.value <= LOSS * (
            abs(record.bound) + program.cost_unit
        ):
            record.bound, record.safe = min(bound.value, record.bound), True


def _cheap_box(
    relaxation: Relaxation, record: RootBound, cutoff: float
) -> tuple[Vector, Vector] | None:
    """A finite box for the points within the cutoff, if one is needed and can be found."""
    if not math.isfinite(cutoff) or np.isfinite(relaxation.upper - relaxation.lower).all():
        return None
    program, size = relaxation.program(), relaxation.lower.size
    box = enclosure(program.within(eased(cutoff, program)), record.deadline, record.effort)
    return box and (box[0][:size], box[1][:size])
