"""Bounds for a program with cones, which hold whatever the quality of the duals."""

import numpy as np

from bilinsoc.lp.program import Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.lp.safe.linear_bound import FlatProgram, SafeBound, linear_bound
from bilinsoc.model.arrays import EPSILON, Vector


def safe_bound(program: Program, row_duals: Vector, cone_duals: Vector | None = None) -> SafeBound:
    """A lower bound on the program's optimum, from duals of any quality."""
    if cone_duals is None or not len(program.cones):
        return linear_bound(flattened(program), np.array(row_duals, dtype=float))
    duals = np.append(row_duals, into_dual_cones(program.cones, cone_duals))
    return linear_bound(flattened(program, with_cones=True), duals)


def flattened(program: Program, with_cones: bool = False) -> FlatProgram:
    """The program as `linear_bound` reads it.

    `with_cones` adds a row "entry = 0" for each entry of the cones. These rows do not hold. But a
    bound uses only their weighted sum, and y·entries ≥ 0 does hold for y in the dual cones.
    """
    if with_cones:
        cones = program.cones
        error = cones.error + (cones.error > 0) * EPSILON * (cones.error + abs(cones.offset))
        program = program.with_rows(cones.rows, -cones.offset - error, error - cones.offset)
    # Copies, so that the kernel always sees the one set of types that it is compiled for.
    cost, lower, upper, row_upper = (
        np.array(part, dtype=float)
        for part in (program.cost, program.lower, program.upper, program.row_upper)
    )
    rows, constant = LinearCuts.of(program.rows, program.row_lower), float(program.constant)
    return FlatProgram(cost, constant, lower, upper, rows, row_upper, program.cost_unit)
