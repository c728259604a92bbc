"""Which heuristics suit a model, and the account by which each earns its share of the work."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bilinsoc.heuristics.context import Context, Run, resume
from bilinsoc.heuristics.diving import Diving
from bilinsoc.heuristics.large_neighbourhood import LargeNeighbourhoods, Variant
from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.restarts import Restarts
from bilinsoc.heuristics.slope_scaling import SlopeScaling
from bilinsoc.heuristics.tabu import Tabu, suits_tabu
from bilinsoc.settings.work import SECOND

log = logging.getLogger(__name__)

# A success multiplies a heuristic's weight by 1 + REWARD. Each later run keeps FADE of the reward.
REWARD, FADE = 6.0, 0.85

# One that builds points from nothing has its weight halved by each run that ends infeasible, down
# to this share.
LEAST_TRUST = 1 / 16

# A run must give way to others after this much work, though it is of use only once it has ended.
LONG = 2 * SECOND

# The work of going from one pause to the next, even if nothing is solved on the way.
OVERHEAD = 500


@dataclass
class Arm:
    """A heuristic, which is charged its work divided by its weight. `run` is the one under way.

    It has one weight until there is an incumbent, and another from then on. `expected` is a guess
    at the work of its next run.
    """

    name: str
    start: Callable[[], Run]
    weights: tuple[float, float] = (1.0, 1.0)
    expected: float = 0.0
    fallible: bool = False
    reward: float = 0.0
    trust: float = 1.0
    charged: float = 0.0
    unbilled: float = 0.0
    run: Run | None = None

    def weight(self, context: Context) -> float:
        return self.weights[context.incumbent.point is not None] * self.trust * (1 + self.reward)

    def due(self, context: Context) -> float:
        """What it will have been charged after its next run. The arm with the least runs next."""
        weight = self.weight(context)
        return self.charged + self.expected / weight if weight else math.inf

    def advance(self, context: Context) -> None:
        """Go on to the next pause. A run is charged when it ends, at the weight that it earned."""
        effort, worthwhile, before = context.effort, context.worthwhile, context.effort.work
        if self.run is None:
            self.run, self.reward = self.start(), FADE * self.reward
        if (found := resume(self.run)) is not None:
            self.run = None
            if self.fallible:
                self.trust = 1.0 if found.value < math.inf else max(self.trust / 2, LEAST_TRUST)
        if context.incumbent.value < worthwhile:
            log.debug("The heuristic %r found a better point", self.name)
            self.reward = REWARD
        effort.work += OVERHEAD
        self.unbilled += effort.work - before
        if self.run is None or self.unbilled > LONG:
            self.charged += self.unbilled / self.weight(context)
            self.expected, self.unbilled = (self.expected + self.unbilled) / 2, 0.0


def suitable_arms(context: Context, solver: LocalSolver) -> list[Arm]:
    """In the order of their first runs."""
    problem, restarts = context.problem, Restarts(context, solver)
    if suits_tabu(problem):
        return [
            Arm("tabu", Tabu(context, solver).search, (10.0, 10.0)),
            Arm("steps", restarts.by_steps),
        ]
    if (problem.integer & (problem.lower < problem.upper)).any():
        return _integer_arms(context, solver, restarts)
    inside = [Arm("inside", restarts.from_inside)] if context.suits_barrier else []
    return [
        Arm("steps", restarts.by_steps),
        *inside,
        Arm("kick", restarts.kick),
        Arm("push", restarts.push, (0.0, 1.0)),
    ]


def _integer_arms(context: Context, solver: LocalSolver, restarts: Restarts) -> list[Arm]:
    problem = context.problem
    diving, inner = Diving(context, solver, False), Diving(context, solver, True)
    mips, scaling = LargeNeighbourhoods(context, solver), SlopeScaling(context, solver)
    local = 300.0 * context.derivatives.columns.size  # about the work of one local solve
    mip = 2 * local + SECOND / 100

    def part(name: str, variant: Variant, weight: float) -> Arm:
        return Arm(name, partial(mips.improve, variant), (0.0, weight), mip)

    arms = [
        Arm("steps", restarts.by_steps, (0.1, 0.1), 0.0, fallible=True),
        Arm("dive", diving.from_guide, (0.3, 0.1), 4 * local, fallible=True),
        Arm("whole", mips.whole, (3.0, 0.3), 8 * mip),
        Arm("pump", mips.pump, (2.0, 0.1), 6 * mip),
        Arm("redive", diving.from_incumbent, (0.0, 0.1), 2 * local),
        part("relaxed", Variant(), 1.0),
    ]
    if scaling.charged.any():
        arms.append(Arm("scaling", scaling.search, (2.0, 2.0), 3 * local, fallible=True))
    if (~problem.integer[problem.products]).all(axis=1).any():
        arms += [
            part("exact", Variant(radius=0.0), 0.5),
            part("narrow", Variant(radius=0.2), 1.0),
            part("split", Variant(digits=2), 0.3),
            Arm("inner dive", inner.from_guide, (0.3, 0.1), 4 * local, fallible=True),
            Arm("inner redive", inner.from_incumbent, (0.0, 0.5), local),
            Arm("push", restarts.push, (0.0, 0.1), local),
        ]
    return arms
