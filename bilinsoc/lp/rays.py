"""The search for a direction along which a program's cost falls for ever."""

import math

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.ray_check import improving_ray
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# The largest cost in the LP. HiGHS's tolerance is 1e-8, so it then sees slopes of 1e-12 of that.
MAGNIFIED = 2.0**14


def has_improving_ray(
    program: Program,
    deadline: Deadline,
    hessian: sp.csr_array | None = None,
    work: float = math.inf,
) -> bool:
    """Whether a checked ray was found. An LP of at most `work` looks first, and then Clarabel.

    The LP has only the unbounded columns, so that a faint cost is not lost beside large ones. It
    holds the cones' entries and the `hessian`'s rows at 0.
    """
    size, free = program.cost.size, np.flatnonzero(np.isinf(program.upper - program.lower))
    cost = program.cost[free]
    if not cost.any():
        return False
    held = program.cones.widened(size).rows
    held = held if hessian is None else sp.vstack([held, hessian], format="csr")
    whole = program.with_rows(held, np.zeros(held.shape[0]), np.zeros(held.shape[0]))
    directions = Program(
        cost=cost * (MAGNIFIED / np.abs(cost).max()),
        constant=0.0,
        lower=-1.0 * np.isinf(program.lower[free]),
        upper=1.0 * np.isinf(program.upper[free]),
        rows=whole.rows[:, free],
        row_lower=np.where(np.isinf(whole.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(whole.row_upper), np.inf, 0.0),
    )
    lp = ScaledLP(directions)
    found = lp.solve(deadline, limit=lp.iterations_for(work)).values
    direction = None if found is None else np.bincount(free, found, size).astype(float)
    if improving_ray(program, direction, hessian) is not None:
        return True
    if not len(program.cones) or hessian is not None:
        return False
    return solve_conic(program, "CLARABEL", deadline).status == Status.UNBOUNDED
