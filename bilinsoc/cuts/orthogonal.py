"""The cut of Tawarmalani, Richard and Chung: Σ √(a·x·y) ≥ √d for a row with a ≥ 0.

It holds because the square root is subadditive, and it gives the row's convex hull when the
variables have no upper bounds.
"""

import numpy as np

from bilinsoc.cuts.interface import ConicCut, Family, Point, Role, Separation, Separator
from bilinsoc.cuts.separable_rows import separable_rows, worth_adding
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import EPSILON, Indices, Vector


def orthogonal_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """Return the cut of each non-negative row where it is violated. `rng` is not used."""
    rows = separable_rows(form)

    def separate(point: Point) -> Separation:
        cuts = []
        for row in rows.violated(point):
            if row.a.min() > 0:  # then d > 0, or the row could not be violated
                cut = orthogonal_cut(row.a, row.d, row.pairs)
                if worth_adding(float(cut.slack(row.x, row.y)), cut.pieces.max()):
                    cuts.append(cut)
        return Separation(cuts)

    return separate


def orthogonal_cut(a: Vector, d: float, pairs: Indices) -> ConicCut:
    """Σ √(a/d)·√(xy) ≥ 1, for a ≥ 0 and d > 0, loosened by the rounding of each √(a/d)."""
    pieces = np.zeros((a.size, 5))
    pieces[:, 3] = np.sqrt(a) / np.sqrt(d)
    return ConicCut(pairs, np.arange(a.size), pieces, 1.0 - 4 * EPSILON)


ORTHOGONAL = Family("orthogonal", Role.CONIC, orthogonal_separator)
