"""Solves a CVXPY problem in place, with the options and habits of CVXPY's own `solve`."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
from cvxpy.problems.problem import SolverStats

from bilinsoc.api.arguments import deadline_in
from bilinsoc.api.cvxpy_direct import current_values, solve_directly
from bilinsoc.api.functions import solve
from bilinsoc.api.progress import SearchLog
from bilinsoc.api.results import SolveResult
from bilinsoc.api.tables import number, percent
from bilinsoc.errors import InputError, UnboundedProductError
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.translation import from_cvxpy, store_result
from bilinsoc.translation.restatements import where_ratio_is_positive
from bilinsoc.translation.results import named_values, unbounded_hint
from bilinsoc.translation.variables import lay_out

OPTIONS = ("engine", "cuts", "time_limit", "gap", "seed", "workers")

# As for `bilinsoc.solve`, but here the translation counts too.
TIME_LIMIT = 60

# Up to this share of the time, it does not: a search plans by its limit, and must repeat.
FORGIVEN = 0.05

# These name a global solver, which is an engine here. Any other name is a convex solver's.
GLOBAL_SOLVERS = ("scip", "gurobi")

# From the warning's line, through the registered method and `Problem.solve`, to the user's.
CALLER = 5


def solve_in_place(
    problem: cp.Problem,
    solver: str | None = None,
    warm_start: bool = False,
    verbose: bool = False,
    start: Mapping[Any, Any] | None = None,
    **options: Any,
) -> float | None:
    """Solve globally with `bilinsoc.solve`'s options, and store the result as CVXPY does."""
    if unknown := sorted(options.keys() - OPTIONS):
        known = ", ".join(("solver", "warm_start", "verbose", "start", *OPTIONS))
        raise InputError(f"unknown option {unknown[0]!r}: choose from {known}")
    options |= _solver_option(solver, options.get("engine", "auto"))
    began, deadline = time.perf_counter(), deadline_in(options.pop("time_limit", TIME_LIMIT))
    options["start"] = _start(problem, start, warm_start) or None
    if _may_go_directly(options) and (result := solve_directly(problem, deadline)):
        value = result.objective
        if verbose:
            SearchLog()(result.history[-1])
    else:
        result = _searched(problem, deadline, verbose, options)
        value = store_result(problem, result.status, result.objective, result.solution)
    setup = time.perf_counter() - began - result.seconds
    problem._solver_stats = SolverStats("BILINSOC", result.seconds, setup, result.nodes, result)
    _warn_of_gap(result)
    return value


def _may_go_directly(options: dict[str, Any]) -> bool:
    """Whether the options leave the choice of the method open."""
    chosen = (options.get(name, "auto") for name in ("engine", "cuts", "solver"))
    return all(isinstance(each, str) and each.lower() in ("auto", "clarabel") for each in chosen)


def _searched(
    problem: cp.Problem, deadline: Deadline, verbose: bool, options: dict[str, Any]
) -> SolveResult:
    def search(stated: cp.Problem) -> SolveResult:
        model = from_cvxpy(stated)
        is_early = deadline.remaining >= (1 - FORGIVEN) * deadline.seconds
        limit = deadline.seconds if is_early else deadline.remaining
        try:
            return solve(
                model, time_limit=limit, progress=SearchLog() if verbose else None, **options
            )
        except UnboundedProductError as error:
            hint = unbounded_hint(stated, model, str(error))
            raise UnboundedProductError(f"{error}{hint}") from None

    easier = where_ratio_is_positive(problem)
    if easier is not None and (result := search(easier)).status != Status.INFEASIBLE:
        return result
    return search(problem)


def _solver_option(solver: str | None, engine: str) -> dict[str, str]:
    if solver is None:
        return {}
    name = str(solver).lower()
    if name not in GLOBAL_SOLVERS:
        return {"solver": name}
    if str(engine).lower() not in ("auto", name):
        raise InputError(f"solver={solver!r} chooses the engine, so it cannot also be {engine!r}")
    return {"engine": name}


def _start(problem: cp.Problem, start: Any, warm_start: bool) -> dict[str, float]:
    """The variables' current values if wanted, overruled by `start`, keyed by variable or name."""
    if start is None and not warm_start:
        return {}
    if not isinstance(start, Mapping | None):
        raise InputError("start must be a dict from CVXPY variables, or from names, to values")
    values, named = current_values(lay_out(problem).variables if warm_start else ()), {}
    for key, value in (start or {}).items():
        if isinstance(key, cp.Variable):
            values[key] = value
        else:
            named[key] = value
    return named_values(problem, values) | named


def _warn_of_gap(result: SolveResult) -> None:
    if result.status not in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return
    cause = "reached its time limit" if result.status == Status.TIME_LIMIT else "was interrupted"
    found = "no solution"
    if result.objective is not None:
        found = f"a gap of {percent(result.gap, 3)}: a solution of value {number(result.objective)}"
    warnings.warn(
        f"bilinsoc {cause} with {found}, and the bound {number(result.bound)}. "
        "Raise time_limit, or tighten the variables' bounds",
        stacklevel=CALLER,
    )
