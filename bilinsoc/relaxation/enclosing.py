"""Finite ranges for a root's unbounded columns, which only the objective may be able to give."""

import math

import numpy as np

from bilinsoc.lp.enclosure import eased, enclosure
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline


def enclose(relaxation: Relaxation, cutoff: float, deadline: Deadline) -> Solution | None:
    """Narrow the box to the points within the cutoff, so that later LPs are bounded and safe.

    Returns the solution on the new box, or None if there is no new box.
    """
    if (box := _cheap_box(relaxation, cutoff, deadline)) is None:
        return None
    if relaxation.narrow(*box, cutoff):
        return relaxation.solve(deadline)
    return Solution(Status.INFEASIBLE, math.inf)


def _cheap_box(
    relaxation: Relaxation, cutoff: float, deadline: Deadline
) -> tuple[Vector, Vector] | None:
    """A finite box for the points within the cutoff, if one is needed and can be found."""
    if not math.isfinite(cutoff) or np.isfinite(relaxation.upper - relaxation.lower).all():
        return None
    program, size = relaxation.program(), relaxation.lower.size
    box = enclosure(program.within(eased(cutoff, program)), deadline, relaxation.effort)
    return box and (box[0][:size], box[1][:size])
