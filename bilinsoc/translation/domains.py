"""The edges of the atoms' domains, and the small step that brings a point back inside them.

A domain has no tolerance: sqrt(−1e-12) is NaN, and inv_pos(−1e-12) is hugely negative. But many
optima lie on an edge, and a solver reaches it from either side.
"""

from collections.abc import Callable

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.tolerances import FEASIBILITY

# The margins to aim for, in turn. The edge itself comes first, since x^0.1 is 0.03 at x = 1e-15.
TARGETS = (0.0, 0.0, 1e-15, 1e-13, 1e-11, 1e-9)

# The step of the finite differences, relative to the variable.
STEP = 1e-7


def stepped_inside(
    margins: Callable[[Vector], Vector], point: Vector, lower: Vector, upper: Vector
) -> Vector:
    """A point within the bounds, and next to this one, where no margin is negative.

    It is the point itself if that misses an edge by more than the tolerance, or if none is found.
    """
    if not -FEASIBILITY <= np.nanmin(margins(point), initial=0.0) < 0:
        return point
    moved = point.clip(lower, upper)
    at_start = margins(moved)
    if not (at_start < 0).any():
        return moved
    near = np.flatnonzero(at_start <= FEASIBILITY)
    columns, slopes = _slopes(lambda z: margins(z)[near], moved, np.flatnonzero(lower < upper))
    low, high, now = lower[columns], upper[columns], at_start[near]
    scale = np.maximum(abs(slopes) @ abs(moved[columns]), 1.0)
    for target in TARGETS:
        wanted = np.maximum(target * scale - now, 0.0)
        step = np.linalg.lstsq(slopes, wanted)[0]
        blocked = (moved[columns] + step).clip(low, high) != moved[columns] + step
        if blocked.any():
            step = np.linalg.lstsq(slopes * ~blocked, wanted)[0]
        moved[columns] = (moved[columns] + step).clip(low, high)
        now = margins(moved)[near]
        if not np.isfinite(now).all():
            break
        if (now >= 0).all():
            return moved
    return point


def _slopes(
    function: Callable[[Vector], Vector], point: Vector, columns: Indices
) -> tuple[Indices, Vector]:
    """The columns that the function depends on, found by halving, and its slopes along them."""
    steps = STEP * (1 + abs(point)) * np.random.default_rng(0).uniform(1, 2, point.size)
    base, pending, found, slopes = function(point), [columns], [], []
    while pending:
        group, moved = pending.pop(), point.copy()
        moved[group] += steps[group]
        change = function(moved) - base
        if group.size > 1 and change.any():
            pending += np.array_split(group, 2)
        elif change.any() and np.isfinite(change).all():
            found.append(group[0])
            slopes.append(change / steps[group[0]])
    return np.array(found, dtype=np.int64), np.reshape(slopes, (len(found), base.size)).T
