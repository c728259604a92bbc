"""Local search in the reduced form: linearise the concave cost, solve the LP, and repeat.

Each iterate is a vertex of the rows, so it is feasible, and a tangent overestimates a concave
cost, so each is better than the last. A kick leaves a local minimum by one LP with random slopes.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from bilinsoc.forms.charge import charge
from bilinsoc.forms.reduced import ReducedForm
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import PRODUCT_NOISE

# A tangent at 0 is vertical. Each step takes its slopes no nearer to 0 than this share of the knee:
# at first well away from it, so that a product which is still at 0 can come in.
NEAREST = (1e-2, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5)

# As in annealing, a worse local minimum is accepted if it is worse by about this share of the mean
# charge.
TEMPERATURE = 0.08


class SolutionStore(Protocol):
    """Where solutions go. `value` is the best one's objective."""

    @property
    def value(self) -> float: ...
    def offer(self, point: Vector) -> bool: ...


class Descent:
    """The reduced form's local search. Kicks start from the local minimum `current`."""

    def __init__(
        self,
        form: ReducedForm,
        incumbent: SolutionStore,
        deadline: Deadline,
        rng: np.random.Generator,
    ) -> None:
        self.form, self.incumbent, self.deadline, self.rng = form, incumbent, deadline, rng
        self.lp, self.effort = WarmLP(form), Effort()
        self.temperature = TEMPERATURE * form.cost[form.w_count :].sum() / max(form.curved.size, 1)
        self.current, self.value = form.upper[: form.w_count], math.inf

    def offer(self, values: Vector) -> float:
        """Take note of a point that satisfies the rows, and return its objective."""
        w = values[: self.form.w_count]
        w = np.where(w < PRODUCT_NOISE, 0.0, w)
        value = self.form.objective(w)
        if value < self.incumbent.value - 1e-9 * abs(value):
            self.incumbent.offer(self.form.model_point(w))
        if value < self.value:
            self.current, self.value = w, value
        return value

    def descend(self, start: Vector, steps: int = len(NEAREST)) -> tuple[Vector, float]:
        """Follow tangents from `start`, which need not be feasible, to a local minimum."""
        w, value = start, math.inf
        for nearest in NEAREST[:steps]:
            step = self._minimise(self._tangents(w, nearest))
            if step is None or (lower := self.offer(step)) >= value - 1e-9 * abs(lower):
                break
            w, value = step, lower
        return w, value

    def kick(self, guide: Vector) -> None:
        """Descend from near `current`. `guide` is the solution of a relaxation."""
        form, rng = self.form, self.rng
        w, strength = self.current[form.curved], rng.random() / 2
        if rng.random() < 0.5:  # give some products a random, moderate slope
            chosen = rng.random(w.size) < strength
            slopes = np.where(chosen, 2.5 * rng.random(w.size), self._tangents(self.current, 1e-5))
        else:  # charge each its average cost, a little towards the guide, with noise
            between = np.maximum(w + strength * (guide[form.curved] - w), 0.03)
            slopes = (
                charge(between / form.knee) / between * rng.lognormal(0.0, 0.4, w.size) * (w < 1)
            )
        if (start := self._minimise(slopes)) is not None:
            w, value = self.descend(start)
            if value < self.value + self.temperature * rng.exponential():
                self.current, self.value = w[: form.w_count], value

    def find_first(self) -> None:
        """One LP, which gives a solution if there is any."""
        self.descend(self.form.upper, steps=1)

    def step(self, guide: Vector) -> None:
        """One kick, or at times a descent from a relaxation's solution."""
        (self.kick if self.rng.random() < 0.8 else self.descend)(guide)

    def search(self, guide: Vector, is_done: Callable[[], bool]) -> None:
        """Descend from the root's solution, and then kick for a while."""
        end = self.effort.work + SETTINGS.root.descent_work
        self.descend(guide)
        for _ in range(SETTINGS.root.descent_kicks):
            if self.effort.work > end or self.deadline.passed or is_done():
                return
            self.kick(guide)

    def _tangents(self, w: Vector, nearest: float) -> Vector:
        ratio = np.clip(w[self.form.curved] / self.form.knee, nearest, 1.0)
        return (ratio**-0.5 - 1.0) / self.form.knee

    def _minimise(self, slopes: Vector) -> Vector | None:
        """The best vertex if each charge were linear, with these slopes."""
        form, cost = self.form, self.form.cost.copy()
        cost[form.curved] += cost[form.w_count :] * (slopes - form.slope)
        self.lp.set_cost(cost)
        answer = self.lp.solve(self.deadline)
        self.effort.count(answer)
        return answer.values if answer.status == Status.OK else None
