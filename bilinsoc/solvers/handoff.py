"""Hand a model to SCIP or Gurobi, and treat what it says as a claim."""

import logging
import math
from importlib import import_module
from types import ModuleType

import numpy as np

from bilinsoc.errors import InputError, SolverUnavailableError
from bilinsoc.formats.lp.cones import with_cones_as_rows
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.strengthened import strengthened
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.native import solve_natively
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.settings import SETTINGS
from bilinsoc.solvers import scip
from bilinsoc.solvers.policy import should_recall
from bilinsoc.solvers.request import Request, Solver
from bilinsoc.solvers.unbounded import is_far, is_unbounded_along_a_curve
from bilinsoc.state.state import State
from bilinsoc.tolerances import FEASIBILITY

log = logging.getLogger(__name__)

# The feasibility tolerance of a second attempt, after an answer that failed its check.
STRICT = 1e-9

# An optimum is doubtful if the numbers that the solver saw span more than this.
SPREAD = 1e7


class RecallDeadline(Deadline):
    """The state's deadline, which passes early once the policy would recall the solver."""

    def __init__(self, state: State) -> None:
        super().__init__(state.deadline.remaining, parent=state.deadline)
        self.state, self.first_bound = state, state.bound.value

    @property
    def passed(self) -> bool:
        state, elapsed = self.state, self.elapsed
        if super().passed:
            return True
        closed = gain(self.first_bound, state.bound.value, state.incumbent.value)
        earlier_gap = state.log.gap_at(state.deadline.elapsed - elapsed / 2)
        return should_recall(elapsed / self.seconds, closed, state.gap, earlier_gap)


def scip_takes(model: Problem) -> bool:
    """Whether `auto` may give SCIP the model. Cones stay native, where they are kept whole."""
    return not (len(model.cones) or scip.unknown_functions(model))


def check_solver(name: str, model: Problem) -> None:
    """Raise an InputError if the solver is missing, or cannot state the model."""
    if unknown := _solver(name).unknown_functions(model):
        raise InputError(f"the engine {name} has no function {unknown[0]}. Use auto or native")
    for label, kind in zip(model.cones.names, model.cones.kinds, strict=True):
        if kind != "soc":
            raise InputError(
                f"the engine {name} takes no cones but second-order ones, and {label!r} is of the "
                f"kind {kind}. Use the engine auto or native"
            )


def hand_off(
    name: str,
    state: State,
    record: RootRecord | None,
    heuristics: HeuristicScheduler,
    deadline: Deadline,
    seed: int,
) -> Status:
    """Solve the model with the record's box and cuts, and check the solver's claim.

    If the claim fails, the solver tries the plain model with a stricter tolerance. SOLVER_ERROR
    means that no claim stood.
    """
    model, cutoff = state.model, math.inf
    if record is not None and math.isfinite(record.bound):
        model, cutoff = strengthened(model, record), record.cutoff
    for tolerance in (FEASIBILITY, STRICT):
        if state.verdict or state.deadline.passed:
            break
        own_bound = state.bound.value
        request = Request(with_cones_as_rows(model), state, deadline, seed, tolerance, cutoff)
        claim = _claim(_solver(name).run, request, heuristics)
        if (verdict := _checked(claim, state, heuristics)) is not None:
            return verdict
        has_solution = state.incumbent.point is not None
        if claim == Status.SOLVER_ERROR and has_solution and not state.is_contradicted:
            break  # what it had proved before it failed still stands
        log.info("The solver's claim %r does not stand up.", claim)
        if claim != Status.OPTIMAL or state.is_contradicted or is_far(state):
            state.withdraw_bound(own_bound)
        model, cutoff = state.model, math.inf
    return state.verdict or (
        state.deadline.status if state.deadline.passed else Status.SOLVER_ERROR
    )


def _solver(name: str) -> ModuleType:
    try:
        return import_module(f"bilinsoc.solvers.{name}")
    except ModuleNotFoundError as error:
        extra = "the gurobi extra (gurobipy)" if name == "gurobi" else str(error.name)
        raise SolverUnavailableError(
            f"the engine {name} is not installed; install {extra}"
        ) from None


def _claim(solver: Solver, request: Request, heuristics: HeuristicScheduler) -> Status:
    """Run the solver, and repair its best point if we have refused that."""
    claim = solver(request)
    if request.rejected is not None:
        heuristics.portfolio.repair(request.rejected, Deadline(SETTINGS.schedule.repair_seconds))
    if claim == Status.INFEASIBLE and request.cutoff < math.inf:  # nothing beats the incumbent
        request.state.raise_bound(request.cutoff)
        return Status.OPTIMAL
    return claim


def _checked(claim: Status, state: State, heuristics: HeuristicScheduler) -> Status | None:
    """The claim, or the truth that checking it has shown. None if it does not stand up."""
    point, rng = state.incumbent.point, heuristics.rng
    if claim in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return None if state.is_contradicted else state.verdict or claim
    if claim == Status.OPTIMAL and point is not None:
        heuristics.portfolio.polish(point, state.deadline)  # a better point would refute it
    if claim != Status.OPTIMAL or _is_doubtful(state):
        if (opinion := _second_opinion(state, rng)) is not None:
            return opinion
        if (claim == Status.UNBOUNDED or is_far(state)) and is_unbounded_along_a_curve(state, rng):
            return Status.UNBOUNDED
    if claim == Status.INFEASIBLE and state.incumbent.point is None:
        return claim
    stands = claim == Status.OPTIMAL and not (state.is_contradicted or is_far(state))
    return claim if stands and state.is_closed() else None


def _second_opinion(state: State, rng: np.random.Generator) -> Status | None:
    """The native engine's verdict, if it comes quickly. It is not shown the solver's bound."""
    incumbent, work = state.incumbent, SETTINGS.schedule.second_opinion_work
    own, verdict = solve_natively(
        state.presolved, incumbent.target, state.deadline, rng, work, incumbent.point
    )
    if own.incumbent.point is not None:
        incumbent.offer(own.incumbent.point)
    state.raise_bound(own.bound.proved, safe=True)
    if verdict != Status.UNBOUNDED and not state.is_proved:
        return None
    state.withdraw_bound()
    state.start_engine("native")
    return state.verdict or verdict


def _is_doubtful(state: State) -> bool:
    """Whether an optimum has failed a check, or comes from a model that tolerances may distort."""
    model = state.model
    parts = (model.rows.data, model.cost, model.product_cost, model.row_lower, model.row_upper)
    sizes = np.abs(np.concatenate([*parts, model.reach, [1.0]]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-13)]
    distorted = sizes.max() > SPREAD * sizes.min() or state.presolved.is_rescaled
    return distorted or state.is_contradicted or not state.is_closed() or is_far(state)
