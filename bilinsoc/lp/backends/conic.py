"""One entry to every conic solver, whose claims are checked before they are passed on."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import SolverUnavailableError
from bilinsoc.lp.backends.conic_solvers import Settings, run_clarabel, run_scs
from bilinsoc.lp.backends.standard_form import FAR, standard_form
from bilinsoc.lp.program import Answer, Program
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.lp.safe.ray_check import improving_ray
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# These are called without CVXPY, whose import and compilation would cost more than a small solve.
DIRECT = {"CLARABEL": run_clarabel, "SCS": run_scs}

# Clarabel factors a dense matrix with a row for each entry of a semidefinite cone. With more than
# these, which make a matrix of order 50, a step takes it as long as a hundred take SCS.
LARGE_MATRIX = 1275

# Duals this many times the costs have diverged, and so has a point this far outside its box.
ABSURD = 1e12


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
    """Clarabel, unless a semidefinite cone is too large for it."""
    large = (
        kind == "psd" and at.shape[1] > LARGE_MATRIX for kind, _, at in program.cones.batches()
    )
    return "SCS" if any(large) else "CLARABEL"


def solve_conic(
    program: Program,
    solver: str,
    deadline: Deadline,
    settings: Settings | None = None,
    hessian: sp.csr_array | None = None,
) -> Answer:
    """Solve a program. Clarabel and SCS take `settings`, and add ½ cᵀ·hessian·c to the cost.

    An answer that does not stand up is sought once more in other units. UNBOUNDED comes only with
    a checked ray in `values`, though the program may also have no point. INFEASIBLE is proved if it
    comes with duals, and is otherwise only the solver's word.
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
        iterate = DIRECT[solver](form, settings or Settings(), deadline)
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
    """The answer without what is false in it, and whether it stands."""
    failed = replace(answer, status=Status.SOLVER_ERROR, values=None, row_duals=None)
    if answer.status == Status.UNBOUNDED:
        ray = improving_ray(program, answer.values, hessian)
        return (failed, False) if ray is None else (replace(answer, values=ray), True)
    stopped = answer.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    if (stopped or answer.status == Status.OK) and _is_plausible(program, answer):
        return answer, True
    # Duals that diverge often do so along a ray.
    if proves_infeasible(program, answer.row_duals, answer.cone_duals):
        return replace(answer, status=Status.INFEASIBLE, values=None), True
    if stopped or answer.status == Status.INFEASIBLE:
        return replace(failed, status=answer.status), stopped
    return failed, False


def _is_plausible(program: Program, answer: Answer) -> bool:
    if answer.values is None or answer.row_duals is None:
        return False
    nearest = np.clip(answer.values, program.lower, program.upper)
    duals = np.append(answer.row_duals, [] if answer.cone_duals is None else answer.cone_duals)
    largest_cost = max(np.abs(program.cost).max(), program.cost_unit)
    return bool(
        np.abs(answer.values - nearest).max() / ABSURD <= 1 + np.abs(nearest).max()
        and np.abs(duals).max(initial=0.0) <= ABSURD * largest_cost
    )


def _passes_far_side(program: Program, answer: Answer) -> bool:
    if answer.status != Status.OK or answer.values is None:
        return False
    lines = np.append(program.rows @ answer.values, answer.values)
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    outside = (lines < np.minimum(lower, -FAR)) | (lines > np.maximum(upper, FAR))
    return bool((outside & (lower < upper)).any())
