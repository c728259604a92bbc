"""The current point of an iterated local search, which moves as in simulated annealing."""

import math

import numpy as np

from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint
from bilinsoc.model.arrays import Mask


class Annealing:
    """Accepts a point that is worse by about the share `temperature` of the objective.

    It also jumps to each new incumbent. `rejections` counts the points since it last moved.
    """

    def __init__(self, shared: SharedState, temperature: float) -> None:
        self.shared, self.temperature, self.rejections = shared, temperature, 0
        self._current: EndPoint | None = None
        self._cutoff = math.inf

    def current(self) -> EndPoint:
        incumbent = self.shared.incumbent
        if incumbent.point is not None and incumbent.value < self._cutoff:
            self._current = EndPoint(self.shared.rounded(incumbent.point), incumbent.value)
            self._cutoff, self.rejections = self.shared.cutoff, 0
        return self._current or EndPoint(self.shared.centre)

    def threshold(self) -> float:
        """A random value below which a point is accepted."""
        value = self.current().value
        return value + self.temperature * abs(value) * self.shared.rng.exponential()

    def consider(self, end: EndPoint, threshold: float) -> EndPoint:
        self.rejections += 1
        if end.value < threshold:
            self._current, self.rejections = end, 0
        return end

    def box(self) -> Box:
        """The search's box, widened to hold the current point."""
        point = self.current().point
        return np.minimum(self.shared.lower, point), np.maximum(self.shared.upper, point)

    def neighbourhood(self, share: float, seeds: Mask) -> Box:
        """The box that frees this share of the integers, around the seeds, and fixes the rest."""
        (lower, upper), point = self.box(), self.current().point
        movable = self.shared.problem.integer & (lower < upper)
        held = movable & ~self.shared.neighbours.around(movable, share, seeds)
        return np.where(held, point, lower), np.where(held, point, upper)

    def forced_move(self, share: float) -> Box:
        """A neighbourhood around one integer, which must change. More often it must fall."""
        (lower, upper), point, rng = self.box(), self.current().point, self.shared.rng
        movable = self.shared.problem.integer & (lower + 1 <= upper)
        raised = movable & (point - 1 >= lower)
        if not movable.any():
            return lower, upper
        k = rng.choice(np.flatnonzero(raised if raised.any() and rng.random() < 0.7 else movable))
        ends = (lower[k], point[k] - 1) if raised[k] else (point[k] + 1, upper[k])
        lower, upper = self.neighbourhood(share, np.arange(point.size) == k)
        lower[k], upper[k] = min(ends), max(ends)
        return lower, upper
