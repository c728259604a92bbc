"""Whether (x, y) lies in the convex hull of one separable row."""

import numpy as np

from bilinsoc.cuts.hull.oracle import Records
from bilinsoc.cuts.hull.separation import Master, separate
from bilinsoc.cuts.hull.terms import TERM
from bilinsoc.forms.unit_box import PRODUCT
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.kernel import kernel
from bilinsoc.tolerances import MIN_VIOLATION


def in_hull(a: Vector, d: float, x: Vector, y: Vector) -> bool:
    """False if a cut separates the point. On a long row the work limit may hide one."""
    used = np.flatnonzero(a)
    if np.maximum(a, 0.0).sum() < d or not used.size:
        return bool(d <= 0)
    terms = np.zeros(used.size, TERM)
    terms["kind"], terms["a"] = PRODUCT, a[used]
    target = np.column_stack([x * y, x, y])[used].ravel()
    weights = np.tile([0.0, 1.0, 1.0], used.size)  # w is free, so the cut is one in x and y
    prices = np.zeros(target.size)
    rhs = _separate(terms, float(d), target, weights, Master.for_terms(used.size), prices)
    return bool(prices @ target >= rhs - MIN_VIOLATION)


@kernel
def _separate(
    terms: Records, rhs: float, target: Vector, weights: Vector, master: Master, prices: Vector
) -> float:
    return separate(terms, rhs, target, weights, 1.0, master, prices)
