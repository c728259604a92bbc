"""Bounds for a program with cones, which hold whatever the quality of the duals."""

from dataclasses import replace

import numpy as np

from bilinsoc.lp.program import Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.lp.safe.linear_bound import FlatProgram, SafeBound, linear_bound
from bilinsoc.model.arrays import EPSILON, Vector


def safe_bound(program: Program, row_duals: Vector, cone_duals: Vector | None = None) -> SafeBound:
    """A lower bound on the program's optimum, from duals of any quality."""
    if cone_duals is not None and len(program.cones):
        row_duals = np.append(row_duals, into_dual_cones(program.cones, cone_duals))
        program = _with_entries_as_rows(program)
    # Copies, so that the kernel always sees the one set of types that it is compiled for.
    cost, lower, upper, row_upper, duals = (
        np.array(part, dtype=float)
        for part in (program.cost, program.lower, program.upper, program.row_upper, row_duals)
    )
    rows, constant = LinearCuts.of(program.rows, program.row_lower), float(program.constant)
    flat = FlatProgram(cost, constant, lower, upper, rows, row_upper, program.cost_unit)
    return linear_bound(flat, duals)


def farkas_bound(program: Program, ray: Vector, cone_ray: Vector | None = None) -> SafeBound:
    """The safe bound on the objective 0. If it is positive, the program has no point."""
    return safe_bound(
        replace(program, cost=np.zeros_like(program.cost), constant=0.0), ray, cone_ray
    )


def _with_entries_as_rows(program: Program) -> Program:
    """Add the rows "entry = 0". They do not hold, but with multipliers y in the dual cones their
    sum is y·entries ≥ 0, which does, and a bound uses only that sum."""
    cones = program.cones
    error = np.where(cones.error > 0, cones.error + EPSILON * (cones.error + abs(cones.offset)), 0)
    return program.with_rows(cones.rows, -cones.offset - error, error - cones.offset)
