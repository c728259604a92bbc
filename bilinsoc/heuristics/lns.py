"""Large neighbourhood search: fix most integers of a good point, and solve the rest as a MIP.

The free integers lie around some seeds. Half of the time these are where the point and the guide
disagree, as in RINS. Fixing a cover of the nonlinear terms as well gives Undercover.
"""

import numpy as np

from bilinsoc.heuristics.annealing import Annealing
from bilinsoc.heuristics.steps import Steps
from bilinsoc.heuristics.sub_mips import FreeShare, SubMips
from bilinsoc.tolerances import SUB_MIP_GAIN

# After so many neighbourhoods without a gain, one integer is forced to move.
STALLED = 12


class Lns:
    """A cover of the nonlinear terms stays within `radius` spans of the point."""

    def __init__(self, mips: SubMips, annealing: Annealing, radius: float) -> None:
        self.mips, self.annealing, self.radius = mips, annealing, radius
        self.free_share = FreeShare(0.3)

    def search(self) -> Steps:
        mips, shared, annealing = self.mips, self.mips.shared, self.annealing
        current, share = annealing.current(), self.free_share.value
        if annealing.rejections >= STALLED:
            box, cutoff = annealing.forced_move(share), annealing.threshold()
        else:
            disagreeing = np.abs(current.point - shared.centre) > 0.1
            seeds = disagreeing if shared.rng.random() < 0.5 else current.point > shared.lower
            box = annealing.neighbourhood(share, seeds & shared.problem.integer)
            cutoff = current.value - SUB_MIP_GAIN * abs(current.value) - 1e-9
        box = mips.covered(box, current.point, self.radius)
        result = yield from mips.solve(box, current.point, 0.5, cutoff)
        self.free_share.adapt(result)
        return annealing.consider((yield from mips.polish(result.points)), cutoff)
