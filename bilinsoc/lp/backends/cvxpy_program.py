"""A program as a CVXPY problem, and its solution by any of CVXPY's conic solvers.

However many cuts there are, the problem has one variable and few constraints: the rows bounded
below, those bounded above, the equations, and one for the cones of each kind and size. Only
semidefinite cones have one each.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import SolverUnavailableError
from bilinsoc.lp.backends import gurobi_licence
from bilinsoc.lp.program import Answer, Program
from bilinsoc.lp.safe.dual_cones import triangle
from bilinsoc.model.arrays import EQUAL, Indices, Vector
from bilinsoc.model.cones import Cones, matrix_order, symmetric
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import ignoring_warnings
from bilinsoc.settings.work import cvxpy_work
from bilinsoc.tolerances import GUROBI_ACCURACY

_STATUS = {
    cp.OPTIMAL: Status.OK,
    cp.OPTIMAL_INACCURATE: Status.OK,
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Status.INFEASIBLE,
    cp.UNBOUNDED: Status.UNBOUNDED,
}

_OPTIONS: dict[str, dict[str, Any]] = {"GUROBI": {"BarQCPConvTol": GUROBI_ACCURACY, "Threads": 1}}
_TIME_OPTION = {"GUROBI": "TimeLimit", "HIGHS": "time_limit"}
_KIND_NAMES = {"soc": "second-order", "exp": "exponential", "pow": "power", "psd": "semidefinite"}


@dataclass(frozen=True)
class ConicModel:
    """The variable and constraints of a program.

    `sides` has (rows, dual's sign, constraint), and `cones` has (kind, entries, constraint).
    """

    columns: cp.Variable
    sides: list[tuple[Indices, float, cp.Constraint]]
    cones: list[tuple[str, Indices, cp.Constraint]]

    @property
    def constraints(self) -> list[cp.Constraint]:
        return [constraint for _, _, constraint in (*self.sides, *self.cones)]


def conic_model(program: Program) -> ConicModel:
    """The program's box, rows and cones in CVXPY."""
    columns = cp.Variable(program.cost.size, name="columns", bounds=[program.lower, program.upper])
    rows, lower, upper = program.rows, program.row_lower, program.row_upper
    is_equation = upper - lower <= EQUAL
    sides = []
    if (equal := np.flatnonzero(is_equation)).size:
        sides.append((equal, -1.0, rows[equal] @ columns == (lower[equal] + upper[equal]) / 2))
    if (below := np.flatnonzero(np.isfinite(lower) & ~is_equation)).size:
        sides.append((below, 1.0, rows[below] @ columns >= lower[below]))
    if (above := np.flatnonzero(np.isfinite(upper) & ~is_equation)).size:
        sides.append((above, -1.0, rows[above] @ columns <= upper[above]))
    return ConicModel(columns, sides, cone_constraints(program.cones, columns))


def cone_constraints(
    cones: Cones, columns: cp.Expression
) -> list[tuple[str, Indices, cp.Constraint]]:
    """The cones on any affine columns: each constraint with its kind and its entries."""

    def entries(places: Indices) -> cp.Expression:
        flat = cones.rows[places.ravel()] @ columns + cones.offset[places.ravel()]
        return flat if places.ndim == 1 else cp.reshape(flat, places.shape, order="C")

    found = []
    for kind, numbers, places in cones.batches():
        if kind == "psd":
            layout = symmetric(np.arange(places.shape[1], dtype=float)).astype(np.int64)
            found += [(kind, own, cp.PSD(entries(own[layout]))) for own in places]
        elif places.shape[1] == 1:
            found.append((kind, places, entries(places[:, 0]) >= 0))
        elif kind == "soc":
            found.append((kind, places, cp.SOC(entries(places[:, 0]), entries(places[:, 1:].T))))
        elif kind == "exp":
            found.append((kind, places, cp.ExpCone(*map(entries, places.T))))
        else:
            alpha = cones.exponents[numbers]
            found.append((kind, places, cp.PowCone3D(*map(entries, places.T), alpha)))
    return found


def to_cvxpy(program: Program, sign: float, hessian: sp.csr_array | None = None) -> cp.Problem:
    """The program, plus ½ cᵀ·hessian·c, as a DCP problem whose objective is `sign` times that."""
    model = conic_model(program)
    objective = sign * program.cost @ model.columns + sign * program.constant
    if hessian is not None and hessian.nnz:
        objective += sign / 2 * cp.quad_form(model.columns, hessian, assume_PSD=True)
    return cp.Problem((cp.Minimize if sign > 0 else cp.Maximize)(objective), model.constraints)


def solve_through_cvxpy(program: Program, solver: str, deadline: Deadline) -> Answer:
    """The solver's unchecked answer. Raises SolverUnavailableError if it cannot take the cones."""
    model, unit = conic_model(program), program.cost_unit
    objective = cp.Minimize(program.cost / unit @ model.columns)
    problem = cp.Problem(objective, model.constraints)
    options = dict(_OPTIONS.get(solver, {}))
    try:
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
    except cp.SolverError:
        kinds = " or ".join(sorted({_KIND_NAMES[kind] for kind in program.cones.kinds}))
        fault = f"takes no {kinds} cones" if kinds else "cannot take this relaxation"
        raise SolverUnavailableError(
            f"the solver {solver.lower()} {fault}; choose clarabel"
        ) from None
    if solver in _TIME_OPTION and math.isfinite(deadline.seconds):
        options[_TIME_OPTION[solver]] = max(deadline.remaining, 1e-3)
    started = time.perf_counter()
    try:
        result = chain.solve_via_data(problem, data, solver_opts=options)
        seconds = time.perf_counter() - started
        with ignoring_warnings():  # the safe bound judges the accuracy
            problem.unpack_results(result, chain, inverse)
    except Exception:  # each solver fails with errors of its own
        answer = Answer(Status.SOLVER_ERROR, seconds=time.perf_counter() - started)
    else:
        answer = Answer(
            _STATUS.get(problem.status, Status.SOLVER_ERROR),
            model.columns.value,
            *_duals(model, program, unit),
            iterations=int(problem.solver_stats.num_iters or 0),
            seconds=seconds,
            converged=problem.status == cp.OPTIMAL,
        )
    lines = program.cost.size + program.row_lower.size + program.cones.offset.size
    work = cvxpy_work(answer.iterations, lines, program.rows.nnz + program.cones.rows.nnz)
    answer = replace(answer, work=work)
    if answer.status != Status.SOLVER_ERROR:
        return answer
    if solver == "GUROBI":
        entries = program.cones.offset.size
        rows = program.row_lower.size + entries + len(program.cones)
        gurobi_licence.check_size(program.cost.size + entries, rows, entries > 0, "solver clarabel")
    return replace(answer, status=deadline.status) if deadline.passed else answer


def _duals(model: ConicModel, program: Program, unit: float) -> tuple[Vector | None, Vector | None]:
    if any(constraint.dual_variables[0].value is None for constraint in model.constraints):
        return None, None
    row_duals = np.zeros(program.row_lower.size)
    for rows, sign, constraint in model.sides:
        row_duals[rows] += sign * unit * constraint.dual_value
    cone_duals = np.zeros(program.cones.offset.size)
    for kind, places, constraint in model.cones:
        parts = [variable.value for variable in constraint.dual_variables]
        if kind == "psd":
            i, j, counts = triangle(matrix_order(places.size))
            cone_duals[places] = counts * np.atleast_2d(parts[0])[i, j]
        else:
            cone_duals[places] = np.vstack(
                [np.reshape(part, (-1, len(places))) for part in parts]
            ).T
    return row_duals, unit * cone_duals if model.cones else None
