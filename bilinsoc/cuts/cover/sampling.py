"""Points of a separable bilinear set, drawn where an invalid cut would show.

The extreme points of the set's hull have every pair at a corner of its square, except at most one.
Each sample starts from the corner where Σ a·x·y is least, and raises the terms in a random order.
"""

import numpy as np

from bilinsoc.model.arrays import EPSILON, Vector

BOUNDARY, CORNER, INSIDE = range(3)
KINDS = (BOUNDARY, CORNER, BOUNDARY, INSIDE)  # the samples take these in turn


def sample(a: Vector, d: float, count: int, rng: np.random.Generator) -> tuple[Vector, Vector]:
    """x and y, each of shape (count, n), for a set that is not empty."""
    order = rng.permuted(np.tile(np.arange(a.size), (count, 1)), axis=1)
    gains = np.abs(a)[order]
    rounding = (a.size + 2) * EPSILON * (np.abs(a).sum() + abs(d))
    missing = d - np.minimum(a, 0.0).sum() - (np.cumsum(gains, axis=1) - gains)

    # How far each term is raised. Aiming a little high keeps rounded points inside the set.
    needed = missing > rounding
    partial = needed & (missing + rounding < gains)
    raised = np.divide(missing + rounding, gains, out=needed.astype(float), where=partial)
    kinds = np.resize(KINDS, (count, 1))
    extra = rng.random(order.shape) < rng.random((count, 1)) ** 2
    raised = np.where(kinds == CORNER, needed | extra, raised)
    raised += (kinds == INSIDE) * rng.random(order.shape) * rng.random((count, 1)) * (1 - raised)

    np.put_along_axis(raised, order, raised.copy(), axis=1)
    return _factors(np.where(a < 0, 1 - raised, raised), rng)


def _factors(products: Vector, rng: np.random.Generator) -> tuple[Vector, Vector]:
    """x = wᵗ and y = w¹⁻ᵗ: on either edge, on the diagonal, or anywhere on the hyperbola."""
    t = rng.choice([0.0, 0.5, 1.0, np.nan], products.shape)
    t = np.where(np.isnan(t), rng.random(products.shape), t)
    return products**t, products ** (1 - t)
