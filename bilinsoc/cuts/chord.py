"""Chords of the reduced form's charges over a box that is smaller than the form's own."""

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.forms.charge import chord
from bilinsoc.forms.form import Form
from bilinsoc.forms.reduced import ReducedForm
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON
from bilinsoc.tolerances import MIN_VIOLATION


def chord_separator(form: ReducedForm, rng: np.random.Generator) -> Separator:
    """Separate the chords of the point's box, as cuts s − tilt·w ≥ lift.

    Here lift + tilt·w is the box's chord less the form's. `rng` is not used.
    """
    columns = np.column_stack([form.curved, form.w_count + np.arange(form.curved.size)])
    w, s = form.curved, slice(form.w_count, None)

    def separate(point: Point) -> Separation:
        lower, upper = point.lower[w], point.upper[w]
        intercept, slope = chord(lower, upper, form.knee)
        lift, tilt = intercept - form.intercept, slope - form.slope
        lift -= 4 * EPSILON * (np.abs(lift) + np.abs(tilt) * upper)
        inside = np.minimum(np.maximum(point.values[w], lower), upper)
        low = (point.values[s] < lift + tilt * inside - MIN_VIOLATION).nonzero()[0]
        data = np.ones((low.size, 2))
        data[:, 0] = -tilt[low]
        return Separation(LinearCuts.table(columns[low], data, lift[low], form.cost.size))

    return separate


def _suits(form: Form, purpose: Purpose) -> bool:
    return form.charge_count > 0


CHORD = Family("chord", Role.ENVELOPE, chord_separator, _suits, local=True, needs_factors=False)
