"""NLP diving: solve locally without integrality, round some integers, propagate, and repeat."""

import math

import numpy as np

from bilinsoc.heuristics.annealing import Annealing
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.tolerances import DIVE_INTEGRALITY

# A dive gives up after so many infeasible solves.
BACKTRACKS = 5


class Diving:
    """The solves are by the penalty-barrier method if `by_barrier`, and else by successive LP."""

    def __init__(self, shared: SharedState, solver: LocalSolver, by_barrier: bool) -> None:
        self.shared, self.solver, self.rng, self.by_barrier = shared, solver, shared.rng, by_barrier
        self.annealing = Annealing(shared, temperature=5e-3)

    def from_guide(self) -> Steps:
        shared = self.shared
        return self._dive((shared.lower, shared.upper), shared.centre, shared.cutoff)

    def from_incumbent(self) -> Steps:
        """Move one integer of a good point, and dive on those around it."""
        annealing = self.annealing
        box, threshold = annealing.forced_move(0.6 * self.rng.random() ** 2), annealing.threshold()
        end = yield from self._dive(box, annealing.current().point, threshold)
        return annealing.consider(end, threshold)

    def _dive(self, box: Box, start: Vector, cutoff: float) -> Steps:
        """Each round takes the share `pace` of the fractional integers, those that must move least.
        They are rounded up if their fractional part is above `threshold`."""
        rng, solver, integer = self.rng, self.solver, self.shared.problem.integer
        threshold, pace = rng.choice([0.0, 0.0, 0.3, 0.5]), rng.uniform(0.1, 0.5)
        end, backtracks = (yield from solver.relaxed(box, start, self.by_barrier)), 0
        for _ in range(2 * integer.sum() + 1):  # an integer with a wide range may slip again
            if not end.value < cutoff:
                break
            point = end.point
            places = np.flatnonzero(integer & (np.abs(point - np.round(point)) > DIVE_INTEGRALITY))
            if not places.size:
                return (yield from solver.by_slp(point))
            rounded = np.ceil(point[places] - threshold)
            distances = np.abs(rounded - point[places]) * rng.lognormal(0.0, 0.2, places.size)
            nearest = np.argsort(distances)[: math.ceil(pace * places.size)]
            first = nearest[:1]
            other = rounded[first] - np.sign(rounded[first] - point[places[first]])
            tries = [(nearest, rounded[nearest]), (first, rounded[first]), (first, other)]
            end = EndPoint(point)
            for chosen, values in tries[nearest.size == 1 :]:
                if (child := self._child(box, point, places[chosen], values)) is not None:
                    end = yield from solver.relaxed(child, point, self.by_barrier, warm=True)
                    if end.value < math.inf or (backtracks := backtracks + 1) > BACKTRACKS:
                        box = child
                        break
                pace /= 2
        return EndPoint(end.point)

    def _child(self, box: Box, point: Vector, places: Indices, values: Vector) -> Box | None:
        """The box in which these variables have moved from the point at least to these values,
        with what follows for the other integers. It is None if that is infeasible."""
        lower, upper, up = box[0].copy(), box[1].copy(), values > point[places]
        lower[places[up]], upper[places[~up]] = values[up], values[~up]
        if (lower > upper).any() or (tight := self.shared.propagated((lower, upper))) is None:
            return None
        integer = self.shared.problem.integer
        return np.where(integer, tight[0], lower), np.where(integer, tight[1], upper)
