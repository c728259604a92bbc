"""Successive linear programming (SLP) with move limits, for any model.

Each step solves the tangent LP in a box about the point. A row's penalty rises while the LP
violates it, so low first penalties let a descent pass through infeasible points to a better basin.
Each factor has its own limit, which shrinks when it turns back and grows while it presses on.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from bilinsoc.heuristics.neighbours import vertex_cover
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.heuristics.tangent_conic import TangentConic
from bilinsoc.heuristics.tangent_lp import Step, TangentLP
from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.settings import SETTINGS

# When its steps are used up, a descent gets so many with shrinking limits, to become feasible.
LANDING = 10

# Penalties are for violating a row by its scale, in units of the objective's scale.
FIRM = 1e4  # keeps a feasible start feasible; a row that stays violated cannot be met nearby
HIGHEST = 1e6  # beyond this the LP loses the objective
RISE = 3.0  # the factor for each step that violates the row

# The objective stands still when it changes by less than a share of itself.
PRECISE = 1e-7  # for a point that may become the incumbent
ROUGH = 1e-4  # for any other

# A smaller violation is left to the projection.
NEARLY = 3e-8  # as a share of the row's scale
NOISE = 5e-8  # and on top of that, for the LP's own tolerance


class SuccessiveLP:
    """Keeps the basis from one descent to the next. `expected_work` is that of a typical one."""

    def __init__(self, shared: SharedState) -> None:
        kind = TangentConic if len(shared.problem.cones) else TangentLP
        self.shared, self.program = shared, kind(shared.derivatives, shared.effort)
        self.basis: Basis = None
        rows, nonzeros = shared.derivatives.offset.size, shared.derivatives.columns.size
        self.expected_work = 5e5 + nonzeros * (300.0 + rows)

    @cached_property
    def covers(self) -> tuple[Mask, Mask]:
        """A small vertex cover of the nonlinear terms, and one that avoids it."""
        pairs = self.shared.derivatives.pairs
        degrees = np.bincount(pairs.ravel(), minlength=self.shared.lower.size).astype(float)
        first = vertex_cover(pairs, -degrees)
        return first, vertex_cover(pairs, first.astype(float))

    def descend(
        self,
        box: Box,
        start: Vector,
        radius: float | Vector,
        penalty: float,
        rough: bool = False,
        extra_cost: Vector | None = None,
    ) -> Steps:
        """A local optimum in the box, nearly feasible, with no regard to integers.

        A factor may first move by `radius` times its span. The end point is only rough if that is
        asked for, or if it cannot beat the incumbent.
        """
        shared, derivatives, settings = self.shared, self.shared.derivatives, SETTINGS.heuristics
        point = np.clip(start, *box)
        spans = shared.spans(point) + 1e-12
        scales = derivatives.scales(point, spans)
        units = derivatives.by_constraint(scales)
        unit_penalties = scales[-1] / units
        penalties = penalty * unit_penalties
        limits = np.where(derivatives.factors, radius * spans, np.inf)
        values, last_move = derivatives.values(point), np.zeros(point.size)
        best, steps = EndPoint(point), settings.lp_steps // (4 if rough else 1)
        stills = 0  # steps in a row in which the objective has stood still
        stalls = 0  # steps in a row in which firm penalties have not reduced the violation
        basis, extra = self.basis, np.zeros(point.size) if extra_cost is None else extra_cost

        def step_within(limits: Vector, penalties: Vector) -> Step | None:
            near = np.maximum(box[0], point - limits), np.minimum(box[1], point + limits)
            return self.program.solve(point, near, penalties, extra, basis, shared.deadline)

        began, interval = shared.effort.work, math.inf if rough else settings.interim_work
        for count in range(steps + LANDING):
            step = step_within(limits, penalties)
            if step is None and count == 0:
                step = _first_step(partial(step_within, penalties=penalties), limits)
            yield 0.0
            if step is None or shared.deadline.passed:
                break
            basis = self.basis = step.basis
            target = derivatives.within_domains(point, step.point)
            reached = derivatives.values(target)
            before, left, after = (
                np.abs(derivatives.violations(v)) for v in (values, step.tangents, reached)
            )
            # Gains are in the merit function: the objective, plus the weighted violations.
            weights = np.minimum(1.5 * step.duals, penalties)
            extra_change = extra @ (target - point)
            merit = values[-1] + weights @ before - extra_change
            promised = merit - step.tangents[-1] - weights @ left
            gained = merit - reached[-1] - weights @ after
            change, value = abs(reached[-1] - values[-1] + extra_change), reached[-1]
            move, point, values = target - point, target, reached

            size = max(abs(value), 1e-6 * scales[-1])
            hopeless = rough or value - 30 * change > shared.incumbent.value - PRECISE * size
            tolerances = (ROUGH / 10 if hopeless else NEARLY) * units + NOISE
            violated = (left > tolerances) & (step.duals > penalties / 2)
            stills = stills + 1 if change <= size * (ROUGH if hopeless else PRECISE) else 0
            if (after <= tolerances).all():
                room = (limits / spans)[np.abs(move) > 0.99 * limits].min(initial=0.01)
                stationary = max(abs(promised), abs(gained)) <= PRECISE * size * room
                if value <= best.value + PRECISE * size:
                    best = EndPoint(point, value, stationary)
                if stationary or stills > (0 if hopeless else 2):
                    break
            elif violated.any():
                stuck = (left / units).sum() > 0.97 * (before / units).sum()
                is_firm = (penalties > FIRM * unit_penalties)[violated].any()
                if (stalls := stalls + 1 if stuck and is_firm else 0) > 2:
                    break
                raised = np.where(violated, (RISE**2 if stuck else RISE) * penalties, penalties)
                penalties = np.minimum(raised, HIGHEST * unit_penalties)
            if shared.effort.work > began + interval and not hopeless:  # offer an interim point
                for cover in self.covers:  # with a cover fixed, the LP is exact
                    exact = step_within(np.where(cover, 0.0, np.inf), FIRM * unit_penalties)
                    if exact and shared.submit(exact.point, box).value < math.inf:
                        break
                interval *= 2
            if count >= steps or (stills and not violated.any()):
                limits = limits / 5  # the LP only wanders among its optima
            else:
                limits = limits * _growth(limits, move, last_move, gained >= 0.1 * promised)
            limits, last_move = np.maximum(limits, 1e-7 * spans), move
        return best if best.value < math.inf else EndPoint(point)


def _first_step(step_within: Callable[[Vector], Step | None], limits: Vector) -> Step | None:
    """Reach the linear rows from a start that is too far from them for its limits."""
    if (step := step_within(1e6 * limits)) is None:
        return None
    nearer = (step_within(factor * limits) for factor in (3.0, 30.0, 1e3))
    return next(filter(None, nearer), step)


def _growth(limits: Vector, move: Vector, last_move: Vector, as_promised: bool) -> Vector:
    """The factor for each move limit. All shrink if the step gained much less than promised."""
    turn = move * last_move
    factors = np.where(turn < 0, 0.5, 1.0)
    if not as_promised:
        return 0.6 * factors
    return np.where((turn > 0) & (np.abs(move) > 0.99 * limits), 1.5, factors)
