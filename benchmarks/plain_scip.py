"""SCIP by itself, as a yardstick: on the model as it is stated, and taken at its word."""

import math
import time
from typing import Any

import pyscipopt

from bilinsoc import Problem
from bilinsoc.model.substitution import Substitution, substituted
from bilinsoc.presolve.presolved import Presolved
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.solvers import scip
from bilinsoc.solvers.request import ENDLESS, Request
from bilinsoc.solvers.without_cones import without_cones
from bilinsoc.state.state import State

GAP = 1e-4


def plain_scip(problem: Problem, time_limit: float, seed: int) -> dict[str, Any]:
    started, deadline = time.perf_counter(), Deadline(time_limit)
    same = Substitution.identity(len(problem.names))
    model = substituted(problem, same, problem.lower, problem.upper, same_products=True)
    # A request asks for nine tenths of the incumbent's gap.
    state = State(Presolved(problem, model, same, problem.sign), GAP / 0.9, deadline)
    request = Request(without_cones(model), state, seed)
    status = scip.run(request)
    refused = math.inf if request.rejected is None else model.objective(request.rejected)
    value = min(state.incumbent.value, refused)
    return {
        "status": status,
        "sense": problem.sense,
        "bound": problem.sign * min(state.bound.value, value),
        "objective": problem.sign * value if value < math.inf else None,
        "nodes": state.log.nodes,
        "seconds": time.perf_counter() - started,
    }


def scip_on_file(path: str, time_limit: float, seed: int) -> dict[str, Any]:
    """SCIP reads the file itself, so that it gets the expressions as their author wrote them."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams(
        {"limits/time": time_limit, "limits/gap": GAP, "randomization/randomseedshift": seed}
    )
    started = time.perf_counter()
    model.optimize()
    bound = model.getDualbound()
    return {
        "status": scip.STATUSES.get(model.getStatus(), "solver_error"),
        "sense": model.getObjectiveSense()[:3],
        "bound": bound if abs(bound) < ENDLESS else math.copysign(math.inf, bound),
        "objective": model.getPrimalbound() if model.getNSols() else None,
        "nodes": model.getNTotalNodes(),
        "seconds": time.perf_counter() - started,
    }
