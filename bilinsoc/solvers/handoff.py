"""Hand a model to SCIP or Gurobi, and treat what it says as a claim."""

import logging
import math
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from bilinsoc.errors import InputError, SolverUnavailableError, UnboundedProductError
from bilinsoc.formats.lp.cones import with_cones_as_rows
from bilinsoc.heuristics.primal import Primal
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.relaxation.plan import plan
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.native import Native
from bilinsoc.search.runaway import is_far, runs_away
from bilinsoc.settings.work import SECOND
from bilinsoc.solvers.request import Request, Solver
from bilinsoc.state.incumbent import Incumbent
from bilinsoc.tolerances import FEASIBILITY

log = logging.getLogger(__name__)

# The feasibility tolerance of a second attempt, after an answer that failed its check.
STRICT = 1e-9

# The seconds for repairing a solver's point, which are granted even after the deadline.
REPAIR_SECONDS = 0.3

# The work with which the native engine tries to confirm or refute a doubtful claim.
SECOND_OPINION = 0.25 * SECOND

# An optimum is doubtful if the numbers that the solver saw span more than this.
SPREAD = 1e7


@dataclass(frozen=True, eq=False)
class Handoff:
    """A strengthened model, which leaves out only points that cost `cutoff` or more."""

    model: Problem
    cutoff: float = math.inf


def solver_named(name: str) -> Solver:
    try:
        return import_module(f"bilinsoc.solvers.{name}").run
    except ModuleNotFoundError as error:
        extra = "the gurobi extra (gurobipy)" if name == "gurobi" else str(error.name)
        raise SolverUnavailableError(
            f"the engine {name} is not installed; install {extra}"
        ) from None


def refuse_cones(model: Problem, name: str) -> None:
    for label, kind in zip(model.cones.names, model.cones.kinds, strict=True):
        if kind != "soc":
            raise InputError(
                f"the engine {name} takes no cones but second-order ones, and {label!r} is of the "
                f"kind {kind}. Use the engine auto or native"
            )


def run_checked(
    primal: Primal, handoff: Handoff, solver: Solver, seed: int, deadline: Deadline
) -> Status:
    """Solve the handed model; and if the claim fails a check, the plain one, more strictly.

    SOLVER_ERROR means that no claim stood. The incumbent then has only the bound that it had.
    """
    incumbent = primal.incumbent
    for attempt, tolerance in ((handoff, FEASIBILITY), (Handoff(incumbent.problem), STRICT)):
        if incumbent.closed or incumbent.deadline.passed:
            break
        own_bound, first_entry = incumbent.bound, len(incumbent.history)
        model = with_cones_as_rows(attempt.model)
        request = Request(model, incumbent, deadline, seed, tolerance, attempt.cutoff)
        try:
            claim = solver(request)
        finally:
            request.closed = True
        if claim == Status.INFEASIBLE and attempt.cutoff < math.inf:
            claim = Status.OPTIMAL
            incumbent.raise_bound(attempt.cutoff)
        if request.rejected is not None:
            primal.mend(request.rejected, REPAIR_SECONDS)
        if (verdict := _verdict(primal, claim, own_bound, seed)) is not None:
            return verdict
        if (
            claim == Status.SOLVER_ERROR
            and not incumbent.contradicted
            and incumbent.point is not None
        ):
            break
        log.info("The solver's claim %r does not stand up.", claim)
        if claim != Status.OPTIMAL or incumbent.contradicted or is_far(incumbent):
            incumbent.retract(own_bound, first_entry)
    if incumbent.closed:
        return Status.OPTIMAL
    return incumbent.deadline.status if incumbent.deadline.passed else Status.SOLVER_ERROR


def _verdict(primal: Primal, claim: Status, own_bound: float, seed: int) -> Status | None:
    """The claim, or the truth that checking it has shown. None if it does not stand up."""
    incumbent = primal.incumbent
    if claim == Status.OPTIMAL and incumbent.point is not None:
        primal.portfolio.polish(incumbent.point, incumbent.deadline)
    if claim in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return None if incumbent.contradicted else Status.OPTIMAL if incumbent.closed else claim
    if claim != Status.OPTIMAL or _is_doubtful(incumbent):
        if (opinion := _second_opinion(incumbent, own_bound, seed)) is not None:
            return opinion
        if (claim == Status.UNBOUNDED or is_far(incumbent)) and runs_away(incumbent, seed):
            return Status.UNBOUNDED
    if claim == Status.INFEASIBLE and incumbent.point is None:
        return claim
    stands = claim == Status.OPTIMAL and not (incumbent.contradicted or is_far(incumbent))
    return claim if stands and incumbent.closed else None


def _second_opinion(incumbent: Incumbent, own_bound: float, seed: int) -> Status | None:
    """The native engine's verdict, if it comes quickly. It is not shown the solver's bound."""
    claimed, incumbent.bound = incumbent.bound, own_bound
    native = Native(incumbent, plan("auto", incumbent.problem), np.random.default_rng(seed))
    try:
        native.solve_root(work=SECOND_OPINION / 2)
        native.search(SECOND_OPINION)
    except UnboundedProductError:
        pass
    verdict = native.verdict or Status.SOLVER_ERROR
    if verdict == Status.SOLVER_ERROR or not (verdict == Status.UNBOUNDED or native.is_sure):
        incumbent.bound = max(incumbent.proved, claimed)
        return None
    incumbent.retract(incumbent.bound, 0)
    return verdict


def _is_doubtful(incumbent: Incumbent) -> bool:
    """Whether an optimum has failed a check, or comes from a model that tolerances may distort."""
    model = incumbent.problem
    parts = (model.rows.data, incumbent.costs, model.row_lower, model.row_upper, model.reach, [1.0])
    sizes = np.abs(np.concatenate(parts))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-13)]
    distorted = sizes.max() > SPREAD * sizes.min() or incumbent.presolved.is_rescaled
    return distorted or incumbent.contradicted or not incumbent.closed or is_far(incumbent)
