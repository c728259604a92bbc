"""Solve a model with SCIP, and report its solutions and bounds as they come.

SCIP runs in a child process: its LP solver prints past every setting, and its derivatives crash
once they have been used from 64 different threads.
"""

import logging
import math
import time

from bilinsoc.model.arrays import Vector
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.runtime.child import ChildLostError
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.isolation import isolated
from bilinsoc.solvers.formulas import lacking
from bilinsoc.solvers.request import ENDLESS, Request
from bilinsoc.solvers.scip_job import LIBRARY, Bound, Job, Polynomial, forget

log = logging.getLogger(__name__)

STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "timelimit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.UNBOUNDED,  # the caller asks whether there is a feasible point
}


def unknown_functions(problem: Problem) -> list[str]:
    """The elementary functions in the problem that SCIP cannot be given."""
    return lacking(problem.functions.curves, LIBRARY)


def run(request: Request) -> Status:
    """Give SCIP one turn on the request, and return its unchecked claim."""

    def on_report(news: Bound | Vector) -> None:
        if not isinstance(news, Bound):
            request.found(news)
        elif abs(news.value) < ENDLESS:
            request.bounded(news.value, news.nodes)

    if unknown := unknown_functions(request.problem):
        log.info("SCIP has no function %s.", unknown[0])
        return Status.SOLVER_ERROR
    job, deadline = _job(request), request.deadline
    if deadline.passed:  # the job may be incomplete, so it must not run
        return deadline.status
    try:
        ended = isolated(job.run, deadline, on_report)
    except Exception as error:  # PySCIPOpt has no error class of its own
        if not (isinstance(error, ChildLostError) or str(error).startswith("SCIP")):
            raise
        log.info("SCIP failed: %s", error)
        return Status.SOLVER_ERROR
    if ended in (None, "userinterrupt"):
        return deadline.status
    return STATUSES.get(str(ended), Status.SOLVER_ERROR)


def forget_paused() -> None:
    """Free the search that SCIP's process has kept for a later turn."""
    isolated(forget, Deadline(1.0), lambda _: None)


def _job(request: Request) -> Job:
    problem, start = request.problem, request.start
    count = len(problem.names)
    columns, costs = request.objective()
    linear = columns < count
    start_product_cost = 0.0
    if start is not None:  # a product that has a cost is the model's own, and so are its factors
        factors = start[problem.products[columns[~linear] - count]]
        start_product_cost = float(costs[~linear] @ factors.prod(axis=1))
    return Job(
        lower=problem.lower.tolist(),
        upper=problem.upper.tolist(),
        integer=problem.integer.tolist(),
        products=problem.products.tolist(),
        rows=[
            (Polynomial(places.tolist(), coefficients.tolist()), lower, upper)
            for places, coefficients, lower, upper in request.rows()
        ],
        functions=problem.functions.each(),
        costs=Polynomial(columns[linear].tolist(), costs[linear].tolist()),
        product_costs=Polynomial(columns[~linear].tolist(), costs[~linear].tolist()),
        constant=problem.constant,
        start=[] if start is None else start.tolist(),
        start_product_cost=start_product_cost,
        # With a cutoff the start may lie outside the box, and SCIP then refuses it.
        objective_limit=request.best_value if request.cutoff < math.inf else math.inf,
        parameters={
            "limits/gap": request.gap,
            "limits/absgap": request.absolute_gap,
            "numerics/feastol": request.tolerance,
            "randomization/randomseedshift": request.seed % 2**30,
        },
        ends=time.time() + request.deadline.remaining,
        turn=request.seconds,
        key=request.key,
    )
