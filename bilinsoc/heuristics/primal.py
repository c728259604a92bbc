"""The primal side of a search: which heuristics run, from which points, and for how much work."""

import logging
import math

import numpy as np

from bilinsoc.forms.form import Form
from bilinsoc.heuristics.descent import Descent
from bilinsoc.heuristics.portfolio import Portfolio
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.presolve.presolved import Presolved
from bilinsoc.relaxation.formulation import Formulation, has_wide_box
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent

log = logging.getLogger(__name__)

# Completing a start may take this share of the time.
START_SHARE = 0.25

# The work for a first solution whose objective is to bound a wide box.
WIDE_WORK = 0.01 * SECOND

# Heuristics get this much work at once, and then this share of the relaxations' work: the last
# while there is no solution, and the first once none has come for a long time.
FIRST = 0.01 * SECOND
STALE, SHARE, EMPTY_HANDED = 0.1, 0.35, 1.0

# A long time is twice the work before the last better solution, and this much more. Without
# integers, this and STALE are halved.
PATIENCE = 0.5 * SECOND

# With integers, good points are harder to find, and each share is this many times as large.
WITH_INTEGERS = 2.5

# The root waits for a first solution: this much work for each of the model's coefficients, which
# pays for a few local solves, but no more than this share of the time.
WAIT, WAIT_SHARE = 3_000, 0.25

# In the reduced form, the descent gets this many restarts at the root, or this much work.
KICKS, WORK = 30, 0.125 * SECOND

# They are not called for less work than this.
QUANTUM = 0.002 * SECOND

# At most so many of the points that cut families suggest are polished, and none while the work
# wasted on them is more than the heuristics' least share.
GUESSES = 6

# A solution of a relaxation, if there is one, and the box of the good points.
Scene = tuple[Vector | None, Vector, Vector]


class Primal:
    """Offers what it finds to the incumbent."""

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent, self.rng, self.deadline = incumbent, rng, incumbent.deadline
        self.portfolio, self.size = Portfolio(incumbent, rng), len(incumbent.problem.names)
        self.descent: Descent | None = None
        self.credit, self.wasted, self.waited = FIRST, 0.0, False
        continuous = not incumbent.problem.integer.any()
        self.patience, self.stale = (PATIENCE / 2, STALE / 2) if continuous else (PATIENCE, STALE)
        self.scene: Scene = None, incumbent.problem.lower, incumbent.problem.upper
        self.seen, self.improved, self.value = 0.0, 0.0, math.inf  # in the relaxations' work

    @property
    def cutoff(self) -> float:
        return self.incumbent.cutoff

    def suit(self, formulation: Formulation) -> None:
        """The reduced form has a local search of its own, which finds a first solution at once."""
        form = formulation.reduced
        self.descent = None if form is None else Descent(form, self.incumbent, self.rng)
        if self.descent is not None and self.incumbent.point is None:
            self.descent.descend(self.descent.form.upper, steps=1)

    def complete(self, start: Vector) -> None:
        """Take a point of the user's model, with NaN where a value is left open, or warn."""
        incumbent = self.incumbent
        point = incumbent.presolved.change.new(start)
        if not np.isnan(point).any() and incumbent.offer(point):
            return
        if not self.portfolio.complete(point, self.deadline.share(START_SHARE)):
            log.warning("The start cannot be completed to a feasible point; solving without it.")

    def mend(self, point: Vector, seconds: float) -> None:
        """Repair a solver's point, even after the deadline."""
        self.portfolio.repair(point, Deadline(seconds))

    def explore(self, work: float, deadline: Deadline | None = None) -> None:
        """Search for so much work, after the latest relaxation if one has been solved."""
        self.portfolio.search(*self.scene, work, deadline or self.deadline)

    def offer(self, form: Form, values: Vector) -> None:
        self.incumbent.offer(form.model_point(values)[: self.size])

    def repair(self, form: Form, values: Vector) -> None:
        """For a solution of the relaxation that has no error worth branching on."""
        point = form.model_point(values)[: self.size]
        if not (self.incumbent.offer(point) or self.incumbent.accepts(point)):
            self.portfolio.repair(point, self.deadline)

    def polish(self, form: Form, guesses: list[Vector]) -> None:
        for values in guesses:
            self.offer(form, values)
        incumbent, effort = self.incumbent, self.portfolio.effort
        for values in guesses[:GUESSES]:
            if incumbent.closed or self.wasted > FIRST + STALE * self.seen:
                return
            before, cutoff = effort.work, incumbent.cutoff
            self.portfolio.polish(form.model_point(values)[: self.size], self.deadline)
            self.wasted = 0.0 if incumbent.value < cutoff else self.wasted + effort.work - before

    def follow(self, relaxation: Relaxation, solution: Solution, guesses: list[Vector]) -> None:
        """Search from a solution of the root."""
        form, incumbent = relaxation.form, self.incumbent
        self.offer(form, solution.values)
        self.polish(form, guesses)
        if solution.bound >= incumbent.cutoff:
            return
        if self.descent is None:
            self.credit = max(self.credit, QUANTUM)
            self.spend(
                relaxation, solution.values, form.model_box(relaxation.lower, relaxation.upper)
            )
            self._wait_for_a_solution()
        elif len(relaxation.pool) or not self.seen:
            kicks = KICKS if len(relaxation.pool) and not self.seen else 0
            self.seen = relaxation.effort.work if kicks else self.seen
            self.descent.search(solution.values, kicks, WORK)

    def spend(self, relaxation: Relaxation, values: Vector, box: tuple[Vector, Vector]) -> None:
        """Use the heuristics' share of the work so far, guided by a solution of the relaxation."""
        work, form = relaxation.effort.work, relaxation.form
        if self.incumbent.value < self.value - 1e-4 * abs(self.incumbent.value):
            self.improved, self.value = work, self.incumbent.value
        fresh = min(max(3 * self.improved + self.patience - self.seen, 0.0), work - self.seen)
        earned = SHARE * fresh + self.stale * (work - self.seen - fresh)
        if self.incumbent.point is None:
            earned = EMPTY_HANDED * (work - self.seen)
        earned *= WITH_INTEGERS if self.incumbent.problem.integer.any() else 1.0
        self.credit, self.seen = self.credit + earned, work
        if self.credit < QUANTUM:
            return
        effort = (self.descent or self.portfolio).effort
        before = effort.work
        if self.descent is None:
            guide, n = form.model_point(values)[: self.size], self.size
            self.scene = guide, box[0][:n].copy(), box[1][:n].copy()
            self.explore(self.credit)
        else:
            step = self.descent.kick if self.rng.random() < 0.8 else self.descent.descend
            step(values)
        self.credit -= effort.work - before

    def _wait_for_a_solution(self) -> None:
        """Once, because the tightening depends on it. The run that finds it is not cut short."""
        incumbent, portfolio = self.incumbent, self.portfolio
        if self.waited or incumbent.point is not None:
            return
        self.waited = True
        work = min(WAIT * incumbent.problem.rows.nnz, WAIT_SHARE * SECOND * self.deadline.seconds)
        end = portfolio.effort.work + work
        while portfolio.effort.work < end and not (self.deadline.passed or incumbent.closed):
            if incumbent.point is not None and not portfolio.is_midway:
                return
            self.explore(1.0)


def rough_cutoff(presolved: Presolved, deadline: Deadline, rng: np.random.Generator) -> float:
    """For a wide box, a value well above that of some solution; and otherwise ∞.

    On the unit box, such a model's good points would be smaller than the LP's tolerance.
    """
    if not has_wide_box(presolved.model):
        return math.inf
    incumbent = Incumbent(presolved, 0.0, deadline)
    Primal(incumbent, rng).explore(WIDE_WORK)
    return incumbent.value + 0.1 * max(abs(incumbent.value), incumbent.unit)
