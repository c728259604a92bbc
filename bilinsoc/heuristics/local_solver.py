"""Local solves that end in an offer to the incumbent. One method finishes what another began."""

import math

from bilinsoc.heuristics.barrier import Barrier, Path
from bilinsoc.heuristics.nlp import NlpSolver
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps, better
from bilinsoc.heuristics.successive_lp import FIRM, SuccessiveLP
from bilinsoc.model.arrays import Vector
from bilinsoc.settings.work import SECOND


class LocalSolver:
    """Each solve holds the integers at the start's rounded values."""

    def __init__(self, shared: SharedState) -> None:
        self.shared, self.slp, self.nlp = shared, SuccessiveLP(shared), NlpSolver(shared)
        self.barrier = Barrier(shared)
        self._idle_refinements = 0  # in a row; each halves the chance of the next

    @property
    def _affords_nlp(self) -> bool:
        """Whether an NLP solve is brief, or would at most double the work so far."""
        return self.nlp.expected_work <= max(self.shared.effort.work, SECOND / 4)

    def by_slp(self, start: Vector, radius: float | Vector = 0.1, penalty: float = FIRM) -> Steps:
        """Successive LP. If it improves without converging, the NLP solver goes on from there."""
        box, record = self.shared.holding_integers(start), self.shared.incumbent.value
        end = yield from self.slp.descend(box, start, radius, penalty)
        offered = self._submit(end, box)
        if end.value >= record or (end.stationary and offered.value < math.inf):
            return offered
        if not self._affords_nlp or self.shared.rng.random() > 0.5**self._idle_refinements:
            return offered
        cutoff = self.shared.cutoff
        refined = yield from self.nlp.descend(box, offered.point, mu=1e-6)
        self._idle_refinements = 0 if refined.value < cutoff else self._idle_refinements + 1
        return better(offered, self._submit(refined, box))

    def by_nlp(self, start: Vector, mu: float = 0.1) -> Steps:
        box = self.shared.holding_integers(start)
        return self._crossed_over(self.nlp.descend(box, start, mu), box)

    def by_barrier(self, start: Vector, path: Path) -> Steps:
        box = self.shared.holding_integers(start)
        return self._crossed_over(self.barrier.descend(box, start, path), box)

    def relaxed(self, box: Box, start: Vector, by_barrier: bool, warm: bool = False) -> Steps:
        """A rough local optimum in a box, without integrality. A `warm` start is nearly one."""
        if by_barrier and self.barrier.suits:
            path = Path(1e-4) if warm else Path(noise=self.shared.rng.uniform(0.0, 2.0))
            return self.barrier.descend(box, start, path, rough=True)
        radius, penalty = (0.1, 100.0) if warm else (0.25, 10.0)
        return self.slp.descend(box, start, radius, penalty, rough=True)

    def _crossed_over(self, run: Steps, box: Box) -> Steps:
        """Offer a promising interior point, and let successive LP put it on its bounds."""
        end = yield from run
        if not self.shared.derivatives.values(end.point)[-1] < self.shared.cutoff:
            return end
        offered = self.shared.submit(end.point, box)
        radius = 1e-4 if offered.value < math.inf else 1e-2
        vertex = yield from self.slp.descend(box, offered.point, radius, FIRM)
        return better(offered, self._submit(vertex, box))

    def _submit(self, end: EndPoint, box: Box) -> EndPoint:
        improves = end.value < self.shared.incumbent.value
        return self.shared.submit(end.point, box) if improves else end
