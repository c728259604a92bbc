"""Successive linear programming with move limits, for any model.

Each step solves the tangent LP in a box about the point. A row's price rises while the LP misses
it, so a search that starts with low prices can pass through infeasible points to a better basin.
Each factor has its own limit, which shrinks when it turns back and grows while it presses on.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bilinsoc.heuristics.context import Context, Found, Run
from bilinsoc.heuristics.tangent_lp import Step
from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.model.arrays import Vector
from bilinsoc.settings.work import SECOND

# After so many steps the limits only shrink, and the search has LANDING more to become feasible.
STEPS, LANDING = 60, 10

# A price of 1 makes a row's whole swing cost as much as the objective's. FIRM keeps a feasible
# start feasible, and a row that stays missed above it cannot be met nearby.
FIRM, HIGHEST, RISE = 1e4, 1e6, 3.0

# The objective stands still when it changes by less than this share of itself: PRECISE if the
# point may become the incumbent, and ROUGH if not.
PRECISE, ROUGH = 1e-7, 1e-4

# A long search offers a point after this much work and each doubling of it, in case time runs out.
INTERIM = SECOND / 3

# Rows that are missed by less than this share of their swing are left to the projection.
NEARLY = 3e-8

# So are those that are missed by what the LP's own tolerance allows.
NOISE = 5e-8


class SuccessiveLP:
    """Keeps the basis from one search to the next."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.basis: Basis = None

    def descend(
        self,
        lower: Vector,
        upper: Vector,
        start: Vector,
        radius: float | Vector,
        price: float,
        rough: bool = False,
        tilt: Vector | None = None,
    ) -> Run:
        """A local optimum in the box, nearly feasible, with no regard to integers.

        A factor may first move by `radius` times its reach. The end is only rough if that is asked
        for, or if it is no better than the incumbent. A `tilt` is added to the costs.
        """
        context, derivatives = self.context, self.context.derivatives
        point = np.clip(start, lower, upper)
        reach = context.reach(point) + 1e-12
        swings = derivatives.swings(point, reach)
        units = derivatives.largest(swings)
        unit_prices = swings[-1] / units
        prices = price * unit_prices
        limits = np.where(derivatives.factors, radius * reach, np.inf)
        values, last_move = derivatives.values(point), np.zeros(point.size)
        best, stalls, stills, steps = Found(point), 0, 0, STEPS // 4 if rough else STEPS
        basis, tilt = self.basis, np.zeros(point.size) if tilt is None else tilt

        def step_within(limits: Vector, prices: Vector) -> Step | None:
            box = np.maximum(lower, point - limits), np.minimum(upper, point + limits)
            return context.tangent_program.solve(point, *box, prices, tilt, basis, context.deadline)

        began, interval = context.effort.work, math.inf if rough else INTERIM
        for count in range(steps + LANDING):
            step = step_within(limits, prices)
            if step is None and count == 0:
                step = _first_step(partial(step_within, prices=prices), limits)
            yield
            if step is None or context.deadline.passed:
                break
            basis = self.basis = step.basis
            reached = derivatives.values(step.point)
            before, left, after = (
                np.abs(derivatives.misses(v)) for v in (values, step.tangents, reached)
            )
            weights = np.minimum(1.5 * step.duals, prices)
            tilted = tilt @ (step.point - point)
            merit = values[-1] + weights @ before - tilted
            promised = merit - step.tangents[-1] - weights @ left
            gained = merit - reached[-1] - weights @ after
            change, value = abs(reached[-1] - values[-1] + tilted), reached[-1]
            move, point, values = step.point - point, step.point, reached

            size = max(abs(value), 1e-6 * swings[-1])
            hopeless = rough or value - 30 * change > context.incumbent.value - PRECISE * size
            tolerances = (ROUGH / 10 if hopeless else NEARLY) * units + NOISE
            missed = (left > tolerances) & (step.duals > prices / 2)
            stills = stills + 1 if change <= size * (ROUGH if hopeless else PRECISE) else 0
            if (after <= tolerances).all():
                room = (limits / reach)[np.abs(move) > 0.99 * limits].min(initial=0.01)
                stationary = max(abs(promised), abs(gained)) <= PRECISE * size * room
                if value <= best.value + PRECISE * size:
                    best = Found(point, value, stationary)
                if stationary or stills > (0 if hopeless else 2):
                    break
            elif missed.any():
                stuck = (left / units).sum() > 0.97 * (before / units).sum()
                stalls = stalls + 1 if stuck and (prices > FIRM * unit_prices)[missed].any() else 0
                if stalls > 2:
                    break
                raised = np.minimum((RISE**2 if stuck else RISE) * prices, HIGHEST * unit_prices)
                prices = np.where(missed, raised, prices)
            if context.effort.work > began + interval and not hopeless:
                for cover in context.covers:  # with a cover fixed, the LP is exact
                    exact = step_within(np.where(cover, 0.0, np.inf), FIRM * unit_prices)
                    if exact and context.submit(exact.point, lower, upper).value < math.inf:
                        break
                interval *= 2
            if count >= steps or (stills and not missed.any()):
                limits = limits / 5  # the LP only wanders among its optima
            else:
                limits = limits * _growth(limits, move, last_move, gained >= 0.1 * promised)
            limits, last_move = np.maximum(limits, 1e-7 * reach), move
        return best if best.value < math.inf else Found(point)


def _first_step(step_within: Callable[[Vector], Step | None], limits: Vector) -> Step | None:
    """Reach the linear rows from a start that is too far from them for its limits."""
    if (step := step_within(1e6 * limits)) is None:
        return None
    nearer = (step_within(factor * limits) for factor in (3.0, 30.0, 1e3))
    return next(filter(None, nearer), step)


def _growth(limits: Vector, move: Vector, last_move: Vector, as_promised: bool) -> Vector:
    turn = move * last_move
    factors = np.where(turn < 0, 0.5, 1.0)
    if not as_promised:
        return 0.6 * factors
    return np.where((turn > 0) & (np.abs(move) > 0.99 * limits), 1.5, factors)
