"""The ranges and signs of polynomials over a box, rounded outwards.

A box, like any array of ends, has the lower ends in row 0 and the upper ends in row 1. Its columns
are the factors of monomials, so the first is the number 1.
"""

import numpy as np

from bilinsoc.intervals import products
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.tolerances import FEASIBILITY
from bilinsoc.translation.polynomial import Polynomial

OUTWARDS = np.array([[-1.0], [1.0]])

# Covers the rounding of a library function, and of a sum of its values.
FUNCTION_ERROR = 1e-12

# Bounds are rounded outwards, so exp(x) − 1 may seem to be negative at x = 0. A value within
# this share of its terms' size, and far below the feasibility tolerance, counts as 0 for its sign.
SIGN_SLACK = 1e-10

# A larger bound, such as exp(50), would only mislead the scaling of the model.
LARGEST_BOUND = 1e9


def span(array: Polynomial, box: Vector) -> Vector:
    """The ends of each entry over the box."""
    ends = _term_ends(array, box)
    totals, additions = _totals(array, ends), array.count(True) - 1
    # One addition errs by a share of its result, so that x − 1 ≥ 0 follows from x ≥ 1.
    size = np.where(additions > 1, _totals(array, np.abs(ends)), np.abs(totals))
    return known(totals + OUTWARDS * additions * EPSILON * _finite(size))


def signs(array: Polynomial, box: Vector) -> tuple[Mask, Mask]:
    """Which entries can be positive over the box, and which can be negative, beyond rounding.

    Use it only to leave a row out of the model: a missed sign then cannot cut off a point.
    """
    ends = _term_ends(array, box)
    size = _totals(array, _finite(np.abs(ends))).max(axis=0)
    slack = np.minimum(SIGN_SLACK * size, FEASIBILITY / 10)
    least, most = known(_totals(array, ends) - OUTWARDS * slack)
    return most > 0, least < 0


def sizes(ends: Vector) -> Vector:
    """The ends of the absolute values."""
    return np.array([np.maximum(np.maximum(ends[0], -ends[1]), 0.0), np.abs(ends).max(axis=0)])


def widened(ends: Vector) -> Vector:
    """Computed ends, moved out by the error of computing them."""
    return known(ends + OUTWARDS * FUNCTION_ERROR * _finite(np.abs(ends)))


def moderate(ends: Vector) -> Vector:
    """The ends, without those that are too far out to be of use."""
    return np.where(OUTWARDS * ends > LARGEST_BOUND, OUTWARDS * np.inf, ends)


def known(ends: Vector) -> Vector:
    """An end that is NaN, or has overflowed inwards, says nothing."""
    return np.where(OUTWARDS * ends > -np.inf, ends, OUTWARDS * np.inf)


def narrow(box: Vector, factors: Indices, ends: Vector) -> None:
    """Intersect in place. Ends that miss the box are ignored: the rows will show the conflict."""
    met = np.array([np.maximum(box[0, factors], ends[0]), np.minimum(box[1, factors], ends[1])])
    fits = met[0] <= met[1]
    box[:, factors[fits]] = met[:, fits]


def _term_ends(array: Polynomial, box: Vector) -> Vector:
    i, j = array.factors
    least, most = products(*box[:, i], *box[:, j])
    least = np.where(i == j, np.maximum(least, 0.0), least)
    return np.array(products(least, most, array.coefficients, array.coefficients))


def _totals(array: Polynomial, terms: Vector | Mask) -> Vector:
    return np.array([np.bincount(array.entries, row, array.size) for row in terms], dtype=float)


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), values, 0.0)
