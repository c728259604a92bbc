"""The root: the envelope, RLT's new products, cuts, and a tighter box in turn with more cuts."""

import math
from typing import Protocol

import numpy as np

from bilinsoc.cuts.families import SDP, Family
from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.conic_cuts import conic_cuts
from bilinsoc.lp.program import Solution
from bilinsoc.lp.rays import has_improving_ray
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.enclosing import enclose, secure
from bilinsoc.relaxation.formulation import Formulation
from bilinsoc.relaxation.loop import Loop, Schedule, Separators, separators
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootBound
from bilinsoc.relaxation.relaxation import OUTER, Relaxation
from bilinsoc.relaxation.semidefinite import SdpTrial
from bilinsoc.relaxation.tightening import tighten

# Tightening ends after this many passes, or when one neither closes a share of the gap that is
# left (or adds it to the gain so far), nor shrinks the factors' ranges by a share.
PASSES, GAIN, SHRINKAGE = 40, 0.03, 0.03

# A strong family is called again only if it gained this share.
STRONG_GAIN = 0.1

# RLT's rows are priced again once the ranges have shrunk by this share.
REPRICE = 0.25


class Primal(Protocol):
    """The other side of a search: it supplies a cutoff, and tries the points that it is shown."""

    @property
    def cutoff(self) -> float: ...

    def follow(self, relaxation: Relaxation, solution: Solution, guesses: list[Vector]) -> None: ...


class Root:
    """Raises the record's bound, step by step. It spends at most about `work` on tightening."""

    def __init__(
        self,
        record: RootBound,
        formulation: Formulation,
        plan: Plan,
        rng: np.random.Generator,
        work: float,
        solver: str = "auto",
        primal: Primal | None = None,
    ) -> None:
        self.record, self.formulation, self.plan, self.rng = record, formulation, plan, rng
        self.deadline, self.primal, self.work = record.deadline, primal, work
        self.complete = plan.auto or primal is not None
        self.solver = OUTER if self.complete and solver == "auto" else solver
        self.gains: dict[str, float] = {}  # what each strong family added when it was last called
        self.sdp = SdpTrial(record, primal is not None, formulation.sdp_first)
        self.is_enclosed = False
        record.safe_box = formulation.safe

    @property
    def is_open(self) -> bool:
        """Whether there is a solution to improve on, a gap to close, and time to do it."""
        record = self.record
        if self.primal is not None:
            record.cutoff = min(record.cutoff, self.primal.cutoff)
        solved = record.solution.status == Status.OK and not self.deadline.passed
        return solved and record.solution.bound < record.cutoff

    def run(self) -> None:
        record, form = self.record, self.formulation.form
        if self.complete:
            if (box := form.propagator()(form.lower, form.upper, record.cutoff)) is None:
                return record.raise_bound(math.inf)
            form = form.on_box(*box)
        first_order = FirstOrderLP(self.complete) if self.formulation.first_order else None
        self._take(Relaxation(form, self.solver, record.effort, first_order))
        self._first_solve()
        self._strengthen(exact=True)
        self._follow()
        self._strengthen(exact=False)
        if self.formulation.sdp_first:
            self._try_sdp()
        if self.sdp.has_flattened:
            self.work = min(self.work, self.sdp.work_after)
            self.separators: Separators = [e for e in self.separators if e[0].exact or e[0].strong]
        else:
            self._multiply()
            self._cut(self.plan.schedule)
        if self.complete:
            self._tighten()
        if self.sdp.is_due_late:
            self._try_sdp(late=True)
        if self.complete:
            secure(self.relaxation, record)

    def _try_sdp(self, late: bool = False) -> None:
        if self.plan.auto and SDP in self.formulation.families and self.is_open:
            self.sdp.run(self.loop, dict(self.separators)[SDP], self._follow, late)

    def _take(self, relaxation: Relaxation) -> None:
        formulation, warm = self.formulation, relaxation.solver == OUTER
        families: list[Family] = list(formulation.families)
        if self.complete:
            exact = [family for family in formulation.exact if warm or not family.outer]
            families = list(dict.fromkeys([*exact, *families]))
        self.relaxation = relaxation
        self.separators = separators(families, relaxation.form, self.rng)
        self.loop = Loop(
            relaxation, self.deadline, lambda found: self.record.note(relaxation, found), self.work
        )

    def _first_solve(self) -> None:
        record, relaxation = self.record, self.relaxation
        solution = relaxation.solve(self.deadline)
        if solution.bound == -math.inf and relaxation.is_warm and len(relaxation.form.cones):
            cuts, _ = conic_cuts(relaxation.program(), self.deadline, record.effort)
            relaxation.add(cuts, "cone")
            solution = relaxation.solve(self.deadline)
        if record.mccormick == -math.inf and solution.status in (Status.OK, Status.INFEASIBLE):
            record.mccormick = solution.bound
        if solution.bound == -math.inf and not self.deadline.passed:
            endless = has_improving_ray(relaxation.program(), self.deadline)
            if endless or solution.status != Status.OK:
                solution = Solution(Status.UNBOUNDED if endless else Status.SOLVER_ERROR)
        record.note(relaxation, solution)
        form = relaxation.form
        boxed = np.isfinite(np.subtract(*form.model_box(form.lower, form.upper))[form.pairs]).all()
        if solution.status == Status.UNBOUNDED and not boxed:
            return  # the ray may break an x·y = 0, so it says nothing of the model
        if solution.status not in (Status.OK, Status.INFEASIBLE) and record.bound == -math.inf:
            record.status = solution.status

    def _multiply(self) -> None:
        """Try RLT's rows in batches, while each gains a good share of what they all have."""
        record, multiples = self.record, self.formulation.multiples
        first, work = record.solution.bound, record.effort.work + self.work / 2
        while multiples and not multiples.is_complete and self.is_open:
            before = record.solution.bound
            priced = multiples.price(self.relaxation, record.solution, self.deadline.share(0.5))
            if priced is None:
                return
            relaxation, solution, multiples.active = priced
            if (
                relaxation.form.rows.shape[0]
                > multiples.form.rows.shape[0] + multiples.active.sum()
            ):
                record.raise_bound(solution.bound, solution.safe)
                relaxation = multiples.relaxation(multiples.active, relaxation)
                solution = relaxation.solve(self.deadline)
            self._take(relaxation)
            record.note(relaxation, solution)
            gained = solution.bound - before > 0.1 * (solution.bound - first) + 1e-9 * abs(before)
            if multiples.fits_one_batch or not gained or record.effort.work > work:
                return

    def _cut(self, schedule: Schedule) -> None:
        """Rounds of the cheap families, and then the strong ones."""
        record = self.record
        cheap = [entry for entry in self.separators if not entry[0].strong]
        if self.is_open:
            self.loop.run(record.solution, cheap, schedule, record.cutoff)
        self._strengthen(exact=True)
        self._strengthen(exact=False)
        self._follow()

    def _strengthen(self, exact: bool) -> None:
        """Call each strong family once, unless its last call did not pay."""
        record, loop = self.record, self.loop
        for entry in self.separators:
            family, before = entry[0], record.solution.bound
            due = family.exact or self.gains.get(family.name, 1.0) >= STRONG_GAIN
            due &= family != SDP or self.sdp.leads or not self.plan.auto
            if family.strong and family.exact == exact and due and self.is_open:
                if found := loop.separate(record.solution, [entry], 0, record.cutoff):
                    loop.resolve(record.solution, found, record.cutoff)
                    self.gains[family.name] = self._share(before)
                if loop.guesses:
                    self._follow()

    def _follow(self) -> None:
        if self.primal is not None and self.record.solution.status == Status.OK:
            self.primal.follow(self.relaxation, self.record.solution, self.loop.guesses)
        self.loop.guesses.clear()
        if not self.is_enclosed and self.is_open and self.record.cutoff < math.inf:
            self.is_enclosed = True
            if len(self.relaxation.form.cones) or not self.record.safe:
                enclose(self.relaxation, self.record)

    def _tighten(self) -> None:
        """The delayed families take no part: their rounds would cost more than the nodes saved."""
        self.separators = [entry for entry in self.separators if not entry[0].delay]
        record, left = self.record, 1.0
        work = record.effort.work + self.work
        for _ in range(PASSES):
            if not self.is_open or self._is_exact():
                return
            before, relaxation, cutoff = record.solution.bound, self.relaxation, record.cutoff
            allowed = min(self.formulation.obbt[cutoff < math.inf], work - record.effort.work)
            if allowed <= 0:
                return
            shrinkage = tighten(relaxation, record.solution, cutoff, self.deadline, allowed)
            if shrinkage is None:
                return record.note(relaxation, Solution(Status.INFEASIBLE, math.inf))
            record.note(relaxation, relaxation.solve(self.deadline))
            left *= 1 - shrinkage
            if left < 1 - REPRICE:
                self._multiply()
                left = 1.0
            self._cut(_until_slow(cutoff, record.mccormick))
            if self._share(before) < GAIN and shrinkage < SHRINKAGE:
                return

    def _is_exact(self) -> bool:
        """Without a cutoff, a solution with no errors is optimal for the continuous model."""
        record = self.record
        errors = self.relaxation.form.errors(record.solution.values)
        return record.cutoff == math.inf and not errors.max(initial=0.0) > 1e-9

    def _share(self, before: float) -> float:
        """What the bound has gained: of the gap that was left, or else of all its gains."""
        record = self.record
        after = max(record.solution.bound, before)
        return _share(before, after, record.cutoff, record.mccormick)

    def useful(self) -> Separators:
        """The families for the nodes: the exact ones, and those whose cuts held up the root."""
        pool, _ = self.relaxation.binding(self.record.solution)
        names = {*pool.families, *(family.name for family in self.formulation.exact)}
        names |= {SDP.name} if self.sdp.leads else set()
        return [
            (family, separator)
            for family, separator in self.separators
            if (family.name in names or family.in_tree) and not family.delay
        ]


def _share(before: float, after: float, cutoff: float, first: float) -> float:
    whole = cutoff - before if cutoff < math.inf else after - first
    return (after - before) / whole if 0 < whole < math.inf else float(after > before)


def _until_slow(cutoff: float, first: float) -> Schedule:
    """Up to ten rounds, while each gains a hundredth."""
    return Schedule(10, lambda b: len(b) > 2 and _share(b[-2], b[-1], cutoff, first) < 0.01)
