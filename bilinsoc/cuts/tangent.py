"""Tangents below a square: w = x² gives w ≥ 2t·x − t² for every t.

For an integer x, the chord between the whole numbers on either side is stronger.
"""

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON
from bilinsoc.tolerances import FAR_OUT, MIN_VIOLATION

# The bound loses the sum of all the squares' errors, so each is held closer than a row is.
VIOLATION = MIN_VIOLATION / 100


def tangent_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """The cut (x − s)(x − t) ≥ 0, for each square whose w is too low. `rng` is not used."""
    squares = np.flatnonzero(form.pairs[:, 0] == form.pairs[:, 1])
    columns = np.column_stack([form.variable_count + squares, form.pairs[squares, 0]])
    # A square with a cost also gets the tangent at its own minimum. That gives a least-squares
    # objective its bound of 0 at once, where tangents at the LP's points only approach it.
    on_w, on_x = form.cost[columns.T]
    priced = np.flatnonzero((on_w > 0) & (on_x != 0) & (np.abs(on_x) < FAR_OUT * on_w))
    minima, count = -on_x[priced] / (2 * on_w[priced]), squares.size
    columns = np.vstack([columns, columns[priced]])
    whole = form.integer[columns[:, 1]]

    def separate(point: Point) -> Separation:
        w, x = point.values[columns.T]
        at = np.append(x[:count], minima)
        s = np.where(whole, np.floor(at), at)
        t = s + (whole & (np.abs(s) < 2.0**25))
        low = (w < (s + t) * x - s * t - VIOLATION * np.minimum(x * x, 1.0)).nonzero()[0]
        data, side = np.ones((low.size, 2)), -(s * t)[low]
        data[:, 1] = -(s + t)[low]
        side -= EPSILON * np.abs(side)
        return Separation(LinearCuts.table(columns[low], data, side, form.cost.size))

    return separate


def _suits(form: LiftedForm, purpose: Purpose) -> bool:
    return bool((form.pairs[:, 0] == form.pairs[:, 1]).any())


TANGENT = Family("tangent", Role.ENVELOPE, tangent_separator, _suits)
