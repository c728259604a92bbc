"""Heuristics for integers that solve a part of the model as a MIP, and polish its solutions.

The part is a box. Fixing a vertex cover of the products makes the MIP exact (Undercover). Fixing
most integers at the incumbent's values makes it small (large neighbourhood search, and RINS).
"""

import math
from dataclasses import dataclass

import numpy as np

from bilinsoc.heuristics.context import Context, Found, Run
from bilinsoc.heuristics.envelope import HUGE, envelope, relaxed_products
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.neighbours import vertex_cover
from bilinsoc.heuristics.sub_mip import Outcome, solve_mip
from bilinsoc.heuristics.walk import Walk
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.outer import outer_rows, tangents
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.tolerances import FEASIBILITY

# So many of a MIP's best solutions are polished, and more while there is no incumbent.
POLISHED, EMPTY_HANDED = 3, 12

# The MIPs know the cones by so many of their latest tangents.
TANGENTS = 500

# A neighbourhood must gain this share of the objective. After IDLE that do not, the search moves to
# a point that may be worse by about the share TEMPERATURE.
GAIN, IDLE, TEMPERATURE = 1e-4, 12, 2e-2

# The lumps of work that a MIP may take: the whole model, a pump's round, and a neighbourhood.
WHOLE, ROUND, PART = 8.0, 1.0, 0.5

# The pump's price for missing a row, in units of the swings, and the chance that a round without
# progress makes it start afresh.
PRICE, FORGET = 300.0, 0.2


@dataclass
class Variant:
    """A kind of neighbourhood, by what becomes of a cover of the products.

    It stays within `radius` times its reach, and its range is cut into 2^digits pieces. The `share`
    of the integers that is set free follows what a MIP can finish.
    """

    radius: float = math.inf
    digits: int = 0
    share: float = 0.3

    def adapt(self, outcome: Outcome) -> None:
        factor = 0.75 if not outcome.finished else 1.4 if outcome.share < 0.2 else 1.1
        self.share = min(1.0, max(0.01, factor * self.share))


class LargeNeighbourhoods:
    def __init__(self, context: Context, solver: LocalSolver) -> None:
        self.context, self.solver, self.rng = context, solver, context.rng
        self.walk, self.repairs = Walk(context, TEMPERATURE), Variant(share=0.5)
        self.nearest: Found | None = None
        anywhere = np.full(context.derivatives.terms.shape[1], HUGE)
        self.box = -anywhere, anywhere
        self.cuts = outer_rows(context.problem.cones, *self.box)
        self.first_cuts = len(self.cuts)

    def whole(self) -> Run:
        """Solve the relaxation with its integers, on the whole box.

        If it is exact, any solution will do, because neighbourhoods improve on it sooner.
        """
        context = self.context
        box = context.lower, context.upper
        lumps = WHOLE if relaxed_products(context.problem, *box).size else ROUND
        outcome = self._solve(*box, context.centre, lumps, context.worthwhile)
        found = yield from self._polish(outcome.points)
        if outcome.points and context.incumbent.point is None:
            self.nearest = min(found, self.nearest or found, key=self._rank)
        return found

    def pump(self) -> Run:
        """Solve a MIP with elastic rows and a cover held at a point, and polish its solution.

        Until there is an incumbent, that point is mostly the least infeasible one so far, and only
        the integers around its missed rows are set free. Else it is a relaxed local optimum.
        """
        context, derivatives, rng = self.context, self.context.derivatives, self.rng
        lower, upper, integer = context.lower, context.upper, context.problem.integer
        nearest = self.nearest if context.incumbent.point is None else None
        if nearest is None:
            start = yield from self.solver.relax((lower, upper), context.centre, rng.random() < 0.5)
            point = start.point
        else:
            point = np.clip(nearest.point, lower, upper)
            missed = np.abs(derivatives.misses(derivatives.values(point))) > FEASIBILITY
            seeds = derivatives.variables_of(missed[: derivatives.row_count])
            held = integer & ~context.neighbours.around(integer, self.repairs.share, seeds)
            lower, upper = np.where(held, point, lower), np.where(held, point, upper)
        swings = derivatives.swings(point, context.reach(point))
        prices = PRICE * rng.lognormal(size=derivatives.row_count) * swings[-1]
        box = self._covered(lower, upper, point, rng.choice([0.0, 0.0, 0.05]))
        outcome = self._solve(*box, point, ROUND, prices=prices / swings[: prices.size])
        found = yield from self._polish(outcome.points[:1])
        if nearest is not None:
            self.repairs.adapt(outcome)
        if outcome.points and (nearest is None or self._rank(found) < self._rank(nearest)):
            self.nearest = found
        elif rng.random() < FORGET:
            self.nearest = None
        return found

    def improve(self, variant: Variant) -> Run:
        """Free some integers of the current point. If that has stopped paying, move one first."""
        context, walk = self.context, self.walk
        point, value = walk.current.point, walk.current.value
        if walk.idle >= IDLE:
            box, cutoff = walk.shaken(variant.share), walk.threshold()
        else:
            differing = np.abs(point - context.centre) > 0.1
            seeds = differing if self.rng.random() < 0.5 else point > context.lower
            box = walk.freed(variant.share, seeds & context.problem.integer)
            cutoff = value - GAIN * abs(value) - 1e-9
        box = self._covered(*box, point, variant.radius)
        outcome = self._solve(*box, point, PART, cutoff, digits=variant.digits)
        variant.adapt(outcome)
        return walk.consider((yield from self._polish(outcome.points)), cutoff)

    def _cover(self, lower: Vector, upper: Vector) -> Mask:
        """A random cover of the products that the box leaves inexact. More often it is small."""
        products = relaxed_products(self.context.problem, lower, upper)
        degrees = np.bincount(products.ravel(), minlength=lower.size) + 1.0
        costs = degrees ** self.rng.choice([-1.0, -1.0, 1.0])
        return vertex_cover(products, costs * self.rng.lognormal(0.0, 0.2, lower.size))

    def _covered(
        self, lower: Vector, upper: Vector, point: Vector, radius: float
    ) -> tuple[Vector, Vector]:
        """The box in which a cover stays within `radius` times its reach of the point."""
        if radius == math.inf:
            return lower, upper
        room = np.where(self._cover(lower, upper), radius * self.context.reach(point), np.inf)
        return np.clip(point - room, lower, upper), np.clip(point + room, lower, upper)

    def _solve(
        self,
        lower: Vector,
        upper: Vector,
        near: Vector,
        lumps: float,
        cutoff: float = math.inf,
        prices: Vector | None = None,
        digits: int = 0,
    ) -> Outcome:
        context = self.context
        split = digits * self._cover(lower, upper) if digits else None
        touching = [near, context.centre]
        mip = envelope(context.derivatives, lower, upper, touching, self.cuts, prices, split)
        return solve_mip(context, mip, cutoff, lumps * context.lump)

    def _polish(self, points: list[Vector]) -> Run:
        """The best of the local optima near the first few points, or the least infeasible."""
        context, derivatives, ends = self.context, self.context.derivatives, []
        yield
        for point in points[: EMPTY_HANDED if context.incumbent.point is None else POLISHED]:
            ends.append((yield from self.solver.solve(point, 0.25, 100.0)))
            self._touch_cones(point)
            self._touch_cones(ends[-1].point)
            if (
                ends[-1].value
                <= derivatives.values(point)[-1] + GAIN * abs(ends[-1].value)
                < math.inf
            ):
                break  # the MIP was right about this one, and the others are worse
        return min(ends, key=self._rank, default=Found(context.centre))

    def _rank(self, found: Found) -> tuple[float, float]:
        derivatives = self.context.derivatives
        return found.value, np.abs(derivatives.misses(derivatives.values(found.point))).sum()

    def _touch_cones(self, point: Vector) -> None:
        """Give later MIPs the tangents of the cones that the point is outside of or just inside."""
        problem = self.context.problem
        if len(problem.cones):
            columns = problem.columns(point)
            new = tangents(problem.cones, columns, *self.box, -1e-4)
            cuts = LinearCuts.joined([self.cuts, new], columns.size)
            places = np.arange(len(cuts))
            self.cuts = cuts[places[(places < self.first_cuts) | (places >= len(cuts) - TANGENTS)]]
