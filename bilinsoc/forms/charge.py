"""The concave cost of a product in the reduced form, called its charge after the fixed charge that
it resembles. Here are its secants, its branching point, and reduced-cost fixing on it.

The knee is the w beyond which the charge is constant.
"""

import numpy as np

from bilinsoc.model.arrays import EPSILON, Vector

# Below the knee a split moves this share of the way to the middle, in terms of √w. A split at the
# LP's own value often leaves one side almost as it was.
CENTRING = 0.8

# More than the rounding error of `charge`, and of a chord through two of its values.
CHARGE_ERROR = 64 * EPSILON


def charge(ratio: Vector) -> Vector:
    """A smoothed fixed charge: concave, it rises from 0 at 0 to 1 at 1, and stays there."""
    root = np.sqrt(np.minimum(np.maximum(ratio, 0.0), 1.0))
    return root * (2.0 - root)


def chord(lower: Vector, upper: Vector, knee: Vector) -> tuple[Vector, Vector]:
    """Intercept and slope of the highest line below charge(w / knee) on [lower, upper]."""
    first, last = charge(lower / knee), charge(upper / knee)
    slope = np.divide(last - first, upper - lower, out=np.zeros_like(knee), where=upper > lower)
    return first - slope * lower - CHARGE_ERROR * (1.0 + slope * lower), slope


def split_point(w: float, lower: float, upper: float, knee: float) -> float:
    """The knee, if w is past it: the upper side is then exact, and the lower one excludes w."""
    if knee <= w and knee < upper:
        return knee
    middle = (lower**0.5 + min(upper, knee) ** 0.5) / 2
    return ((1 - CENTRING) * min(max(w, lower), upper) ** 0.5 + CENTRING * middle) ** 2


def affordable(
    line: tuple[Vector, Vector],
    weight: Vector,
    knee: Vector,
    box: tuple[Vector, Vector],
    room: Vector,
) -> tuple[Vector, Vector]:
    """Shrink each range to where start + slope·w + weight·charge(w / knee) is at most `room`.

    That cost is quadratic in r = √(w / knee) up to the knee, and linear in w beyond. It is concave,
    so it exceeds `room` on one interval, which is cut off if it reaches an end of the range.
    """
    (start, slope), (low, high) = line, box

    def over(w: Vector) -> Vector:
        return start + slope * w + weight * charge(w / knee) - room

    moves_low, moves_high = over(low) > 0, over(high) > 0
    if not (moves_low | moves_high).any():
        return low, high
    with np.errstate(all="ignore"):
        need, bend = (
            room + 1e-12 * (np.abs(room) + np.abs(start) + weight) - start,
            slope * knee - weight,
        )
        root = weight + np.sqrt(weight**2 + bend * need)
        straight = (need - weight) / slope
        rising, falling = knee * (need / root) ** 2, knee * (root / bend) ** 2
        rising = np.where(rising <= knee, rising, straight)
        falling = np.where(straight >= knee, straight, falling)
        # The roots are only proposals: by concavity, one holds if the cost is too high at it.
        return (
            np.where(moves_low & (over(falling) > 0), np.clip(falling, low, high), low),
            np.where(moves_high & (over(rising) > 0), np.clip(rising, low, high), high),
        )
