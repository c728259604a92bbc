"""First solutions from sub-MIPs: the MIP relaxation of the whole model, and a feasibility pump."""

import numpy as np

from bilinsoc.heuristics.linearisation import inexact_pairs
from bilinsoc.heuristics.steps import EndPoint, Steps
from bilinsoc.heuristics.sub_mips import FreeShare, SubMips
from bilinsoc.tolerances import FEASIBILITY

# The pump's penalty for violating a row by its scale, in units of the objective's scale.
PENALTY = 300.0

# The chance that a round without progress makes the pump start afresh.
RESTART = 0.2


class FeasibilityPump:
    """`nearest` is the least infeasible point since the pump last started afresh."""

    def __init__(self, mips: SubMips) -> None:
        self.mips, self.shared, self.free_share = mips, mips.shared, FreeShare(0.5)
        self.nearest: EndPoint | None = None

    def mip_relaxation(self) -> Steps:
        """Solve the MIP on the whole box, and polish its solutions.

        If the MIP is exact it gets less work: any solution will do, and LNS improves on it sooner.
        """
        mips, shared, box = self.mips, self.shared, (self.shared.lower, self.shared.upper)
        size = 3.0 if inexact_pairs(shared.derivatives, box).size else 0.75
        result = yield from mips.solve(box, shared.centre, size, shared.cutoff)
        end = yield from mips.polish(result.points)
        if shared.incumbent.point is None and result.points:
            self.nearest = min(end, self.nearest or end, key=mips.rank)
        return end

    def pump(self) -> Steps:
        """One round: fix a cover at a point, solve the MIP with elastic rows, and polish.

        The point is `nearest`, and only the integers around its violated rows are free. Without
        one, it is a local optimum that ignores integrality.
        """
        mips, shared, derivatives = self.mips, self.shared, self.shared.derivatives
        box, integer, rng = (shared.lower, shared.upper), shared.problem.integer, shared.rng
        nearest = self.nearest if shared.incumbent.point is None else None
        if nearest is None:
            point = (yield from mips.solver.relaxed(box, shared.centre, rng.random() < 0.5)).point
        else:
            point = np.clip(nearest.point, *box)
            violated = np.abs(derivatives.violations(derivatives.values(point))) > FEASIBILITY
            seeds = derivatives.variables_of(violated[: derivatives.row_count])
            held = integer & ~shared.neighbours.around(integer, self.free_share.value, seeds)
            box = np.where(held, point, box[0]), np.where(held, point, box[1])
        scales, count = derivatives.scales(point, shared.spans(point)), derivatives.row_count
        penalties = PENALTY * rng.lognormal(size=count) * scales[-1] / scales[:count]
        box = mips.covered(box, point, rng.choice([0.0, 0.0, 0.05]))
        result = yield from mips.solve(box, point, 1.0, penalties=penalties)
        end = yield from mips.polish(result.points[:1])
        if nearest is not None:
            self.free_share.adapt(result)
        if result.points and (nearest is None or mips.rank(end) < mips.rank(nearest)):
            self.nearest = end
        elif rng.random() < RESTART:
            self.nearest = None
        return end
