"""Local solves that end in an offer to the incumbent. Each method finishes what the other began."""

import math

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
        refined = yield from self.nlp.descend(box, offered.point, barrier=1e-6)
        self._idle_refinements = 0 if refined.value < cutoff else self._idle_refinements + 1
        return better(offered, self._submit(refined, box))

    def by_nlp(self, start: Vector, barrier: float = 0.1) -> Steps:
        """The NLP solver. If it improves, successive LP then puts the point on its bounds."""
        shared, box = self.shared, self.shared.holding_integers(start)
        end = yield from self.nlp.descend(box, start, barrier)
        if not shared.derivatives.values(end.point)[-1] < shared.cutoff:
            return end
        offered = shared.submit(end.point, box)
        radius = 1e-4 if offered.value < math.inf else 1e-2
        vertex = yield from self.slp.descend(box, offered.point, radius, FIRM)
        return better(offered, self._submit(vertex, box))

    def relaxed(self, box: Box, start: Vector, by_nlp: bool, warm: bool = False) -> Steps:
        """A rough local optimum in a box, without integrality. A `warm` start is nearly one."""
        if by_nlp and self._affords_nlp:
            return self.nlp.descend(box, start, 1e-3 if warm else 0.1, rough=True)
        radius, penalty = (0.1, 100.0) if warm else (0.25, 10.0)
        return self.slp.descend(box, start, radius, penalty, rough=True)

    def _submit(self, end: EndPoint, box: Box) -> EndPoint:
        improves = end.value < self.shared.incumbent.value
        return self.shared.submit(end.point, box) if improves else end
