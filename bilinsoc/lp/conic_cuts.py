"""A conic program's duals as rows for an LP."""

from dataclasses import replace

import numpy as np

from bilinsoc.lp.backends.conic import solve_conic, suitable_solver
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import planes
from bilinsoc.lp.safe.outer import tangents
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import FAR_FACTOR, FEASIBILITY, IDLE_CONE


def conic_cuts(
    program: Program, deadline: Deadline, effort: Effort
) -> tuple[LinearCuts, Vector | None]:
    """Rows that give an LP the conic program's bound or its infeasibility, and the conic optimum.

    They are the planes of its duals, as in Coey, Lubin and Vielma (2020). They need no LP point, so
    they also serve where the LP is unbounded.
    """
    cones = program.cones
    answer = solve_conic(program, suitable_solver(program), deadline)
    effort.count(answer)
    found = answer.values if answer.status == Status.OK else None
    values = None if found is None else np.clip(found, program.lower, program.upper)
    if answer.cone_duals is None or answer.status == Status.UNBOUNDED:
        return LinearCuts.none(program.cost.size), values
    sizes = np.maximum.reduceat(np.abs(answer.cone_duals), cones.starts[:-1])
    duals = answer.cone_duals * (sizes > IDLE_CONE * sizes.max())[cones.owners]
    return planes(cones, duals, program.lower, program.upper, split=True), values


def bounding_cuts(program: Program, deadline: Deadline, effort: Effort) -> LinearCuts:
    """Planes of the cones that make the LP bounded, if the conic program is.

    The conic cuts alone leave the LP flat along a free column, and so unbounded by any rounding
    error. The LP is therefore solved in a wide box, and cut until its point leaves the box's edge.
    """
    cuts, optimum = conic_cuts(program, deadline, effort)
    if optimum is None:
        return cuts
    reach, ends = FAR_FACTOR * (1 + np.abs(optimum)), np.array([program.lower, program.upper])
    lower, upper = np.where(np.isinf(ends), [optimum - reach, optimum + reach], ends)
    lp = ScaledLP(replace(program, lower=lower, upper=upper))
    for _ in range(SETTINGS.backends.bounding_rounds):
        lp.add_cuts(cuts)
        effort.count(answer := lp.solve(deadline))
        if answer.values is None or (np.abs(answer.values - optimum) < reach / 2).all():
            break
        cuts = tangents(program.cones, answer.values, program.lower, program.upper, FEASIBILITY)
        if not len(cuts):
            break
    return lp.cuts
