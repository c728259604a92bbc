"""What is known at the root: the best bound so far, and the relaxation behind it."""

import math
from dataclasses import dataclass, field, replace

from bilinsoc.lp.program import Effort, Solution
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import Presolved
from bilinsoc.relaxation.relaxation import Relaxation


@dataclass(frozen=True)
class Round:
    """One solve of the relaxation.

    Attributes:
        seconds: when it ended, from the start of the call.
        bound: the best bound by then, in the model's own sense.
        cuts: the number of cuts in the relaxation.
    """

    seconds: float
    bound: float
    cuts: int


@dataclass(frozen=True, eq=False)
class RootRecord:
    """Each step of the root makes a new record. Bounds are the presolved model's.

    Attributes:
        bound, safe: the best bound, and whether it is a safe one.
        mccormick: the bound of the first solve.
        cutoff: the relaxation leaves out only points that cost this or more. It caps the bound.
        relaxation, solution: the latest relaxation, and its latest solution.
    """

    presolved: Presolved
    effort: Effort = field(default_factory=Effort)
    history: tuple[Round, ...] = ()
    status: Status = Status.OK
    bound: float = -math.inf
    safe: bool = True
    mccormick: float = -math.inf
    cutoff: float = math.inf
    relaxation: Relaxation | None = None
    solution: Solution = field(default_factory=lambda: Solution(Status.SOLVER_ERROR))

    def with_solution(
        self, relaxation: Relaxation, solution: Solution, seconds: float
    ) -> "RootRecord":
        record = self.with_bound(solution.bound, solution.safe)
        cuts = len(relaxation.pool) + len(relaxation.conic)
        history = (*self.history, Round(seconds, self.presolved.factor * record.bound, cuts))
        return replace(record, relaxation=relaxation, solution=solution, history=history)

    def with_bound(self, bound: float, safe: bool = True) -> "RootRecord":
        """The record with this bound, if it is better. Pass ∞ if no point beats the cutoff."""
        if not (bound := min(bound, self.cutoff)) > self.bound:
            return self
        status = Status.INFEASIBLE if bound == math.inf else self.status
        return replace(self, bound=bound, safe=safe, status=status)

    def continued(self, presolved: Presolved, cutoff: float) -> "RootRecord":
        """A record for another presolve of the same problem, which starts from this one's bound."""
        ratio = self.presolved.factor / presolved.factor
        return RootRecord(
            presolved,
            self.effort,
            self.history,
            bound=ratio * self.bound,
            safe=self.safe,
            mccormick=ratio * self.mccormick,
            cutoff=cutoff,
        )
