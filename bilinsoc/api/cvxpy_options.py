"""The keywords of `problem.solve(method="bilinsoc")`: ours, and those of CVXPY's own `solve`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bilinsoc.api.arguments import checked_solver
from bilinsoc.errors import InputError

# As for `bilinsoc.solve`, but here the translation counts too.
TIME_LIMIT = 60

# These go to `bilinsoc.solve`.
SEARCH = ("engine", "cuts", "gap", "seed", "workers")

# These go to CVXPY, if the problem is passed to it. `low` and `high` start its bisection.
CVXPY = ("gp", "qcp", "canon_backend", "low", "high")

# These change nothing: parameters are read again at each solve, and the search is global.
IDLE = ("ignore_dpp", "enforce_dpp", "bibtex", "best_of")

OTHERS = ("solver", "warm_start", "verbose", "start", "time_limit", "duals", "nlp")

# These name a global solver, which is an engine here.
GLOBAL_SOLVERS = ("scip", "gurobi")

# With nlp=True, these name the local solver whose place we take.
LOCAL_SOLVERS = ("ipopt", "knitro", "uno", "copt")


@dataclass(frozen=True, kw_only=True)
class Options:
    """`solver` is CVXPY's name for the one that the user chose, if any.

    `may_pass` is false if an engine or cuts were chosen, since CVXPY could not honour that.
    """

    time_limit: Any
    solver: str | None
    warm_start: bool
    start: Mapping[Any, Any]
    verbose: bool
    duals: bool
    may_pass: bool
    for_search: dict[str, Any]
    for_cvxpy: dict[str, Any]


def checked_options(given: dict[str, Any]) -> Options:
    """Raises `InputError` for a keyword that is unknown, or that contradicts another."""
    if given.pop("requires_grad", False):
        raise InputError("requires_grad is not supported: a global optimum has no derivative")
    if unknown := sorted(given.keys() - {*OTHERS, *SEARCH, *CVXPY, *IDLE}):
        known = ", ".join((*OTHERS, *SEARCH, *CVXPY))
        raise InputError(f"unknown option {unknown[0]!r}: choose from {known}")
    if not isinstance(given["start"], Mapping | None):
        raise InputError("start must be a dict from CVXPY variables, or from names, to values")
    for_search = {name: given[name] for name in SEARCH if name in given}
    chosen = (for_search.get(name, "auto") for name in ("engine", "cuts"))
    solver, is_nlp = str(given["solver"] or "auto").lower(), bool(given.get("nlp"))
    if is_nlp and solver in LOCAL_SOLVERS:
        solver = "auto"
    return Options(
        time_limit=given.get("time_limit", TIME_LIMIT),
        solver=None if solver == "auto" else solver.upper(),
        warm_start=given["warm_start"] or is_nlp,
        start=given["start"] or {},
        verbose=given["verbose"],
        duals=given.get("duals", True),
        may_pass=all(isinstance(each, str) and each.lower() == "auto" for each in chosen),
        for_search=for_search | _solver_option(solver, for_search.get("engine", "auto")),
        for_cvxpy={name: given[name] for name in CVXPY if name in given},
    )


def _solver_option(solver: str, engine: str) -> dict[str, str]:
    if solver not in GLOBAL_SOLVERS:
        checked_solver(solver)
        return {"solver": solver}
    if str(engine).lower() not in ("auto", solver):
        raise InputError(f"solver={solver!r} chooses the engine, so it cannot also be {engine!r}")
    return {"engine": solver}
