"""Dynamic slope scaling, for binaries that charge a fixed cost to open an arc or a unit.

Without its integrality such a binary y pays only the share y of its charge. Its cost is therefore
divided by its last value, and the relaxed model solved again, until small flows have closed and
large ones pay in full. Rounding up then gives a feasible point.
"""

import math

import numpy as np

from bilinsoc.heuristics.annealing import Annealing
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Steps
from bilinsoc.heuristics.successive_lp import FIRM
from bilinsoc.model.arrays import Vector

# The open binaries usually repeat within so many rounds.
ROUNDS = 6

# This share of the searches starts afresh.
AFRESH = 0.2

# The others start from a good point, and make about so many of its open binaries too dear.
CLOSED = 2

# A binary above this is open.
OPEN = 1e-6


class SlopeScaling:
    def __init__(self, shared: SharedState, solver: LocalSolver) -> None:
        self.shared, self.solver, problem = shared, solver, shared.problem
        self.costs = problem.sign * problem.cost
        binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
        self.charged = binary & (self.costs > 0) & ~shared.derivatives.factors
        self.annealing = Annealing(shared, temperature=1e-2)

    def search(self) -> Steps:
        """Start from the last good point with its charges disturbed, or at times afresh."""
        shared, rng, charged = self.shared, self.shared.rng, self.charged
        descend, box = self.solver.slp.descend, self.annealing.box()
        if self.annealing.current().value < math.inf and rng.random() > AFRESH:
            start = self.annealing.current().point
            point = (yield from descend(box, start, 1e-6, FIRM, rough=True)).point
            shares = self._disturbed(point)
        else:
            point = shared.centre
            point = point + rng.random() * (shared.random_point(point) - point)
            shares = rng.lognormal(-1.0, 0.3, point.size)
        last, penalty = charged, 10 ** rng.uniform(-0.5, 1.5)
        for _ in range(ROUNDS):
            cost = np.where(charged, self.costs / np.clip(shares, 1e-4, 1.0) - self.costs, 0.0)
            point = (yield from descend(box, point, 0.25, penalty, True, cost)).point
            opened = charged & (point > OPEN)
            if np.array_equal(opened, last):
                break
            shares, last, penalty = np.where(opened, point, shares), opened, max(penalty, 30.0)
        end = yield from self.solver.by_slp(np.where(charged, opened, point))
        return self.annealing.consider(end, self.annealing.threshold())

    def _disturbed(self, point: Vector) -> Vector:
        """The shares that the binaries need at the point, with noise, and a few made too dear."""
        rng, opened = self.shared.rng, self.charged & (point > OPEN)
        shares = np.where(opened, point, np.median(point[opened]) if opened.any() else 1.0)
        shares = shares * rng.lognormal(0.0, rng.uniform(0.2, 1.2), shares.size)
        shares[opened & (rng.random(shares.size) * opened.sum() < CLOSED)] = 0.0
        return shares
