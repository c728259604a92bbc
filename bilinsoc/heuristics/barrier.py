"""A penalty-barrier method (Forsgren and Gill), for cheap and varied local solves.

With the barrier parameter μ, a row may be violated by μ / stiffness times its dual. So a Newton
step always exists, even with dependent rows. It is taken without pivoting or a line search, which
is several times as fast as the NLP solver, and less sure: a run that goes astray wastes its work.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilinsoc.heuristics.newton_system import NewtonSystem
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.model.arrays import Vector
from bilinsoc.tolerances import LAST_MU, LEAST_MU

# μ falls once its point of the path is reached, or after so many steps.
STEPS_PER_MU = 15


# A step goes at most this share of the way to a bound, or 1 − μ if that is more.
TO_BOUND = 0.99


@dataclass(frozen=True)
class Path:
    """Which path a run follows, and so which local optimum it finds."""

    first_mu: float = 0.1  # a large one forgets the start
    stiffness: float = 10.0
    noise: float = 0.0  # the deviation of the logarithm of each bound's own weight in the barrier


class Barrier:
    def __init__(self, shared: SharedState) -> None:
        self.shared = shared
        self.suits = not len(shared.problem.cones) and shared.projection.factorisable

    @cached_property
    def system(self) -> NewtonSystem:
        return NewtonSystem(self.shared.derivatives, self.shared.effort)

    def descend(self, box: Box, start: Vector, path: Path, rough: bool = False) -> Steps:
        """A local optimum in the box, nearly feasible, with no regard to integers."""
        iterate, mu, steps = _Iterate(self.shared, box, start, path), path.first_mu, 0
        last = LAST_MU * (100 if rough else 1)
        nearly = 10 * last
        while not self.shared.deadline.passed:
            if iterate.error(mu, mu / path.stiffness) <= 10 * mu or steps == STEPS_PER_MU:
                if mu <= LEAST_MU or (mu <= last and not nearly**0.5 > iterate.violation > nearly):
                    break
                mu, steps = max(last if mu > last else mu / 100, min(mu / 5, mu**1.3)), 0
            if not iterate.advance(self.system, mu, mu / path.stiffness):
                break
            steps += 1
            yield 0.0
        point = np.clip(iterate.point, *box)
        value = self.shared.derivatives.values(point)[-1]
        return EndPoint(point, value) if iterate.violation <= 100 * nearly else EndPoint(point)


class _Iterate:
    """`unknowns` are the moves from the start, in units of their spans, and then each row's value,
    in units of its scale. `sides` lists an unknown once for each of its finite bounds."""

    def __init__(self, shared: SharedState, box: Box, start: Vector, path: Path) -> None:
        self.derivatives = derivatives = shared.derivatives
        self.start, self.count = shared.on_graphs(start, box), start.size
        self.spans = np.where(box[0] < box[1], shared.spans(self.start), 0.0)
        self.scales = derivatives.scales(self.start, self.spans)
        self.on_slopes = self.spans[derivatives.columns] / self.scales[derivatives.owners]
        self.on_pairs = self.spans[derivatives.pairs].prod(axis=1)
        row_scales = self.scales[: derivatives.row_count]
        units = np.append(np.where(self.spans > 0, self.spans, 1.0), row_scales)
        low = np.append(box[0] - self.start, derivatives.row_lower) / units
        high = np.append(box[1] - self.start, derivatives.row_upper) / units
        self.free = high - low > 1e-12
        below, above = (np.flatnonzero(self.free & np.isfinite(end)) for end in (low, high))
        self.sides, self.ends = np.append(below, above), np.append(low[below], high[above])
        self.signs = np.append(np.ones(below.size), -np.ones(above.size))
        self.strengths = shared.rng.lognormal(0.0, path.noise, self.sides.size)

        margin = min(1e-2, path.first_mu**0.5) * np.minimum(high - low, 1.0)
        rows = derivatives.values(self.start)[: row_scales.size] / row_scales
        self.unknowns = np.clip(np.append(np.zeros(start.size), rows), low + margin, high - margin)
        self.duals, self.shift = np.zeros(rows.size), 0.0
        self._evaluate()
        self.bound_duals = path.first_mu * self.strengths / self.gaps

    def _evaluate(self) -> None:
        derivatives, count, rows = self.derivatives, self.count, self.duals.size
        self.point = self.start + self.spans * self.unknowns[:count]
        values = derivatives.values(self.point)[:rows] / self.scales[:rows]
        self.residual = values - self.unknowns[count:]
        self.violation = np.abs(self.residual).max(initial=0.0)
        self.slopes = derivatives.slopes(self.point) * self.on_slopes
        self.multipliers = np.concatenate((self.duals, (1.0,)))
        weighted = self.slopes * self.multipliers[derivatives.owners]
        on_moves = np.bincount(derivatives.columns, weighted, count)
        self.gradient: Vector = np.concatenate((on_moves, -self.duals))
        self.gaps = np.maximum(self.signs * (self.unknowns[self.sides] - self.ends), 1e-30)

    def _summed(self, terms: Vector) -> Vector:
        return np.bincount(self.sides, terms, self.unknowns.size).astype(float, copy=False)

    def error(self, mu: float, softness: float) -> float:
        """How far the iterate is from the path's point for this μ."""
        slope = self.free * (self.gradient - self._summed(self.signs * self.bound_duals))
        return max(
            np.abs(self.residual - softness * self.duals).max(initial=0.0),
            np.abs(slope).max() / np.abs(self.multipliers).max(),
            np.abs(self.gaps * self.bound_duals / self.strengths - mu).max(initial=0.0),
        )

    def advance(self, system: NewtonSystem, mu: float, softness: float) -> bool:
        """Take one damped Newton step, if there is one and it stays in the functions' domains."""
        count, gaps, repulsion = self.count, self.gaps, mu * self.strengths
        curvature = self._summed(self.bound_duals / gaps)
        pull = self._summed(self.signs * repulsion / gaps) - self.gradient
        give = self.free[count:] / (curvature[count:] + 1e-8)
        hessian = self.on_pairs * self.derivatives.hessian(
            self.point, self.multipliers / self.scales
        )
        diagonal = curvature[:count] + ~self.free[:count]
        self.shift = system.factorise(hessian, self.slopes, diagonal, give + softness, self.shift)
        if self.shift == np.inf:
            return False
        shortfall = give * pull[count:] - self.residual + softness * self.duals
        move, change = system.solve(pull[:count], shortfall)
        if not (np.abs(move).max() < 1e30 and np.abs(change).max(initial=0.0) < 1e30):
            return False
        step = self.free * np.concatenate((move, give * (pull[count:] + change)))
        widening = self.signs * step[self.sides]
        bound_step = (repulsion - self.bound_duals * widening) / gaps - self.bound_duals
        share = max(TO_BOUND, 1 - max(mu, 1e-6))
        primal = share / max((-widening / gaps).max(initial=share), np.abs(move).max())
        dual = share / (-bound_step / self.bound_duals).max(initial=share)
        self.unknowns += primal * step
        self.duals += primal * change
        self.bound_duals += dual * bound_step
        self._evaluate()
        return bool(self.violation < np.inf)
