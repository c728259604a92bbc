"""`bound` for a convex model, which is its own best relaxation."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilinsoc.api.results import BoundResult, bound_result
from bilinsoc.lp.program import Effort
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.record import RootRecord, Round
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.convex import solve_convex


def convex_bound_result(
    problem: Problem, solver: str, deadline: Deadline, progress: Callable[[Round], None] | None
) -> BoundResult | None:
    """The optimum of a convex model as its bound, or None if the usual root should give one.

    The root is also used where it has a McCormick bound to report: for a linear program, and for
    products whose factors all have stated bounds.
    """
    started, has_products = time.perf_counter(), len(problem.products) > 0
    is_open = np.isinf(problem.upper - problem.lower)[problem.products].any()
    if problem.integer.any() or not (is_open if has_products else len(problem.cones)):
        return None
    with deadline.catching_ctrl_c():
        presolved, effort = presolve(problem), Effort()
        found = solve_convex(presolved.model, deadline, effort, solver)
    if found is None or (
        found.status in (Status.OK, Status.SOLVER_ERROR) and found.bound == -np.inf
    ):
        return None
    history = (Round(deadline.elapsed, presolved.factor * found.bound, 0),)
    mccormick = -np.inf if has_products else found.bound
    record = RootRecord(
        presolved, effort, history, found.status, found.bound, found.safe, mccormick
    )
    if progress:
        progress(record.history[-1])
    result = bound_result(record, time.perf_counter() - started)
    return replace(result, _program=found.program, _hessian=found.hessian)
