"""One entry to every conic solver, whose claims are checked before they are passed on."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import SolverUnavailableError
from bilinsoc.lp.backends.conic_solvers import ConicOptions, run_clarabel, run_scs
from bilinsoc.lp.backends.standard_form import standard_form
from bilinsoc.lp.program import Answer, Program
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.lp.safe.ray_check import improving_ray
from bilinsoc.model.cones import matrix_order
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import DIVERGED, FAR_OUT

# These are called without CVXPY, whose import and compilation would cost more than a small solve.
DIRECT = {"CLARABEL": run_clarabel, "SCS": run_scs}


def installed_solver(name: str) -> str:
    """CVXPY's name for a solver given in any letter case, if it is installed."""
    if name.upper() in DIRECT:
        return name.upper()
    import cvxpy as cp

    installed = cp.installed_solvers()
    if name.upper() in installed:
        return name.upper()
    known = getattr(cp, name.upper(), None) == name.upper()
    raise SolverUnavailableError(
        f"the solver {name!r} is {'not installed' if known else 'unknown'}"
        + ("; install the gurobi extra (gurobipy)" if name.upper() == "GUROBI" else "")
        + f". Choose from: auto, {', '.join(sorted(installed)).lower()}"
    )


def suitable_solver(program: Program) -> str:
    """Clarabel, or SCS if a semidefinite cone is too large for Clarabel."""
    sizes = (at.shape[1] for kind, _, at in program.cones.batches() if kind == "psd")
    is_large = matrix_order(max(sizes, default=0)) > SETTINGS.backends.clarabel_largest_order
    return "SCS" if is_large else "CLARABEL"


def solve_conic(
    program: Program,
    solver: str,
    deadline: Deadline,
    settings: ConicOptions | None = None,
    hessian: sp.csr_array | None = None,
) -> Answer:
    """Solve a program with the named solver, and check what it claims.

    Only Clarabel and SCS take `settings`, or a `hessian`, which adds ½ cᵀ·hessian·c to the cost. If
    one of those two fails a check or stalls, it is called once more on a rescaled program.

    status      what the answer holds
    OK          a point and duals, of any quality: see `Answer.converged`
    UNBOUNDED   a checked ray in `values`, though the program may also have no point
    INFEASIBLE  duals that prove it, or no `row_duals` if it is only the solver's word
    """
    if solver not in DIRECT:
        from bilinsoc.lp.backends.cvxpy_program import (
            solve_through_cvxpy,  # importing CVXPY is slow
        )

        return _judged(program, solve_through_cvxpy(program, solver, deadline))[0]

    def attempt(rescaled: bool) -> tuple[Answer, bool]:
        if deadline.passed:
            return Answer(deadline.status), True
        started = time.perf_counter()
        form = standard_form(
            program, by_columns=solver == "CLARABEL", rescaled=rescaled, hessian=hessian
        )
        iterate = DIRECT[solver](form, settings or ConicOptions(), deadline)
        answer = form.answer(iterate, time.perf_counter() - started)
        answer, stands = _judged(program, answer, hessian)
        doubtful = iterate.stalled or (not rescaled and _passes_far_side(program, answer))
        return answer, stands and not doubtful

    first, stands = attempt(rescaled=False)
    if stands:
        return first
    second, stands = attempt(rescaled=True)
    has_more = stands and (second.row_duals is not None or first.row_duals is None)
    return replace(
        second if has_more or first.status == Status.SOLVER_ERROR else first,
        iterations=first.iterations + second.iterations,
        seconds=first.seconds + second.seconds,
        work=first.work + second.work,
    )


def _judged(
    program: Program, answer: Answer, hessian: sp.csr_array | None = None
) -> tuple[Answer, bool]:
    """The answer without the claims that fail their checks, and whether it needs no retry."""
    failed = replace(answer, status=Status.SOLVER_ERROR, values=None, row_duals=None)
    if answer.status == Status.UNBOUNDED:
        ray = improving_ray(program, answer.values, hessian)
        return (failed, False) if ray is None else (replace(answer, values=ray), True)
    stopped = answer.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    if (stopped or answer.status == Status.OK) and _is_plausible(program, answer):
        return answer, True
    # Whatever the status, duals that diverge often do so along a Farkas ray.
    if proves_infeasible(program, answer.row_duals, answer.cone_duals):
        return replace(answer, status=Status.INFEASIBLE, values=None), True
    if stopped or answer.status == Status.INFEASIBLE:
        return replace(failed, status=answer.status), stopped
    return failed, False


def _is_plausible(program: Program, answer: Answer) -> bool:
    """Whether the answer has a point and duals, and neither has diverged."""
    if answer.values is None or answer.row_duals is None:
        return False
    nearest = np.clip(answer.values, program.lower, program.upper)
    duals = np.append(answer.row_duals, [] if answer.cone_duals is None else answer.cone_duals)
    largest_cost = max(np.abs(program.cost).max(), program.cost_unit)
    return bool(
        np.abs(answer.values - nearest).max() / DIVERGED <= 1 + np.abs(nearest).max()
        and np.abs(duals).max(initial=0.0) <= DIVERGED * largest_cost
    )


def _passes_far_side(program: Program, answer: Answer) -> bool:
    """Whether the point violates one of the far sides that the solver was not given."""
    if answer.status != Status.OK or answer.values is None:
        return False
    lines = np.append(program.rows @ answer.values, answer.values)
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    outside = (lines < np.minimum(lower, -FAR_OUT)) | (lines > np.maximum(upper, FAR_OUT))
    return bool((outside & (lower < upper)).any())
