"""Which engine runs, and when `auto` passes a run from one to the other."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.errors import InputError, UnboundedProductError
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.bounding import root_bound
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootBound
from bilinsoc.relaxation.strengthened import strengthened
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.convex import solve_convex
from bilinsoc.search.native import Native
from bilinsoc.search.parallel import Workers
from bilinsoc.search.runaway import is_far, runs_away
from bilinsoc.settings.work import SECOND
from bilinsoc.solvers.handoff import Handoff, refuse_cones, run_checked, solver_named
from bilinsoc.solvers.trial import Trial, Yielding
from bilinsoc.state.incumbent import Incumbent

log = logging.getLogger(__name__)

ENGINES = ("auto", "native", "scip", "gurobi")

# Before a hand-off, the root may take this share of the time, and tighten for this much work.
ROOT_SHARE, ROOT_WORK = 0.25, 0.5 * SECOND


def engine_name(engine: object) -> str:
    name = str(engine).lower()
    if name not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose from {', '.join(ENGINES)}")
    return name


@dataclass
class Run:
    """One solve. `solver` is the conic solver for a convex model."""

    incumbent: Incumbent
    plan: Plan
    seed: int
    solver: str = "auto"
    workers: Workers | None = None

    def __post_init__(self) -> None:
        linear = tuple(family for family in self.plan.families if not family.conic)
        self.rng = np.random.default_rng(self.seed)
        self.native = Native(self.incumbent, replace(self.plan, families=linear), self.rng)
        self.has_conic_cuts = len(linear) < len(self.plan.families)

    def solve(self, engine: str, start: Vector | None = None) -> Status:
        """`start` is a point of the user's model, with NaN for each value that it leaves open."""
        incumbent = self.incumbent
        scip_takes_it = not len(incumbent.problem.cones)
        if engine == "auto" and scip_takes_it and (self.plan.is_plain or self.has_conic_cuts):
            engine = "scip"
        trial = Trial(self.native) if engine == "auto" and scip_takes_it else None
        waived = trial is not None and trial.is_waived
        self._start("scip" if waived else "native" if engine == "auto" else engine)
        if start is not None:
            self.native.primal.complete(start)
        if engine in ("scip", "gurobi"):
            status = self._outside(engine)
        else:
            status = self._lent_to_scip(with_cuts=False) if waived else self._natively(trial)
        if status != Status.UNBOUNDED and not self.native.is_sure and is_far(incumbent):
            status = Status.SOLVER_ERROR if status == Status.OPTIMAL else status
            incumbent.retract(incumbent.proved, 0)
        return self._after_failure() if status == Status.SOLVER_ERROR else status

    def _after_failure(self) -> Status:
        """Look in ever larger boxes. A better solution from there may bound the model's own."""
        incumbent, before = self.incumbent, self.incumbent.value
        if runs_away(incumbent, self.seed):
            return Status.UNBOUNDED
        native = Native(incumbent, self.native.plan, self.rng)
        if incumbent.value < before:
            with suppress(UnboundedProductError):
                native.solve_root()
                native.search()
        if native.verdict is not None and native.is_sure:
            self._start("native")
            return native.verdict
        incumbent.retract(incumbent.proved, 0)
        return incumbent.deadline.status if incumbent.deadline.passed else Status.SOLVER_ERROR

    def _natively(self, trial: Trial | None) -> Status:
        incumbent, native = self.incumbent, self.native
        if (status := self._as_convex()) is not None:
            return status
        if self.has_conic_cuts:
            self._plain_root()
        try:
            native.solve_root(work=trial.root_work if trial else None)
        except UnboundedProductError as error:
            if trial is None:
                raise
            log.info("The native engine cannot start: %s", error)
            return self._handed("scip", Handoff(incumbent.problem))
        if trial is None or trial.is_won(self.workers):
            native.search(workers=self.workers)
        if native.verdict not in (None, Status.SOLVER_ERROR):
            return native.verdict
        if trial is None or incumbent.deadline.passed:
            return native.verdict or incumbent.deadline.status
        return self._lent_to_scip(with_cuts=not trial.is_combinatorial)

    def _lent_to_scip(self, with_cuts: bool) -> Status:
        """If SCIP stops early, the native tree or else the heuristics have the rest of the time."""
        incumbent, native, deadline = self.incumbent, self.native, Yielding(self.incumbent)
        may_return = native.verdict is None
        handoff = self._handoff(native.record if with_cuts else None)
        status = self._handed("scip", handoff, deadline if may_return else None)
        if status != Status.TIME_LIMIT or incumbent.deadline.passed:
            return status
        resumed = deadline.is_no_better and self._resume_natively()
        if not resumed and math.isfinite(incumbent.deadline.seconds):
            native.primal.explore(math.inf)
        return Status.OPTIMAL if incumbent.closed else native.verdict or incumbent.deadline.status

    def _outside(self, name: str) -> Status:
        """Algorithm 1's last step. Without cut families, the solver gets the model as it is."""
        incumbent, native, record = self.incumbent, self.native, None
        solver_named(name)
        refuse_cones(incumbent.problem, name)
        try:
            if self.plan.auto:
                native.solve_root(ROOT_SHARE, ROOT_WORK)
                record = native.record
            elif self.plan.families:
                record = self._plain_root()
        except UnboundedProductError as error:
            log.info("No root cuts: %s", error)
        if native.verdict is not None and native.is_sure:
            return native.verdict
        return self._handed(name, self._handoff(record))

    def _handed(self, name: str, handoff: Handoff, deadline: Deadline | None = None) -> Status:
        """The solver's checked verdict. If it has none, the native engine goes on."""
        self._start(name)
        incumbent, native = self.incumbent, self.native
        deadline = deadline or incumbent.deadline
        status = run_checked(native.primal, handoff, solver_named(name), self.seed, deadline)
        if status != Status.SOLVER_ERROR or native.verdict == Status.SOLVER_ERROR:
            return status
        if not self._resume_natively():
            return status
        return native.verdict or incumbent.deadline.status

    def _resume_natively(self) -> bool:
        """Go on with the tree, after the root if that was skipped. False if there can be none."""
        native = self.native
        try:
            if native.root is None:
                native.solve_root()
        except UnboundedProductError:
            return False
        self._start("native")
        native.search(workers=self.workers)
        return True

    def _handoff(self, record: RootBound | None) -> Handoff:
        model = self.incumbent.problem
        if record is None or not record.safe_box or not math.isfinite(record.bound):
            return Handoff(model)
        return Handoff(strengthened(model, record), record.cutoff)

    def _plain_root(self) -> RootBound:
        """The root as `bound` computes it, and then a search for a solution from there."""
        incumbent, primal = self.incumbent, self.native.primal
        record = RootBound(incumbent.presolved, incumbent.deadline.share(ROOT_SHARE))
        record.on_round = lambda _: incumbent.raise_bound(record.bound, record.safe)
        root = root_bound(record, self.plan, self.rng)
        if root is not None and record.solution.status == Status.OK:
            primal.suit(root.formulation)
            primal.follow(root.relaxation, record.solution, [])
        return record

    def _as_convex(self) -> Status | None:
        """The verdict of one conic solve, if the model is convex and that solve settles it."""
        incumbent, model = self.incumbent, self.incumbent.problem
        if not (model.quadratic.nnz or model.product_cost.any() or len(model.cones)):
            return None  # the simplex method gives a vertex
        found = solve_convex(model, incumbent.deadline, Effort(), self.solver)
        if found is None:
            return None
        if found.point is not None and not incumbent.offer(found.point):
            self.native.primal.portfolio.repair(found.point, incumbent.deadline)
        if found.status == Status.UNBOUNDED:
            return found.status
        settles = found.bound == math.inf or incumbent.gap_of(found.bound) <= incumbent.target
        if found.safe or settles:
            incumbent.raise_bound(found.bound, found.safe)
        if incumbent.bound == math.inf and incumbent.point is None:
            return Status.INFEASIBLE
        return Status.OPTIMAL if incumbent.closed else None

    def _start(self, name: str) -> None:
        if name != self.incumbent.engine:
            log.info("Engine: %s", name)
            self.incumbent.start_engine(name)
