"""An objective that moves only in equal steps, as a count does.

A bound can then be rounded up to the next step, and a better solution must gain a whole one.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY, STEP_SLACK

# The step may be this many times smaller than the smallest cost.
FINEST = 1_000


class ObjectiveSteps(NamedTuple):
    """The optimum, and the best value for any choice of the integers, is within `error` of `offset`
    plus a whole number of steps."""

    offset: float
    step: float
    error: float

    def rounded_up(self, bound: float) -> float:
        """The better bound that follows. It may come from a solver, and be slightly too high."""
        if not math.isfinite(bound):
            return bound
        count = math.ceil((bound - self._slack(bound) - self.offset) / self.step)
        return max(bound, self._at(count) - self.error - 4 * EPSILON * self._size(bound))

    def cutoff(self, value: float) -> float:
        """Just above the last step below a solution's value."""
        slack = self._slack(value)
        return self._at(math.ceil((value - slack - self.offset) / self.step) - 1) + 2 * slack

    def _at(self, count: int) -> float:
        return self.offset + count * self.step

    def _size(self, value: float) -> float:
        return abs(value) + abs(self.offset) + self.step

    def _slack(self, value: float) -> float:
        return self.error + STEP_SLACK * self.step + FEASIBILITY * self._size(value)


def objective_steps(model: Problem) -> ObjectiveSteps | None:
    """For a model that is minimised. None unless all costs are on integers, in whole ratios."""
    if not model.integer.any() or (objective := _on_integers(model)) is None:
        return None
    costs, offset = objective
    sizes = np.unique(np.abs(costs[costs != 0]))
    if not sizes.size:
        return None
    parts = 1
    for size in sizes.tolist():
        parts = math.lcm(parts, Fraction(size / sizes[0]).limit_denominator(FINEST).denominator)
        if parts > FINEST:
            return None
    step, used = float(sizes[0]) / parts, costs != 0
    misses = np.abs(costs - step * np.round(costs / step)) + 4 * EPSILON * np.abs(costs)
    error = float(misses[used] @ model.reach[used])
    error += 4 * EPSILON * (abs(offset) + abs(model.constant))
    return ObjectiveSteps(offset, step, 2 * error) if error < STEP_SLACK * step else None


def _on_integers(model: Problem) -> tuple[Vector, float] | None:
    """The objective's costs and constant, on columns that are all whole.

    A single continuous variable with a cost is replaced by the one row that holds it back.
    """
    n, costs = len(model.names), np.append(model.cost, model.product_cost)
    is_whole = np.append(model.integer, model.integer[model.products].all(axis=1))
    others = np.flatnonzero((costs != 0) & ~is_whole)
    if not others.size:
        return costs, model.constant
    t = int(others[0])
    elsewhere = model.products, model.functions.variables, model.cones.rows.indices
    if np.count_nonzero(costs) > 1 or t >= n or any((each == t).any() for each in elsewhere):
        return None
    rows = model.linear[:, [t]].nonzero()[0]
    if rows.size != 1 or np.isfinite((model.lower if costs[t] > 0 else model.upper)[t]):
        return None
    terms = model.rows[rows].toarray().ravel()
    rate, terms[t] = costs[t] / terms[t], 0.0
    side = (model.row_lower if rate > 0 else model.row_upper)[rows[0]]
    if not (np.isfinite(side) and is_whole[terms != 0].all()):
        return None
    return -rate * terms, float(model.constant + rate * side)
