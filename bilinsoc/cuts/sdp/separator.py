"""The family `sdp`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.cuts.product_structure import has_cycles, has_many_squares
from bilinsoc.cuts.sdp.moments import moment_program
from bilinsoc.cuts.sdp.rounding import rounded
from bilinsoc.cuts.sdp.rounds import Aim, solve_in_rounds
from bilinsoc.cuts.sdp.warm_start import Iterate
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Vector
from bilinsoc.settings import SETTINGS

# A box counts as the last one unless some bound has moved by this share of its range.
MOVED = 0.02

# An LP within this share of the SDP's gain has the cuts already.
REACHED = 1e-3


def sdp_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """The cuts that carry the SDP's bound on the point's box. Each box is solved once."""
    return _Separator(form, rng)


def _suits(form: LiftedForm, purpose: Purpose) -> bool:
    return has_many_squares(form) or has_cycles(form)


SDP = Family("sdp", Role.RELAXATOR, sdp_separator, _suits)


@dataclass(frozen=True, eq=False)
class _Solved:
    """The SDP on one box of the columns. It was `cut_short` if it stopped at its `cutoff`."""

    box: Vector
    found: Separation
    estimate: float = -math.inf
    cutoff: float = math.inf
    cut_short: bool = False

    def is_for(self, box: Vector) -> bool:
        """Whether this solution can be reused: the given box lies in its box, and is nearly it."""
        with np.errstate(invalid="ignore"):  # infinite bounds
            moved = np.abs(box - self.box) > MOVED * (box[1] - box[0])
        return (
            bool((box[0] >= self.box[0]).all() and (box[1] <= self.box[1]).all())
            and not moved.any()
        )


class _Separator:
    def __init__(self, form: LiftedForm, rng: np.random.Generator) -> None:
        self.form, self.rng = form, rng
        self.floor = math.inf
        self.iterate: Iterate | None = None
        self.last: _Solved | None = None

    def __call__(self, point: Point) -> Separation:
        form, box = self.form, np.array([point.lower, point.upper])
        value = float(form.cost @ point.values) + form.constant
        self.floor = min(self.floor, value)
        earlier = self.last
        if self.last is None or not self.last.is_for(box):
            self.last = self._solved(point, box, point.cutoff)
        elif self.last.cut_short:  # the LP did not confirm the cutoff
            self.last = self._solved(point, box, math.inf)
        elif self._asks_more(self.last, point.cutoff):
            self.last = self._solved(point, box, point.cutoff)
        last = self.last
        if last is not earlier:
            return last.found
        reached = value >= last.estimate - REACHED * max(last.estimate - self.floor, 0.0)
        found = replace(last.found, bound=-math.inf, guesses=())  # they have been reported
        return replace(found, cuts=LinearCuts.none(form.cost.size)) if reached else found

    def _asks_more(self, last: _Solved, cutoff: float) -> bool:
        """Whether a better solution has made far smaller steps worth taking."""
        if not last.estimate > -math.inf:
            return False
        before, now = (
            Aim(self.floor, aim).worthwhile(last.estimate) for aim in (last.cutoff, cutoff)
        )
        return now < before / 4

    def _solved(self, point: Point, box: Vector, cutoff: float) -> _Solved:
        unsolved = _Solved(box, Separation(LinearCuts.none(self.form.cost.size)))
        effort = point.effort
        if point.deadline.passed or (sdp := moment_program(self.form, *box)) is None:
            return unsolved
        effort.work += sdp.setup_work
        aim, work = Aim(self.floor, cutoff), min(point.work, SETTINGS.cuts.sdp_work)
        outcome = solve_in_rounds(sdp, aim, work, effort, point.deadline, self.iterate)
        if outcome.certificate is None:
            return unsolved
        enough = outcome.estimate >= cutoff
        cuts = outcome.certificate.cuts(*box, lasting=not enough)
        if outcome.iterate is None:
            return _Solved(box, Separation(cuts))
        self.iterate = outcome.iterate
        proof, guesses = outcome.certificate.bound(), tuple(rounded(outcome.iterate, self.rng))
        bound = proof.value if proof.safe else -math.inf
        found = Separation(cuts, bound, outcome.iterate.form_values, guesses)
        return _Solved(box, found, outcome.estimate, cutoff, enough)
