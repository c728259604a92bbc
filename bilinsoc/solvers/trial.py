"""Under `auto`, the native engine runs on trial: if its progress is poor, SCIP takes over.

SCIP's presolve and cuts count where integers are the difficulty. The native relaxation is the
stronger where products of continuous variables are. The trial's length follows from which kind of
model it is, and its outcome from how much the gap shrinks when the work doubles.
"""

import math
from dataclasses import dataclass

from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.native import Native
from bilinsoc.search.parallel import Workers
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent

# The trial is planned as if there were at most this many seconds.
HORIZON = 60.0

# SCIP starts afresh, and so is not called with less than this share of the time left.
LEAST_LEFT = 0.25

# SCIP yields after this share of its time, if its gap is wider than this and has not halved lately.
YIELD, WIDE_GAP = 0.75, 0.01

# It gives the run back after this share of its time, if it has closed less than this of the gap.
PROBATION, NO_BETTER = 0.35, 0.03


@dataclass(frozen=True)
class Terms:
    """Shares of the time, taken as work: for tightening the root, and for the tree before it is
    first judged. It stays while a doubling of its work closes `needed` of the gap that was left."""

    tightening: float
    length: float
    needed: float


CONTINUOUS = Terms(tightening=0.25, length=0.25, needed=0.01)
MIXED = Terms(tightening=0.05, length=0.08, needed=0.1)
COMBINATORIAL = Terms(tightening=0.002, length=0.0, needed=1.0)

# A model is combinatorial if half its products have an integer, or this share of its variables are.
MOSTLY = 0.7

# With at most this many terms and a linear objective, SCIP usually ends before our root would.
SMALL = 1_500


def terms_for(model: Problem) -> Terms:
    if not model.integer.any():
        return CONTINUOUS
    with_integer = model.integer[model.products].any(axis=1)
    mostly = 2 * with_integer.sum() >= with_integer.size or model.integer.mean() > MOSTLY
    return COMBINATORIAL if mostly else MIXED


class Trial:
    def __init__(self, native: Native) -> None:
        self.native, self.terms = native, terms_for(native.incumbent.problem)
        self.budget = SECOND * min(native.incumbent.deadline.seconds, HORIZON)
        native.primal.waited = self.is_combinatorial  # SCIP finds a first solution sooner

    @property
    def is_combinatorial(self) -> bool:
        return self.terms is COMBINATORIAL

    @property
    def is_waived(self) -> bool:
        model = self.native.incumbent.problem
        small = model.linear.nnz + model.quadratic.nnz <= SMALL and not model.product_cost.any()
        return self.is_combinatorial and small

    @property
    def root_work(self) -> float | None:
        return None if self.terms is CONTINUOUS else self.terms.tightening * self.budget

    def is_won(self, workers: Workers | None) -> bool:
        """Search for as long as the trial lasts. SCIP has one thread, and so never beats workers
        on a continuous model; nor the reduced form, nor an SDP that leads."""
        native, incumbent, root = self.native, self.native.incumbent, self.native.root
        if root is None or root.formulation.reduced is not None or root.sdp.leads:
            return True
        if workers is not None and self.terms is CONTINUOUS:
            return True
        if self.is_combinatorial:
            return False
        step = self.terms.length * self.budget / 2
        native.search(step)
        while native.verdict is None and native.effort.work < self.budget / 2:
            before = incumbent.bound
            native.search(step)
            if native.verdict is None and _closed_since(incumbent, before) < self.terms.needed:
                return incumbent.deadline.remaining < LEAST_LEFT * incumbent.deadline.seconds
            if workers is not None:
                break
            step *= 2
        return True


class Yielding(Deadline):
    """SCIP's deadline. It passes early if SCIP turns out to be no better than the native tree, or
    if a proof is out of reach, since the last of the time is then better spent on heuristics."""

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent.deadline.remaining, parent=incumbent.deadline)
        self.incumbent, self.first_bound, self.gap_before = incumbent, incumbent.bound, math.nan

    @property
    def is_no_better(self) -> bool:
        return _closed_since(self.incumbent, self.first_bound) < NO_BETTER

    @property
    def passed(self) -> bool:
        gap, used = self.incumbent.gap, self.elapsed / max(self.seconds, 1e-9)
        if used < YIELD / 2:
            self.gap_before = gap
        hopeless = gap > WIDE_GAP and not gap < self.gap_before / 2
        return (
            super().passed
            or (used > YIELD and hopeless)
            or (used > PROBATION and self.is_no_better)
        )


def _closed_since(incumbent: Incumbent, before: float) -> float:
    """A share of the gap. Without a solution, a tenth of the bound stands in for that."""
    gap = incumbent.value - before if incumbent.value < math.inf else abs(before) / 10
    return (
        (incumbent.bound - before) / gap if 0 < gap < math.inf else float(incumbent.bound > before)
    )
