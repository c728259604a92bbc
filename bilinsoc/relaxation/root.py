"""The root node: the first LP, RLT's equations, cuts, and tightening in turn with more cuts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from bilinsoc.cuts.interface import Family, Role
from bilinsoc.cuts.product_structure import sdp_comes_first
from bilinsoc.cuts.sdp.separator import SDP
from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.conic_cuts import bounding_cuts
from bilinsoc.lp.program import Solution
from bilinsoc.lp.rays import has_improving_ray
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation import semidefinite
from bilinsoc.relaxation.formulation import Formulation
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.loop import CutLoop, Schedule, Separators, separators
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.relaxation import OUTER, Relaxation
from bilinsoc.relaxation.rlt_pricing import price, with_equations
from bilinsoc.relaxation.tighten import tighten
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND


class Heuristics(Protocol):
    """The primal side of a search, as the root sees it."""

    def at_root(
        self, relaxation: Relaxation, solution: Solution, guesses: Sequence[Vector]
    ) -> float:
        """Search from the relaxation's solution and from the guesses, and return the cutoff."""


class Root:
    """Raises the bound step by step. It alone replaces its `record`.

    Args:
        record: what is known beforehand, such as a cutoff.
        work: roughly the most work that tightening may take.
        solver: "auto", or the conic solver that is to solve every relaxation.
        heuristics: the search's heuristics, or None if only a bound is wanted.
        on_round: called with the record after each solve.

    Attributes:
        tactics: for the tree. They are the form's, unless the SDP has turned out to dominate.
        rlt_rows: which of the formulation's RLT equations the relaxation has.
    """

    def __init__(
        self,
        formulation: Formulation,
        record: RootRecord,
        plan: Plan,
        deadline: Deadline,
        rng: np.random.Generator,
        work: float,
        solver: str = "auto",
        heuristics: Heuristics | None = None,
        on_round: Callable[[RootRecord], None] = lambda _: None,
    ) -> None:
        self.formulation, self.plan, self.deadline, self.rng = formulation, plan, deadline, rng
        self.record = record
        self.work, self.heuristics, self.on_round = work, heuristics, on_round
        self.searching = formulation.purpose.searching
        self.tightens = plan.auto or self.searching
        self.solver = OUTER if self.tightens and solver == "auto" else solver
        self.tactics = formulation.choice.tactics
        self.rlt_rows = formulation.equations.none if formulation.equations else np.zeros(0, bool)
        self._strengthening = deadline.share(SETTINGS.schedule.strengthening_share)
        self._gains: dict[Family, float] = {}  # the last gain of each family that solves a program
        self._sdp_on_trial = plan.auto and SDP in formulation.families
        self._sdp_bound: float | None = None  # the SDP's bound, if its cuts were then removed

    def run(self) -> None:
        if not self._first_solve():
            return
        self._solve_programs(Role.CONE_SOLVE)
        self._look_for_solutions()
        self._solve_programs(Role.RELAXATOR)
        sdp_is_late = not (self._sdp_on_trial and sdp_comes_first(self.relaxation.form))
        if sdp_is_late or not self._try_sdp(late=False):
            self._add_rlt_equations()
            self._cut(self.plan.schedule)
        if self.tightens:
            self._tighten()
        if self._sdp_deserves_another_try(sdp_is_late):
            self._try_sdp(sdp_is_late)

    @property
    def unbounded_factors(self) -> tuple[str, ...]:
        """The names of the variables in nonconvex terms that are still without a finite range."""
        choice, relaxation = self.formulation.choice, self.record.relaxation
        if relaxation is None or not choice.unbounded.size:
            return ()
        lower, upper = relaxation.form.model_box(relaxation.lower, relaxation.upper)
        left = choice.unbounded[np.isinf(upper - lower)[choice.unbounded]]
        return tuple(choice.form.model.names[j] for j in left)

    def tree_separators(self) -> Separators:
        """The separators for the tree. An optional family needs a binding cut, or to be local."""
        binding = set(self.relaxation.binding(self.record.solution)[0].families)
        return {
            family: separator
            for family, separator in self._active().items()
            if family.role != Role.ROOT_ONLY
            and (family.role != Role.OPTIONAL or family.local or family.name in binding)
        }

    @property
    def _is_open(self) -> bool:
        """Whether the last solve succeeded, its bound is below the cutoff, and time is left."""
        solution = self.record.solution
        solved = solution.status == Status.OK and not self.deadline.passed
        return solved and solution.bound < self.record.cutoff

    @property
    def _may_strengthen(self) -> bool:
        """Whether another step may start. In a search, part of the time is kept for the tree."""
        return self._is_open and not (self.searching and self._strengthening.passed)

    def _active(self) -> Separators:
        return {f: s for f, s in self._separators.items() if not (f == SDP and self._sdp_on_trial)}

    def _note(self, solution: Solution) -> None:
        self.record = self.record.with_solution(self.relaxation, solution, self.deadline.elapsed)
        self.on_round(self.record)

    def _use(self, relaxation: Relaxation, families: Sequence[Family]) -> None:
        self.relaxation, self._loop = relaxation, CutLoop(relaxation, self.deadline, self.work)
        self._separators = separators(families, relaxation.form, self.rng)

    def _first_solve(self) -> bool:
        """Build and solve the first relaxation. False if propagation alone leaves no point."""
        form, record, deadline = self.formulation.choice.form, self.record, self.deadline
        if self.tightens:
            if (box := form.propagator()(form.lower, form.upper, record.cutoff)) is None:
                self.record = record.with_bound(math.inf)
                return False
            form = form.on_box(*box)
        first_order = FirstOrderLP(self.tightens) if self.tactics.first_order else None
        relaxation = Relaxation(form, self.solver, record.effort, first_order)
        self._use(relaxation, self.formulation.families)
        solution = relaxation.solve(deadline)
        if solution.bound == -math.inf and relaxation.is_warm and len(form.cones):
            relaxation.add(bounding_cuts(relaxation.program(), deadline, record.effort), "cone")
            solution = relaxation.solve(deadline)
        if record.mccormick == -math.inf and solution.status in (Status.OK, Status.INFEASIBLE):
            self.record = replace(record, mccormick=solution.bound)
        if (solution.bound == -math.inf or not solution.safe) and not deadline.passed:
            has_ray = has_improving_ray(relaxation.program(), deadline)
            if has_ray or solution.status != Status.OK:
                solution = Solution(Status.UNBOUNDED if has_ray else Status.SOLVER_ERROR)
        elif solution.status == Status.UNBOUNDED:  # no time is left to check the solver's word
            solution = Solution(deadline.status)
        self._note(solution)
        # A ray is the model's own only if it leaves every nonconvex term as it is.
        foreign_ray = solution.status == Status.UNBOUNDED and not form.has_bounded_links
        failed = solution.status not in (Status.OK, Status.INFEASIBLE) and not foreign_ray
        if failed and self.record.bound == -math.inf:
            self.record = replace(self.record, status=solution.status)
        return True

    def _look_for_solutions(self, guesses: Sequence[Vector] = ()) -> None:
        record = self.record
        if self.heuristics is not None and record.solution.status == Status.OK:
            cutoff = self.heuristics.at_root(self.relaxation, record.solution, guesses)
            self.record = replace(record, cutoff=min(record.cutoff, cutoff))

    def _add_rlt_equations(self) -> None:
        """Add RLT's equations in batches, while each batch adds enough to the gain of them all."""
        equations, effort = self.formulation.equations, self.record.effort
        first, work = self.record.solution.bound, effort.work + self.work / 2
        while equations and not self.rlt_rows.all() and self._may_strengthen:
            before, seconds = self.record.solution, self.deadline.remaining / 2
            if self.searching:
                planned = max(self.work, effort.work, SETTINGS.root.least_batch_work) / SECOND
                seconds = min(seconds, SETTINGS.schedule.overrun * planned)
            deadline = Deadline(seconds, parent=self.deadline)
            priced = price(equations, self.rlt_rows, self.relaxation, before, deadline)
            if priced is None:
                return
            relaxation, solution, tried, self.rlt_rows = priced
            if tried.sum() > self.rlt_rows.sum():
                self.record = self.record.with_bound(solution.bound, solution.safe)
                relaxation = with_equations(equations, self.rlt_rows, relaxation)
                solution = relaxation.solve(self.deadline)
            self._use(relaxation, list(self._separators))
            self._note(solution)
            wanted = SETTINGS.root.min_batch_gain * (solution.bound - first)
            paid = solution.bound - before.bound > wanted + 1e-9 * abs(before.bound)
            if equations.fits_one_batch or not paid or effort.work > work:
                return

    def _cut(self, schedule: Schedule) -> None:
        """Rounds of the cheap families, and then those that solve a program."""
        cheap = {f: s for f, s in self._active().items() if not f.role.solves_a_program}
        if self._may_strengthen:
            record = self.record
            for solution in self._loop.rounds(record.solution, cheap, schedule, record.cutoff):
                self._note(solution)
                if not self._may_strengthen:
                    break
        self._solve_programs(Role.CONE_SOLVE)
        self._solve_programs(Role.RELAXATOR)
        self._look_for_solutions()

    def _solve_programs(self, role: Role) -> None:
        """Call each family of this role once, unless its last call did not pay."""
        root = SETTINGS.root
        least = (
            root.min_conic_gain * self.searching if role.is_required else root.min_relaxator_gain
        )
        for family, separator in self._active().items():
            if family.role == role and self._gains.get(family, 1.0) >= least and self._is_open:
                before = self.record.solution
                result = self._loop.round(before, {family: separator}, self.record.cutoff)
                if result.solution is not None:
                    self._note(result.solution)
                    self._gains[family] = self._gain(before.bound, result.solution.bound)
                if result.guesses:
                    self._look_for_solutions(result.guesses)

    def _try_sdp(self, late: bool) -> bool:
        """Solve the SDP if that is affordable. True if the LP keeps its cuts."""
        relaxation, effort, seconds = self.relaxation, self.record.effort, self.deadline.seconds
        work = semidefinite.sdp_budget(relaxation, seconds, self.searching, late)
        if not (work and self._is_open):
            return False
        before, cutoff, started = self.record.solution, self.record.cutoff, effort.work
        pool, basis = relaxation.pool, relaxation.lp.basis if relaxation.is_warm else None
        limited = CutLoop(relaxation, self.deadline.share(SETTINGS.root.sdp_share), work)
        found = limited.separate(before, {SDP: self._separators[SDP]}, cutoff)
        spent, result = effort.work - started, self._loop.resolve(before, found, cutoff)
        if result.solution is not None:
            self._note(result.solution)
        self._look_for_solutions(result.guesses)
        if result.solution is None:
            self._sdp_bound = -math.inf if self.searching and spent else None
            return False
        if self.searching:
            bound, cutoff = result.solution.bound, self.record.cutoff
            if not semidefinite.sdp_dominates(before.bound, bound, cutoff, late):
                self._sdp_bound = bound
                if not self.deadline.passed:
                    relaxation.load(pool, basis)
                    self._note(relaxation.solve(self.deadline))
                return False
            self._sdp_on_trial, self.tactics = False, semidefinite.relying_on_sdp(self.tactics)
        self.work = min(self.work, semidefinite.work_after_sdp(spent, self.searching))
        self._separators = {
            f: s for f, s in self._separators.items() if f.role.is_required or f == SDP
        }
        return True

    def _sdp_deserves_another_try(self, late: bool) -> bool:
        """Whether the SDP is still untried, or a better cutoff shows that its bound dominates."""
        record = self.record
        return self._sdp_on_trial and (
            self._sdp_bound is None
            or semidefinite.sdp_dominates(
                record.solution.bound, self._sdp_bound, record.cutoff, late
            )
        )

    def _tighten(self) -> None:
        """Passes of tightening and cuts. Root-only families would cost more than they save."""
        root, effort, tactics = SETTINGS.root, self.record.effort, self.tactics
        self._separators = {f: s for f, s in self._separators.items() if f.role != Role.ROOT_ONLY}
        deadline = self._strengthening if self.searching else self.deadline
        schedule = Schedule(
            root.rounds_per_pass, lambda b: len(b) > 2 and self._gain(*b[-2:]) < root.min_round_gain
        )
        end, size = effort.work + self.work, 1.0  # of the box, since RLT was last priced
        for _ in range(root.passes):
            before, cutoff = self.record.solution, self.record.cutoff
            work = tactics.pass_work if cutoff < math.inf else tactics.pass_work_without_cutoff
            work = min(work, end - effort.work)
            if work <= 0 or not self._may_strengthen or self._is_exact():
                return
            if (shrinkage := tighten(self.relaxation, before, cutoff, deadline, work)) is None:
                return self._note(Solution(Status.INFEASIBLE, math.inf))
            self._note(self.relaxation.solve(self.deadline))
            size *= 1 - shrinkage
            if size < 1 - root.repricing_shrinkage:
                self._add_rlt_equations()
                size = 1.0
            self._cut(schedule)
            gained = self._gain(before.bound, self.record.solution.bound)
            if gained < root.min_gain and shrinkage < root.min_shrinkage:
                return

    def _is_exact(self) -> bool:
        """Whether there is no cutoff, and the LP's point meets every product and function.

        The point is then optimal for the continuous model, so tightening cannot raise the bound.
        """
        errors = self.relaxation.form.errors(self.record.solution.values)
        return self.record.cutoff == math.inf and not errors.max(initial=0.0) > 1e-9

    def _gain(self, before: float, after: float) -> float:
        """A step's gain as a share of the gap or, without a cutoff, of the root's whole gain."""
        record = self.record
        if record.cutoff < math.inf:
            return gain(before, after, record.cutoff)
        whole = after - record.mccormick
        return max(after - before, 0.0) / whole if 0 < whole < math.inf else float(after > before)
