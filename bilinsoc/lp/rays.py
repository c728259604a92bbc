"""Whether a program has a direction along which its cost falls for ever."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.program import Program
from bilinsoc.model.arrays import normalised
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# A ray must gain this share of the costs that it moves, and may leave a row by the second share of
# the terms that cancel in it.
GAIN, TOLERANCE = 1e-7, 1e-9


def has_improving_ray(program: Program, deadline: Deadline) -> bool:
    """Only the unbounded columns are looked at, so a faint cost is not lost beside large ones."""
    free = np.flatnonzero(np.isinf(program.upper - program.lower))
    cost = program.cost[free]
    if not cost.any():
        return False
    if len(program.cones):
        return solve_conic(program, "CLARABEL", deadline).status == Status.UNBOUNDED
    sides = (np.where(np.isinf(side), side, 0.0) for side in (program.row_lower, program.row_upper))
    rows, row_lower, row_upper = normalised(sp.csr_array(program.rows[:, free]), *sides)
    directions = replace(
        program,
        cost=cost / np.abs(cost).max(),
        lower=-1.0 * np.isinf(program.lower[free]),
        upper=1.0 * np.isinf(program.upper[free]),
        rows=rows,
        row_lower=row_lower,
        row_upper=row_upper,
    )
    ray = ScaledLP(directions).solve(deadline).values
    if ray is None:
        return False
    ray = np.clip(ray, directions.lower, directions.upper)
    moved, room = rows @ ray, TOLERANCE * (abs(rows) @ np.abs(ray)) + 1e-14
    keeps = (moved >= row_lower - room) & (moved <= row_upper + room)
    return bool(keeps.all() and cost @ ray < -GAIN * (np.abs(cost) @ np.abs(ray)))
