"""Local search in the reduced form: linearise the concave cost, solve the LP, and repeat.

Each iterate is a vertex of the rows, so it is feasible, and a tangent overestimates a concave
cost, so each is better than the last.
"""

import math

import numpy as np

from bilinsoc.model.arrays import Vector
from bilinsoc.model.deadline import Deadline
from bilinsoc.model.reduced import ReducedForm
from bilinsoc.model.status import Status
from bilinsoc.relaxation.mccormick import mccormick
from bilinsoc.relaxation.program import Effort
from bilinsoc.relaxation.warm_lp import WarmLP
from bilinsoc.search.standing import Standing

T = dict(KICK=6)

# A tangent at 0 is vertical. Slopes are taken no nearer to 0 than this share of the knee: at first
# well away from it, so that a product which the start leaves at 0 can still come in.
NEAREST = (3e-2, 1e-3, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5)

# A w this close to 0 is 0. The square root would turn the LP's noise into a cost.
NOISE = 1e-11


class Descent:
    def __init__(self, form: ReducedForm, standing: Standing, rng: np.random.Generator) -> None:
        self.form, self.standing, self.rng, self.deadline = form, standing, rng, standing.deadline
        self.program = mccormick(form)
        self.lp, self.effort = WarmLP(self.program), Effort()
        self.best: Vector | None = None
        self.value = math.inf

    def offer(self, w: Vector) -> float:
        """Pass a point that satisfies the rows on to the standing, and return its objective."""
        w = np.where(w[: self.form.w_count] < NOISE, 0.0, w[: self.form.w_count])
        value = self.form.objective(w)
        if value < self.value - 1e-10 * abs(value) and self.standing.offer(
            self.form.model_point(w)
        ):
            self.best, self.value = w, value
        return value

    def descend(self, start: Vector, first_step: int = 0) -> None:
        """Follow tangents from `start`, which need not be feasible, to a local minimum."""
        form, w, last = self.form, start, math.inf
        for nearest in NEAREST[first_step:]:
            ratio = np.clip(w[form.curved] / form.knee, nearest, 1.0)
            cost = form.cost.copy()
            cost[form.curved] += cost[form.w_count :] * (
                (ratio**-0.5 - 1.0) / form.knee - form.slope
            )
            self.lp.set_cost(cost)
            answer = self.lp.solve(self.deadline)
            self.effort.count(answer, self.program)
            if answer.status != Status.OK or answer.values is None:
                return
            w, value = answer.values, self.offer(answer.values)
            if value >= last - 1e-9 * abs(value):
                return
            last = value

    def kick(self, guide: Vector) -> None:
        """Descend from the best point, with a few products where it differs from `guide` changed."""
        if self.best is None:
            return self.descend(guide)
        form, start = self.form, self.best.copy()
        count = form.w_count
        apart = np.abs(guide[:count] - start) + 0.02 * ((start > 0) & (start < 1)) + 1e-3
        chosen = self.rng.choice(
            count,
            min(count, 1 + self.rng.integers(T["KICK"])),
            replace=False,
            p=apart / apart.sum(),
        )
        start[chosen] = start[chosen] <= form.lower[chosen] + 1e-9
        self.descend(start, first_step=1)

    def search(self, guide: Vector, kicks: int, work: float) -> None:
        """Descend from the guide, and then kick so often, or for so much LP work."""
        work += self.effort.work
        self.descend(guide)
        for _ in range(kicks):
            if self.effort.work > work or self.deadline.passed or self.standing.closed:
                return
            self.kick(guide)
