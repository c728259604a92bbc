"""The cut loop: separate, add the best cuts, and solve again. The root and every node run it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bilinsoc.cuts.interface import Cuts, Family, Point, Role, Separation, Separator
from bilinsoc.forms.form import Form
from bilinsoc.lp.program import Solution
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.pool import cleaned, deepest
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import MIN_CUT_DISTANCE

Separators = dict[Family, Separator]

# A root-only family sits out this many rounds, unless the others find nothing.
DELAY = 2


def separators(families: Sequence[Family], form: Form, rng: np.random.Generator) -> Separators:
    """A separator for each family, in the order in which they are to be called."""
    ordered = sorted(families, key=lambda family: family.role == Role.ROOT_ONLY)
    return {family: family.separator(form, rng) for family in ordered}


@dataclass(frozen=True)
class Schedule:
    """When the cut loop ends.

    Attributes:
        rounds: the most rounds.
        stalled: given the bound after each round so far, says whether to stop.
        work: the loop stops once the relaxation's total work passes this.
    """

    rounds: int
    stalled: Callable[[list[float]], bool]
    work: float = math.inf


class RoundResult(NamedTuple):
    """The outcome of one round of cuts.

    Attributes:
        solution: the relaxation's new solution, or None if no cut entered.
        guide, guesses: as in `Separation`, collected from the round's families.
    """

    solution: Solution | None
    guide: Vector | None = None
    guesses: tuple[Vector, ...] = ()


@dataclass(frozen=True)
class CutLoop:
    """Adds cuts to one relaxation. A family that solves a program may spend `work` on it."""

    relaxation: Relaxation
    deadline: Deadline
    work: float = math.inf

    def rounds(
        self, solution: Solution, separators: Separators, schedule: Schedule, cutoff: float
    ) -> Iterator[Solution]:
        """The solution after each round. If a solver stalls, the bound may fall."""
        bounds, effort = [solution.bound], self.relaxation.effort
        while solution.status == Status.OK and solution.bound < cutoff:
            done = len(bounds) - 1
            spent = done >= SETTINGS.cuts.sure_rounds and effort.work > schedule.work
            if done >= schedule.rounds or spent or schedule.stalled(bounds):
                return
            if (latest := self.round(solution, separators, cutoff, done).solution) is None:
                return
            solution = latest
            bounds.append(solution.bound)
            yield solution

    def round(
        self, solution: Solution, separators: Separators, cutoff: float, done: int = 0
    ) -> RoundResult:
        """Separate and solve again, after `done` earlier rounds."""
        found = self.separate(solution, separators, cutoff, done)
        return self.resolve(solution, found, cutoff)

    def separate(
        self, solution: Solution, separators: Separators, cutoff: float = math.inf, done: int = 0
    ) -> dict[Family, Separation]:
        """What each family finds, with only those of its cuts that are to enter."""
        relaxation, effort, started = self.relaxation, self.relaxation.effort, time.perf_counter()
        point = Point(
            solution.values,
            solution.reduced_costs,
            relaxation.lower,
            relaxation.upper,
            self.deadline,
            relaxation.without_cone_cuts,
            cutoff,
            self.work,
            effort,
        )
        found, has_cuts, in_solvers = {}, False, effort.solver_seconds
        for family, separator in separators.items():
            if family.role == Role.ROOT_ONLY and done < DELAY and has_cuts:
                break
            raw = separator(point)
            cuts = self._selected(raw.cuts, solution, family.role)
            found[family] = Separation(cuts, raw.bound, raw.guide, raw.guesses)
            has_cuts |= len(cuts) > 0
        in_solvers = effort.solver_seconds - in_solvers
        effort.separation_seconds += time.perf_counter() - started - in_solvers
        return found

    def resolve(
        self, solution: Solution, found: dict[Family, Separation], cutoff: float
    ) -> RoundResult:
        """Add the cuts, and solve again."""
        guides = [each.guide for each in found.values() if each.guide is not None]
        guesses = tuple(guess for each in found.values() for guess in each.guesses)
        return RoundResult(self._solved(solution, found, cutoff), next(iter(guides), None), guesses)

    def _solved(
        self, solution: Solution, found: dict[Family, Separation], cutoff: float
    ) -> Solution | None:
        relaxation, deadline = self.relaxation, self.deadline
        entering = {family: each.cuts for family, each in found.items() if len(each.cuts)}
        if not entering:
            return None
        proved = max(each.bound for each in found.values())
        if proved >= cutoff:  # a family's own bound closes the node, so skip the LP
            return replace(solution, bound=proved, safe=True)
        if deadline.passed:
            if not any(family.role.solves_a_program for family in entering):
                return None
            deadline = Deadline(SETTINGS.cuts.last_solve_seconds)
        relaxation.retire(solution)
        for family, cuts in entering.items():
            relaxation.add(cuts, family.name)
        solution = relaxation.solve(deadline, cutoff)
        if solution.status != Status.OK and solution.bound < proved:
            return Solution(solution.status, proved)
        return solution

    def _selected(self, cuts: Cuts, solution: Solution, role: Role) -> Cuts:
        if not (isinstance(cuts, LinearCuts) and len(cuts)):
            return cuts
        relaxation = self.relaxation
        box = relaxation.lower, relaxation.upper
        cuts, distances = cleaned(cuts, solution.values, box, relaxation.lp.scale)
        if role.solves_a_program:
            chosen = np.flatnonzero(
                np.isfinite(cuts.rhs) & (distances.max() > MIN_CUT_DISTANCE / 10)
            )
        elif role.is_required:
            chosen = (distances > MIN_CUT_DISTANCE).nonzero()[0]
        else:
            free_columns = int(relaxation.inside(solution).sum())
            chosen = deepest(distances, SETTINGS.cuts.cuts_per_round + free_columns // 2)
        return cuts if chosen.size == len(cuts) else cuts[chosen]
