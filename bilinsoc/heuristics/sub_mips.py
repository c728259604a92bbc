"""What the sub-MIP heuristics share: fix a cover, solve the MIP on a box, polish its solutions."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from bilinsoc.heuristics.highs_mip import SET_UP, MipResult, solve_mip
from bilinsoc.heuristics.linearisation import HUGE, inexact_pairs, linearised
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.neighbours import vertex_cover
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.outer import outer_rows, tangents
from bilinsoc.model.arrays import Vector
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import SUB_MIP_GAIN

# Squares, functions and cones get tangents at so many of the latest points.
REMEMBERED = 12


@dataclass
class FreeShare:
    """The share of the integers that a sub-MIP leaves free. It follows what HiGHS can finish."""

    value: float

    def adapt(self, result: MipResult) -> None:
        factor = 0.75 if not result.finished else 1.4 if result.share < 0.2 else 1.1
        self.value = min(1.0, max(0.01, factor * self.value))


class SubMips:
    """`expected_work` is about the least that a sub-MIP on this model takes."""

    def __init__(self, shared: SharedState, solver: LocalSolver) -> None:
        self.shared, self.solver, derivatives = shared, solver, shared.derivatives
        self.expected_work = SET_UP + 500 * (derivatives.row_count + 4 * len(derivatives.pairs))
        self._points: deque[Vector] = deque(maxlen=REMEMBERED)
        self._last_work: dict[float, float] = {}

    def covered(self, box: Box, point: Vector, radius: float) -> Box:
        """The box in which a random cover of the nonlinear terms stays within `radius` spans of
        the point. With radius 0 the MIP is exact, as in Undercover."""
        if radius == math.inf:
            return box
        shared, rng = self.shared, self.shared.rng
        pairs = inexact_pairs(shared.derivatives, box)
        degrees = np.bincount(pairs.ravel(), minlength=point.size) + 1.0
        costs = degrees ** rng.choice([-1.0, -1.0, 1.0])  # more often the cover is a small one
        cover = vertex_cover(pairs, costs * rng.lognormal(0.0, 0.2, point.size))
        room = np.where(cover, radius * shared.spans(point), np.inf)
        room = np.where(shared.problem.integer, np.ceil(room), room)
        return np.clip(point - room, *box), np.clip(point + room, *box)

    def solve(
        self,
        box: Box,
        near: Vector,
        size: float,
        cutoff: float = math.inf,
        penalties: Vector | None = None,
    ) -> Generator[float, None, MipResult]:
        """Solve the MIP on the box for `size` times the usual work of a sub-MIP.

        It waits only for twice what the last one of its size took, so that easy ones come early.
        """
        shared, settings = self.shared, SETTINGS.heuristics
        usual = min(settings.mip_share * shared.effort.work, settings.most_mip_work)
        work = size * max(usual, settings.least_mip_work)
        most = work + (settings.mip_patience if cutoff == math.inf else 0.0)
        needed = min(most, 2 * self._last_work.get(size, 2 * self.expected_work))
        most = min(most, (yield from shared.reserve(max(needed, self.expected_work))))
        before, points = shared.effort.work, [near, shared.centre, *self._points]
        mip = linearised(shared, box, points, self._cone_cuts(points), penalties)
        result = solve_mip(shared, mip, cutoff, min(work, most), most)
        self._last_work[size] = shared.effort.work - before
        return result

    def polish(self, points: list[Vector]) -> Steps:
        """The best of the local optima near the first few points, or the least infeasible."""
        shared, ends = self.shared, []
        most = SETTINGS.heuristics.polished_solutions * (4 if shared.incumbent.point is None else 1)
        yield 0.0
        for point in points[:most]:
            ends.append(end := (yield from self.solver.by_slp(point, 0.25, 100.0)))
            self._points += [point, end.point]
            promised = shared.derivatives.values(point)[-1]
            if end.value <= promised + SUB_MIP_GAIN * abs(end.value) < math.inf:
                break  # the MIP was right about this one, and the others are worse
        return min(ends, key=self.rank, default=EndPoint(shared.centre))

    def rank(self, end: EndPoint) -> tuple[float, float]:
        """Orders feasible points by their value, and then the others by their violation."""
        derivatives = self.shared.derivatives
        return end.value, np.abs(derivatives.violations(derivatives.values(end.point))).sum()

    def _cone_cuts(self, points: list[Vector]) -> LinearCuts:
        """Some rows around each cone, and its tangent at each point that is outside or near it."""
        problem = self.shared.problem
        far = np.full(problem.lower.size + len(problem.products), HUGE)
        cuts = [tangents(problem.cones, problem.columns(each), -far, far, -1e-4) for each in points]
        return LinearCuts.joined([outer_rows(problem.cones, -far, far), *cuts], far.size)
