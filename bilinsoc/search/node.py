"""Bound one node: narrow its box, solve its LP, and cut for as long as each kind of cut pays."""

import math
from dataclasses import dataclass, replace

from bilinsoc.cuts.interface import Role
from bilinsoc.forms.tactics import Tactics
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.loop import CutLoop, Schedule, Separators
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.relaxation.tighten import tighten
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.settings import SETTINGS

EMPTY = Solution(Status.INFEASIBLE, math.inf)


@dataclass
class Backoff:
    """Skips a costly step at more and more nodes while it fails to close `min_gain` of the gap."""

    min_gain: float
    interval: int = 0
    skips_left: int = 0

    def take_turn(self) -> bool:
        """Count one node, and say whether the step is to run there."""
        self.skips_left -= 1
        return self.skips_left < 0

    def record(self, gained: float) -> None:
        longer = min(2 * self.interval + 1, SETTINGS.tree.longest_backoff)
        self.skips_left = self.interval = self.interval // 4 if gained >= self.min_gain else longer


class NodeSolver:
    """Solves nodes one after another on one relaxation.

    Attributes:
        backoffs: one for the optional families, one for OBBT, and then one for each family that
            solves a program.
        safe: whether every bound so far was safe.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        separators: Separators,
        tactics: Tactics,
        heuristics: HeuristicScheduler,
        backoffs: list[Backoff] | None = None,
    ) -> None:
        self.relaxation, self.tactics, self.heuristics = relaxation, tactics, heuristics
        self.incumbent, self.deadline = heuristics.incumbent, heuristics.deadline
        self.loop, self.safe = CutLoop(relaxation, self.deadline), True
        self.envelope = {f: s for f, s in separators.items() if f.role == Role.ENVELOPE}
        self.local = {f: s for f, s in self.envelope.items() if f.local}
        self.optional = {f: s for f, s in separators.items() if f.role == Role.OPTIONAL}
        self.programs = {f: s for f, s in separators.items() if f.role.solves_a_program}
        tree = SETTINGS.tree
        gains = [
            tree.min_conic_gain if f.role.is_required else tree.min_sdp_gain for f in self.programs
        ]
        gains = [tactics.min_cut_gain, tactics.min_obbt_gain, *gains]
        self.backoffs = backoffs or [Backoff(each) for each in gains]

    def solve(self, lower: Vector, upper: Vector, parent: Solution | None) -> Solution:
        """Bound a box. Local cuts that the `parent`'s solution violates enter before the LP."""
        relaxation, rounds = self.relaxation, self.tactics.node_rounds
        optional, obbt, *programs = self.backoffs
        relaxation.effort.work += SETTINGS.tree.node_work
        if not relaxation.narrow(lower, upper, self.incumbent.cutoff):
            return EMPTY
        if parent is not None and self.local:
            for family, found in self.loop.separate(parent, self.local).items():
                relaxation.add(found.cuts, family.name)
        solution = self._solve_lp()
        if not self._is_open(solution):
            return solution
        self.heuristics.offer(relaxation.form, solution.values)
        if self.optional and optional.take_turn():
            if not relaxation.narrow(*self.reduced_cost_box(solution), self.incumbent.cutoff):
                return EMPTY
            solution = self._round(solution, self.envelope | self.optional, optional)
        if rounds > 1:
            solution = self._envelope_rounds(solution, rounds)
        for (family, separator), backoff in zip(self.programs.items(), programs, strict=True):
            if self._is_open(solution) and backoff.take_turn():
                solution = self._round(solution, {family: separator}, backoff)
        if obbt.min_gain < 1 and self._is_open(solution) and obbt.take_turn():
            before, solution = solution.bound, self._after_obbt(solution)
            obbt.record(gain(before, solution.bound, self.incumbent.cutoff))
        return solution

    def exhaust(self, solution: Solution, box: tuple[Vector, Vector]) -> Solution:
        """The last attempt to close a node that has no branching candidate.

        Solve again if the LP's point is outside `box`, try to repair the point into a solution, and
        separate the required families.
        """
        if (solution.values < box[0]).any() or (solution.values > box[1]).any():
            if not self.relaxation.narrow(*box, self.incumbent.cutoff):
                return EMPTY
            if not self._is_open(solution := self._solve_lp()):
                return solution
        form = self.relaxation.form
        conic = {f: s for f, s in self.programs.items() if f.role.is_required}
        self.heuristics.repair(form, solution.values)
        if conic and self._is_open(solution):
            solution = self._round(solution, conic)
            if self._is_open(solution):
                self.heuristics.repair(form, solution.values)
        return self._envelope_rounds(solution, 4 * SETTINGS.tree.rounds)

    def reduced_cost_box(self, solution: Solution) -> tuple[Vector, Vector]:
        """The node's box after reduced-cost fixing."""
        relaxation, cutoff = self.relaxation, self.incumbent.cutoff
        box = relaxation.lower, relaxation.upper
        if not (solution.safe and -math.inf < solution.bound < cutoff < math.inf):
            return box
        return relaxation.form.tightened_by_duals(solution, *box, cutoff)

    def _solve_lp(self) -> Solution:
        solution = self.relaxation.solve(self.deadline, self.incumbent.cutoff)
        self.safe &= solution.safe
        return solution

    def _after_obbt(self, solution: Solution) -> Solution:
        cutoff = self.incumbent.cutoff
        if tighten(self.relaxation, solution, cutoff, self.deadline, math.inf) is None:
            return EMPTY
        return self._envelope_rounds(self._solve_lp(), self.tactics.node_rounds)

    def _round(
        self, solution: Solution, separators: Separators, backoff: Backoff | None = None
    ) -> Solution:
        """One round of cuts. A family's guide replaces the LP's point, to be branched on."""
        effort, cutoff = self.relaxation.effort, self.incumbent.cutoff
        before, result = effort.work, self.loop.round(solution, separators, cutoff)
        after = result.solution or solution
        self.safe &= after.safe
        for values in result.guesses:
            self.heuristics.offer(self.relaxation.form, values)
        was_cached = result.guide is not None and effort.work == before
        if backoff is not None and not was_cached:
            backoff.record(gain(solution.bound, after.bound, self.incumbent.cutoff))
        if result.guide is not None and self._is_open(after):
            return replace(after, values=result.guide)
        return after

    def _envelope_rounds(self, solution: Solution, rounds: int) -> Solution:
        cutoff, min_gain = self.incumbent.cutoff, 2 * SETTINGS.tree.min_round_gain

        def stalled(bounds: list[float]) -> bool:
            return len(bounds) > 2 and gain(bounds[-3], bounds[-1], cutoff) < min_gain

        if self.envelope:
            for latest in self.loop.rounds(
                solution, self.envelope, Schedule(rounds, stalled), cutoff
            ):
                solution = latest
            self.safe &= solution.safe
        return solution

    def _is_open(self, solution: Solution) -> bool:
        return solution.status == Status.OK and solution.bound < self.incumbent.cutoff
