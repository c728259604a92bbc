"""Interval arithmetic, rounded outwards. An interval is the pair of its ends.

An infinite end means "no bound", and is not a member, so 0·∞ is 0. Sums are rounded only if they
are inexact, and so are the products of small whole numbers. The scalar functions are for kernels;
`products` takes arrays. The ranges of curves are in `curves`.
"""

import math
import sys

import numpy as np
from numpy.typing import ArrayLike

from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.runtime.kernel import lean_inner, lean_kernel

Interval = tuple[float, float]

ENTIRE = (-math.inf, math.inf)
EMPTY = (math.inf, -math.inf)

LARGEST = sys.float_info.max

# Covers whatever underflows.
SMALLEST = sys.float_info.min


@lean_inner
def below(value: float, error: float) -> float:
    """A number below any that `value` stands for with this relative error, and of its sign."""
    if value >= 0.0:
        return max(min(value, LARGEST) * (1.0 - error) - SMALLEST, 0.0)
    return value * (1.0 + error) - SMALLEST


@lean_inner
def above(value: float, error: float) -> float:
    """The same from above, where 0 may be a positive number that has underflowed."""
    return -below(-value, error) if value != 0.0 else SMALLEST


@lean_inner
def sum_below(a: float, b: float) -> float:
    """a + b rounded down, and −∞ for ∞ − ∞. Knuth's two-sum gives the rounding error."""
    total = a + b
    part = total - a
    if (a - (total - part)) + (b - part) >= 0.0:
        return total
    return below(total, EPSILON) if total == total else -math.inf


@lean_inner
def product_below(a: float, b: float) -> float:
    """a·b rounded down."""
    if a == 0.0 or b == 0.0:
        return 0.0
    product = a * b
    if abs(a) == 1.0 or abs(b) == 1.0 or (_is_short(a) and _is_short(b)):
        return min(product, LARGEST)
    return below(product, EPSILON) if (a > 0.0) == (b > 0.0) else -above(-product, EPSILON)


@lean_inner
def _is_short(value: float) -> bool:
    """Whether a number has at most 24 bits. The product of two such numbers is exact."""
    return abs(value) < 1e38 and bool(np.float64(np.float32(value)) == value)


@lean_inner
def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


@lean_inner
def plus(a: Interval, b: Interval) -> Interval:
    return sum_below(a[0], b[0]), -sum_below(-a[1], -b[1])


@lean_inner
def times(a: Interval, b: Interval) -> Interval:
    return _least_product(a, b), -_least_product(negative(a), b)


@lean_inner
def _least_product(a: Interval, b: Interval) -> float:
    if a[0] >= 0.0:
        return product_below(a[0] if b[0] >= 0.0 else a[1], b[0])
    if a[1] <= 0.0:
        return product_below(a[0] if b[1] >= 0.0 else a[1], b[1])
    return min(product_below(a[0], b[1]), product_below(a[1], b[0]))


@lean_inner
def magnitude(a: Interval) -> Interval:
    """The range of |a|."""
    return max(a[0], -a[1], 0.0), max(abs(a[0]), abs(a[1]))


@lean_inner
def square(a: Interval) -> Interval:
    least, most = magnitude(a)
    return product_below(least, least), -product_below(-most, most)


@lean_inner
def reciprocal(a: Interval) -> Interval:
    """The range of 1/a over the members that are not 0."""
    if a[0] < 0.0 < a[1]:
        return ENTIRE
    least, most = magnitude(a)
    sizes = below(1.0 / most, EPSILON), above(1.0 / abs(least), EPSILON)
    return sizes if a[0] >= 0.0 else negative(sizes)


def products(
    a_lower: ArrayLike, a_upper: ArrayLike, b_lower: ArrayLike, b_upper: ArrayLike
) -> tuple[Vector, Vector]:
    """The ends of a·b, for arrays of intervals that broadcast together."""
    ends = np.array(np.broadcast_arrays(a_lower, a_upper, b_lower, b_upper), np.float64, order="C")
    if ends.size:
        _products(ends.reshape(4, -1))
    return ends[0], ends[1]


@lean_kernel
def _products(ends: Vector) -> None:
    for k in range(ends.shape[1]):
        ends[0, k], ends[1, k] = times((ends[0, k], ends[1, k]), (ends[2, k], ends[3, k]))
