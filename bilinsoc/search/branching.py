"""Reliability branching: pseudocosts, with strong branching where they have too few samples."""

import math
from dataclasses import dataclass

import numpy as np

from bilinsoc.forms.form import BranchingCandidates, Child
from bilinsoc.forms.tactics import Tactics
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS


@dataclass(frozen=True)
class Branch:
    """A split into two children.

    Attributes:
        sides: the two children.
        bounds: a dual bound for each child.
        errors: how far the LP's point is from each child.
        number: the form's number for the branching candidate, or −1 for a split without one.
    """

    sides: tuple[Child, Child]
    bounds: tuple[float, float]
    errors: tuple[float, float] = (0.0, 0.0)
    number: int = -1


class Pseudocosts:
    """The gain in bound per unit of error, for each child of each branching candidate.

    `table` has three layers: the sums of the gains, the sums of the errors, and the counts. In each
    there is a column for each candidate, and then one for each kind of candidate.
    """

    def __init__(self, kinds: Indices) -> None:
        self.kinds, self.count = kinds, kinds.size
        self.table = np.zeros((3, 2, kinds.size + kinds.max(initial=0) + 1))

    def add(self, table: Vector) -> None:
        self.table += table

    def learn(self, branch: Branch, side: int, gain: float) -> None:
        if branch.number >= 0 and math.isfinite(gain):
            seen = (max(gain, 0.0), branch.errors[side], 1.0)
            self.table[:, side, branch.number] += seen
            self.table[:, side, self.count + self.kinds[branch.number]] += seen

    def expected_gains(self, candidates: BranchingCandidates) -> Vector:
        """The expected gain in bound, with a row for each child and a column for each candidate.

        The mean rate of a candidate's kind counts as one more sample of that candidate.
        """
        numbers, errors = candidates
        gains, past_errors, _ = self.table[:, :, numbers]
        totals = self.table[:2, :, self.count + self.kinds[numbers]] + 1e-30
        return (gains + errors * totals[0] / totals[1]) / (past_errors + errors) * errors

    def is_reliable(self, numbers: Indices) -> np.ndarray:
        return self.table[2][:, numbers].min(axis=0) >= SETTINGS.tree.reliable


class Brancher:
    """Chooses branches. Strong branching gets `first_work`, plus a share of all other work."""

    def __init__(self, kinds: Indices, tactics: Tactics, first_work: float) -> None:
        self.pseudocosts, self.is_strong = Pseudocosts(kinds), tactics.strong_branching
        self.spent, self.first_work = 0.0, first_work

    def choose(
        self,
        relaxation: Relaxation,
        solution: Solution,
        box: tuple[Vector, Vector],
        cutoff: float,
        deadline: Deadline,
    ) -> Branch | None:
        """The branch with the largest product of its children's expected gains, if any."""
        form, bound, settings = relaxation.form, solution.bound, SETTINGS.tree
        numbers, errors = candidates = form.candidates(solution, *box)
        if not numbers.size:
            return None
        scores = _score(self.pseudocosts.expected_gains(candidates))

        def branch(k: int) -> Branch:
            sides = form.split(int(numbers[k]), solution.values, *box)
            return Branch(sides, (bound, bound), (errors[0, k], errors[1, k]), int(numbers[k]))

        allowed = self.first_work + settings.strong_share * (relaxation.effort.work - self.spent)
        if not self.is_strong or numbers.size == 1 or self.spent > allowed or bound == -math.inf:
            return branch(int(scores.argmax()))
        ranked = np.argsort(-scores, kind="stable")[: 2 * settings.strong_candidates]
        reliable = self.pseudocosts.is_reliable(numbers[ranked])
        best, best_score, waited = branch(ranked[0]), -1.0, 0
        if reliable.any():
            best, best_score = branch(k := ranked[reliable][0]), scores[k]
        for k in ranked[~reliable][: settings.strong_candidates]:
            tried = self._probe(relaxation, branch(k), box, cutoff, deadline)
            if max(tried.bounds) >= cutoff:
                return tried
            score = float(_score(np.array(tried.bounds) - bound))
            waited += 1
            if score > best_score:
                best, best_score, waited = tried, score, 0
            if waited >= settings.strong_lookahead or deadline.passed:
                break
        return best

    def _probe(
        self,
        relaxation: Relaxation,
        branch: Branch,
        box: tuple[Vector, Vector],
        cutoff: float,
        deadline: Deadline,
    ) -> Branch:
        """Strong branching: solve both children for safe bounds, and restore the node's basis."""
        basis, bounds, before = relaxation.lp.basis, list(branch.bounds), relaxation.effort.work
        for side in (0, 1):
            found = Solution(Status.INFEASIBLE, math.inf)
            if relaxation.narrow(*branch.sides[side].of(*box), cutoff):
                found = relaxation.solve(deadline, cutoff, SETTINGS.tree.strong_iterations)
                relaxation.load(relaxation.pool, basis)
            self.pseudocosts.learn(branch, side, min(found.bound, cutoff) - bounds[side])
            if found.safe:
                bounds[side] = max(bounds[side], found.bound)
        self.spent += relaxation.effort.work - before
        return Branch(branch.sides, (bounds[0], bounds[1]), branch.errors, branch.number)


def _score(gains: Vector) -> Vector:
    floor = SETTINGS.tree.min_child_gain * np.maximum(gains[0], gains[1])
    return np.sqrt(np.maximum(gains[0], floor)) * np.sqrt(np.maximum(gains[1], floor))
