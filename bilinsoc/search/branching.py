"""Reliability branching: pseudocosts, which strong branching sets where too few are known."""

import math
from dataclasses import dataclass

import numpy as np

from bilinsoc.forms.form import Candidates, Side
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND

# A side's promise counts as at least this share of the other's, so that a zero does not decide.
LOPSIDED = 0.05

# A way to branch is reliable once each of its sides has been seen this often.
RELIABLE = 2

# Strong branching tries at most so many candidates at a node, gives up after so many that are no
# better, and stops each LP after so many iterations.
TRIED, PATIENCE, ITERATIONS = 10, 4, 60

# It may take this much work, and this share of all the rest.
FIRST_WORK, SHARE = 0.1 * SECOND, 0.5


@dataclass(frozen=True)
class Branch:
    """Two children, and for each a bound and the error that it mends. `number` is the form's."""

    sides: tuple[Side, Side]
    bounds: tuple[float, float]
    errors: tuple[float, float] = (0.0, 0.0)
    number: int = -1


class Pseudocosts:
    """For each side of each way to branch: the gains seen, the errors that they mended, and how
    many there were. The table adds up, so that workers can pool what they have learnt."""

    def __init__(self, kinds: Indices) -> None:
        self.kinds, self.count = kinds, kinds.size
        self.table = np.zeros((3, 2, kinds.size + kinds.max(initial=0) + 1))  # then each kind's sum

    def learn(self, branch: Branch, side: int, gain: float) -> None:
        if branch.number >= 0 and math.isfinite(gain):
            seen = (max(gain, 0.0), branch.errors[side], 1.0)
            self.table[:, side, branch.number] += seen
            self.table[:, side, self.count + self.kinds[branch.number]] += seen

    def promise(self, candidates: Candidates) -> Vector:
        """The gain to expect on each side. Each starts with one branching at its kind's rate."""
        numbers, errors = candidates
        gains, mended, _ = self.table[:, :, numbers]
        totals = self.table[:2, :, self.count + self.kinds[numbers]] + 1e-30
        return (gains + errors * totals[0] / totals[1]) / (mended + errors) * errors

    def is_reliable(self, numbers: Indices) -> np.ndarray:
        return self.table[2][:, numbers].min(axis=0) >= RELIABLE


class Brancher:
    def __init__(self, kinds: Indices, lookahead: bool) -> None:
        self.pseudocosts, self.lookahead = Pseudocosts(kinds), lookahead
        self.spent, self.first_work = 0.0, FIRST_WORK

    def choose(
        self,
        relaxation: Relaxation,
        solution: Solution,
        box: tuple[Vector, Vector],
        cutoff: float,
        deadline: Deadline,
    ) -> Branch | None:
        """The branch of the box whose sides promise the largest product of gains, if any."""
        form, bound = relaxation.form, solution.bound
        numbers, errors = candidates = form.candidates(solution, *box)
        if not numbers.size:
            return None
        scores = _score(self.pseudocosts.promise(candidates))

        def branch(k: int) -> Branch:
            sides = form.split(int(numbers[k]), solution.values, *box)
            return Branch(sides, (bound, bound), (errors[0, k], errors[1, k]), int(numbers[k]))

        allowed = self.first_work + SHARE * (relaxation.effort.work - self.spent)
        if not self.lookahead or numbers.size == 1 or self.spent > allowed or bound == -math.inf:
            return branch(int(scores.argmax()))
        ranked = np.argsort(-scores, kind="stable")[: 2 * TRIED]
        reliable = self.pseudocosts.is_reliable(numbers[ranked])
        best, best_score, waited = branch(ranked[0]), -1.0, 0
        if reliable.any():
            best, best_score = branch(k := ranked[reliable][0]), scores[k]
        for k in ranked[~reliable][:TRIED]:
            tried = self._probe(relaxation, branch(k), box, cutoff, deadline)
            if max(tried.bounds) >= cutoff:
                return tried
            score = float(_score(np.array(tried.bounds) - bound))
            waited += 1
            if score > best_score:
                best, best_score, waited = tried, score, 0
            if waited >= PATIENCE or deadline.passed:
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
        """The branch with its children's safe bounds. The LP is left with the node's basis."""
        basis, bounds, before = relaxation.lp.basis, list(branch.bounds), relaxation.effort.work
        for side in (0, 1):
            found = Solution(Status.INFEASIBLE, math.inf)
            if relaxation.narrow(*branch.sides[side].of(*box), cutoff):
                found = relaxation.solve(deadline, cutoff, ITERATIONS)
                relaxation.load(relaxation.pool, basis)
            self.pseudocosts.learn(branch, side, min(found.bound, cutoff) - bounds[side])
            if found.safe:
                bounds[side] = max(bounds[side], found.bound)
        self.spent += relaxation.effort.work - before
        return Branch(branch.sides, (bounds[0], bounds[1]), branch.errors, branch.number)


def _score(gains: Vector) -> Vector:
    floor = LOPSIDED * np.maximum(gains[0], gains[1])
    return np.sqrt(np.maximum(gains[0], floor)) * np.sqrt(np.maximum(gains[1], floor))
