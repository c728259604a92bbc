"""A conic program's duals as rows for an LP."""

import numpy as np

from bilinsoc.lp.backends.conic import solve_conic, suitable_solver
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import planes
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# A cone whose duals are below this share of the largest does not hold up the bound.
IDLE = 1e-8


def conic_cuts(
    program: Program, deadline: Deadline, effort: Effort
) -> tuple[LinearCuts, Vector | None]:
    """Rows that give an LP the conic program's bound or its infeasibility, and the conic optimum.

    They are the planes of its duals, as in Coey, Lubin and Vielma (2020). They need no LP point, so
    they also serve where the LP is unbounded.
    """
    cones = program.cones
    answer = solve_conic(program, suitable_solver(program), deadline)
    effort.count(answer, program)
    found = answer.values if answer.status == Status.OK else None
    values = None if found is None else np.clip(found, program.lower, program.upper)
    if answer.cone_duals is None or answer.status == Status.UNBOUNDED:
        return LinearCuts.none(program.cost.size), values
    sizes = np.maximum.reduceat(np.abs(answer.cone_duals), cones.starts[:-1])
    duals = answer.cone_duals * (sizes > IDLE * sizes.max())[cones.owners]
    return planes(cones, duals, program.lower, program.upper, split=True), values
