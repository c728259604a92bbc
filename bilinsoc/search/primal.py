"""When the heuristics run, from which points, and for how much work."""

import logging
import math
from collections.abc import Callable, Sequence

import numpy as np

from bilinsoc.forms.choice import Choice
from bilinsoc.forms.descent import Descent
from bilinsoc.forms.form import Form
from bilinsoc.heuristics.portfolio import Portfolio
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent

log = logging.getLogger(__name__)


class Allowance:
    """The work that the heuristics have earned, as a share of the relaxations' work.

    The share is largest while there is no solution, and smallest once none has come for long.
    """

    def __init__(self, has_integers: bool) -> None:
        self.has_integers, self.balance = has_integers, SETTINGS.schedule.first_work
        self.seen = 0.0  # the relaxations' work that has been credited so far
        self._value, self._improved_at = math.inf, 0.0

    def earn(self, work: float, value: float) -> None:
        """Credit the relaxations' new work. `work` is their total, and `value` the incumbent's."""
        schedule, new = SETTINGS.schedule, work - self.seen
        if value < self._value - 1e-4 * abs(value):
            self._value, self._improved_at = value, work
        longer = schedule.integer_patience_factor if self.has_integers else 1.0
        fresh = min(max(3 * self._improved_at + longer * schedule.patience - self.seen, 0.0), new)
        earned = schedule.share_while_improving * fresh
        earned += longer * schedule.share_when_stale * (new - fresh)
        if value == math.inf:
            earned = schedule.share_without_solution * new
        self.balance += earned * (schedule.integer_factor if self.has_integers else 1.0)
        self.seen = work

    @property
    def is_overdrawn(self) -> bool:
        """Whether the balance is far below 0, as after a step that the clock had to stop."""
        return self.balance < -SETTINGS.schedule.patience

    def spend(self, work: float) -> None:
        self.balance -= work


class HeuristicScheduler:
    """Runs the portfolio, or the form's own local search in its place.

    Args:
        is_done: whether the search has ended, so that the heuristics can stop.
        root_share: the share of the time limit that the root may spend seeking a first solution.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        deadline: Deadline,
        rng: np.random.Generator,
        is_done: Callable[[], bool] = lambda: False,
        root_share: float = 0.0,
    ) -> None:
        self.incumbent, self.deadline, self.rng, self.is_done = incumbent, deadline, rng, is_done
        self.portfolio, model = Portfolio(incumbent, rng, is_done), incumbent.problem
        self._allowance, self._root_share = Allowance(bool(model.integer.any())), root_share
        self._descent: Descent | None = None
        self._guide: Vector | None = None  # the latest solution of a relaxation
        self._box = model.lower, model.upper  # holds every point that beats the cutoff
        self._wasted = 0.0  # work on guesses since one last improved the incumbent
        self._has_searched_root = False

    def use_form(self, choice: Choice) -> None:
        build = choice.local_search
        self._descent = build(self.incumbent, self.deadline, self.rng) if build else None
        if self._descent is not None and self.incumbent.point is None:
            self._descent.find_first()

    def complete(self, start: Vector) -> None:
        """Complete a user's start, which has NaN for missing values. Warn if that fails."""
        point = self.incumbent.presolved.change.new(start)
        if not np.isnan(point).any() and self.incumbent.offer(point):
            return
        if not self.portfolio.complete(point, self.deadline.share(SETTINGS.schedule.start_share)):
            log.warning("The start cannot be completed to a feasible point; solving without it.")

    def explore(self, work: float, deadline: Deadline | None = None) -> None:
        """Run the portfolio for so much work, guided by the latest relaxation if there is one."""
        self.portfolio.search(self._guide, *self._box, work, deadline or self._deadline_for(work))

    def find_first(self, share: float) -> None:
        """Search until there is a solution, for a few local solves or this share of the time."""
        incumbent, schedule = self.incumbent, SETTINGS.schedule
        if incumbent.point is not None or not share:
            return
        seconds = share * min(self.deadline.seconds, schedule.horizon)
        work = schedule.first_solution_work + schedule.work_per_term * incumbent.problem.rows.nnz
        work, deadline = min(work, seconds * SECOND), self.deadline.share(2 * share)
        self.portfolio.search(self._guide, *self._box, work, deadline, until_feasible=True)

    def at_root(
        self, relaxation: Relaxation, solution: Solution, guesses: Sequence[Vector]
    ) -> float:
        """Search from the root's solution and from the guesses, and return the cutoff."""
        form, work = relaxation.form, relaxation.effort.work
        self.offer(form, solution.values)
        self._polish(form, guesses)
        if solution.bound >= self.incumbent.cutoff:
            return self.incumbent.cutoff
        if self._descent is None:
            self._allowance.earn(work, self.incumbent.value)
            self._follow(form, solution.values, relaxation.lower, relaxation.upper)
            if not self._has_searched_root:
                self.find_first(self._root_share)
            self._has_searched_root = True
        elif len(relaxation.pool) and not self._has_searched_root:  # cuts make a far better guide
            self._descent.search(solution.values, self.is_done)
            self._allowance.seen, self._has_searched_root = work, True
        elif len(relaxation.pool) or not self._has_searched_root:
            self._descent.descend(solution.values)
        return self.incumbent.cutoff

    def at_node(self, form: Form, values: Vector, work: float) -> None:
        """Spend what the relaxations' `work` so far has earned, guided by a node's solution."""
        self._allowance.earn(work, self.incumbent.value)
        if self._allowance.balance < max(SETTINGS.schedule.least_work, self.portfolio.work_needed):
            return
        if self._descent is None:
            return self._follow(form, values, form.lower, form.upper)
        before = self._descent.effort.work
        self._descent.step(values)
        self._allowance.spend(self._descent.effort.work - before)

    def offer(self, form: Form, values: Vector) -> None:
        self.incumbent.offer(self._point(form, values))

    def repair(self, form: Form, values: Vector) -> None:
        """Make a solution out of a relaxation's point that is nearly feasible."""
        point = self._point(form, values)
        if not (self.incumbent.offer(point) or self.incumbent.accepts(point)):
            self.portfolio.repair(point, self.deadline)

    def _point(self, form: Form, values: Vector) -> Vector:
        return form.model_point(values)[: self._box[0].size]

    def _follow(self, form: Form, values: Vector, lower: Vector, upper: Vector) -> None:
        """Make a relaxation's solution the guide, and spend the allowance on the portfolio."""
        count, before = self._box[0].size, self.portfolio.effort.work
        lower, upper = form.model_box(lower, upper)
        self._guide, self._box = self._point(form, values), (lower[:count], upper[:count])
        if self._allowance.is_overdrawn:
            return
        work = max(self._allowance.balance, SETTINGS.schedule.least_work)
        self.explore(work, deadline := self._deadline_for(work))
        spent = self.portfolio.effort.work - before
        self._allowance.spend(max(spent, deadline.elapsed * SECOND * deadline.passed))

    def _polish(self, form: Form, guesses: Sequence[Vector]) -> None:
        """Offer the guesses, and solve locally from the first few unless that keeps failing."""
        incumbent, effort, schedule = self.incumbent, self.portfolio.effort, SETTINGS.schedule
        for values in guesses:
            self.offer(form, values)
        allowed = schedule.first_work + 2 * schedule.share_when_stale * self._allowance.seen
        for values in guesses[: schedule.polished_guesses]:
            if self.is_done() or self._wasted > allowed:
                return
            before, cutoff = effort.work, incumbent.cutoff
            self.portfolio.polish(self._point(form, values), self._deadline_for(allowed))
            self._wasted = 0.0 if incumbent.value < cutoff else self._wasted + effort.work - before

    def _deadline_for(self, work: float) -> Deadline:
        """The clock stops a step that takes several times as long as its work should."""
        schedule, deadline = SETTINGS.schedule, self.deadline
        seconds = schedule.overrun * work / SECOND + schedule.least_overrun_share * deadline.seconds
        return deadline.within(seconds)
