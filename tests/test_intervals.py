"""Interval arithmetic, against exact fractions."""

import math
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from bilinsoc.intervals import plus, products

NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-99, 99).map(float)
INTERVALS = st.lists(NUMBERS, min_size=2, max_size=2).map(sorted)


@settings(max_examples=150)
@given(INTERVALS, INTERVALS)
def test_sums_and_products_hold_their_exact_ends(a, b):
    sums, (low, high) = plus(a, b), map(float, products(*a, *b))
    for x in map(Fraction, a):
        for y in map(Fraction, b):
            assert sums[0] <= x + y <= sums[1] and low <= x * y <= high


def test_what_is_exact_is_not_widened():
    assert plus((0.3, 1.0), (-0.3, 2.0)) == (0.0, 3.0)
    low, high = products([0, -3, 1], [0, 5, 1], [-math.inf, 7, 0.1], [math.inf, 9, 0.3])
    assert low.tolist() == [0, -27, 0.1] and high.tolist() == [0, 45, 0.3]
