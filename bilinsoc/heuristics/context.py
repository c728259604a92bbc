"""What the heuristics share: the model, the incumbent, the latest guide, and the work done."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.equations import with_equations
from bilinsoc.heuristics.neighbours import Neighbours, vertex_cover
from bilinsoc.heuristics.projection import Projection
from bilinsoc.heuristics.tangent_conic import TangentConic
from bilinsoc.heuristics.tangent_lp import TangentLP
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND
from bilinsoc.tolerances import FEASIBILITY

# A point that gains less than this share of the objective is the incumbent over again.
NOTICEABLE = 1e-5

# Presolve loosens rows by its rounding error, so the user's model may refuse a point that is on
# one here. The point is then moved inside the rows, by each of these in turn.
MARGINS = (0.0, 1e-8, 3e-7, 1e-5)

# A range only stands for "no bound" if it is wider than WIDE, or DWARFS times what is supplied.
WIDE, DWARFS = 5e3, 100.0


class Keeper(Protocol):
    """What the heuristics need of an incumbent. `value` is for minimisation."""

    @property
    def problem(self) -> Problem: ...
    @property
    def point(self) -> Vector | None: ...
    @property
    def value(self) -> float: ...
    def offer(self, point: Vector) -> bool: ...
    def accepts(self, point: Vector) -> bool: ...


@dataclass(frozen=True, eq=False)
class Found:
    """Where a local search ended. `value` is for minimisation, and infinite if it is infeasible.

    It is `stationary` if the tangent LP promised nothing more there.
    """

    point: Vector
    value: float = math.inf
    stationary: bool = False


# A run of a heuristic pauses after each LP or so. It can stop when its work is spent, and go on
# later.
Run = Generator[None, None, Found]


def resume(run: Run) -> Found | None:
    """Go on to the run's next pause, or to its end. One that diverges may overflow on its way."""
    try:
        with np.errstate(all="ignore"):
            return next(run)
    except StopIteration as end:
        return end.value


def finish(run: Run) -> Found:
    """Do a run without pauses."""
    while (found := resume(run)) is None:
        pass
    return found


class Context:
    """`guide`, `lower`, `upper` and `deadline` are those of the latest call to the portfolio.

    `lump` is the work that a step may take if it cannot pause.
    """

    def __init__(self, incumbent: Keeper, rng: np.random.Generator) -> None:
        self.incumbent, self.rng = incumbent, rng
        self.problem = with_equations(incumbent.problem)
        self.effort, self.deadline = Effort(), Deadline()
        self.lower, self.upper = self.problem.lower, self.problem.upper
        self.guide: Vector | None = None
        self.lump = SECOND / 10

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.problem)

    @cached_property
    def tangent_program(self) -> TangentLP | TangentConic:
        kind = TangentConic if len(self.problem.cones) else TangentLP
        return kind(self.derivatives, self.effort)

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.derivatives, self.effort)

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.derivatives, self.rng)

    @cached_property
    def covers(self) -> tuple[Mask, Mask]:
        """A small vertex cover of the products, and one that avoids it."""
        products = self.problem.products
        degrees = np.bincount(products.ravel(), minlength=self.lower.size).astype(float)
        first = vertex_cover(products, -degrees)
        return first, vertex_cover(products, first.astype(float))

    @property
    def suits_barrier(self) -> bool:
        return not len(self.problem.cones) and self.projection.factorisable

    @property
    def centre(self) -> Vector:
        """The guide, or else the incumbent, or else the origin."""
        return next(p for p in (self.guide, self.incumbent.point, self.origin) if p is not None)

    @property
    def origin(self) -> Vector:
        return np.clip(0.0, self.lower, self.upper)

    def follow(self, guide: Vector | None, lower: Vector, upper: Vector) -> None:
        """Take a new guide and box.

        A relaxation may circulate far more than is supplied, for the sake of its envelopes. Such
        flows are cut back, because no local solve would find its way from there.
        """
        problem, supplies = self.problem, self.derivatives.supplies
        self.lower, self.upper = (
            np.clip(np.where(problem.integer, np.round(end), end), problem.lower, problem.upper)
            for end in (lower, upper)
        )
        self.guide = None
        if guide is not None:
            wild = (supplies > 0) & (np.abs(guide) > DWARFS * supplies) & ~problem.integer
            self.guide = np.clip(np.where(wild, np.sign(guide) * supplies, guide), lower, upper)

    @property
    def worthwhile(self) -> float:
        """The value below which a point is noticeably better than the incumbent."""
        value = self.incumbent.value
        return value - NOTICEABLE * abs(value) - 1e-9 if value < math.inf else value

    def improves(self, value: float) -> bool:
        return value < self.worthwhile

    def rounded(self, point: Vector) -> Vector:
        """The nearest point of the model's box whose integers are whole."""
        problem = self.problem
        whole = np.clip(np.round(point), np.ceil(problem.lower), np.floor(problem.upper))
        return np.where(problem.integer, whole, np.clip(point, problem.lower, problem.upper))

    def holding_integers(self, point: Vector) -> tuple[Vector, Vector]:
        """The model's box, with the integers fixed at the point's rounded values."""
        problem, whole = self.problem, self.rounded(point)
        return (
            np.where(problem.integer, whole, problem.lower),
            np.where(problem.integer, whole, problem.upper),
        )

    def reach(self, point: Vector) -> Vector:
        """How far each variable may sensibly move: its range, unless that dwarfs the point."""
        sizes, ranges = np.abs(point), self.upper - self.lower
        usual = np.where(ranges <= WIDE, ranges / 2, sizes)[self.derivatives.factors]
        reach = np.minimum(ranges, 2 * np.maximum(sizes, usual.max(initial=1.0)))
        supplies = self.derivatives.supplies
        if supplies.any():
            supplied = np.maximum(supplies, sizes)
            reach = np.where((supplies > 0) & (reach > DWARFS * supplied), 4 * supplied, reach)
        return np.maximum(reach, np.minimum(self.problem.upper - self.problem.lower, sizes / 2))

    def submit(self, point: Vector, lower: Vector, upper: Vector) -> Found:
        """Move a nearly feasible point onto the rows, within a box, and offer it."""
        for margin in MARGINS:
            point = self.projection.project(point, lower, upper, self.deadline, margin)
            values = self.derivatives.values(point)
            if self.incumbent.offer(point) or self.incumbent.accepts(point):
                return Found(point, float(values[-1]))
            if np.abs(self.derivatives.misses(values)).max(initial=0.0) > FEASIBILITY / 100:
                break
        return Found(point)
