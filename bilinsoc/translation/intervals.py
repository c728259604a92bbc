"""Interval arithmetic on polynomials, rounded outwards.

A box, like any array of ends, has the lower ends in row 0 and the upper ends in row 1. Its columns
are the factors of monomials, so the first is the number 1.
"""

import numpy as np

from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.translation.polynomial import FIRST_PRODUCT, Polynomial, matches

OUTWARDS = np.array([[-1.0], [1.0]])

# Covers the rounding of a library function, and of a sum of its values.
FUNCTION_ERROR = 1e-12

# A sign may be missed by this share of the terms' size, so that exp(x) − 1 ≥ 0 for x ≥ 0.
SIGN_SLACK = 1e-10

# A bound that gains less than this share of its size is not worth another pass.
LEAST_GAIN = 1e-3

# Propagation reads at most this many times the rows' terms, so that its time is linear.
PASSES = 25


def span(array: Polynomial, box: Vector) -> Vector:
    """The ends of each entry over the box."""
    ends = _term_ends(array, box)
    totals, counts = _totals(array, ends), array.count(True)
    error = (counts + 2) * EPSILON * _totals(array, _finite(np.abs(ends)))
    # One addition errs by a share of its result, so that x − 1 ≥ 0 follows from x ≥ 1.
    is_plain = (np.abs(array.coefficients) == 1) & (array.monomials < FIRST_PRODUCT)
    is_short = (counts <= 2) & (array.count(is_plain | (array.monomials == 0)) == counts)
    error = np.where(is_short, (counts - 1) * EPSILON * _finite(np.abs(totals)), error)
    return known(totals + OUTWARDS * error)


def signs(array: Polynomial, box: Vector) -> tuple[Mask, Mask]:
    """Which entries can be positive over the box, and which can be negative."""
    ends = _term_ends(array, box)
    slack = SIGN_SLACK * _totals(array, _finite(np.abs(ends)))
    least, most = known(_totals(array, ends) - OUTWARDS * slack)
    return most > 0, least < 0


def sizes(ends: Vector) -> Vector:
    """The ends of the absolute values."""
    return np.array([np.maximum(np.maximum(ends[0], -ends[1]), 0.0), np.abs(ends).max(axis=0)])


def widened(ends: Vector) -> Vector:
    """Computed ends, moved out by the error of computing them."""
    return known(ends + OUTWARDS * FUNCTION_ERROR * _finite(np.abs(ends)))


def known(ends: Vector) -> Vector:
    """An end that is NaN, or has overflowed inwards, says nothing."""
    return np.where(OUTWARDS * ends > -np.inf, ends, OUTWARDS * np.inf)


def narrow(box: Vector, factors: Indices, ends: Vector) -> None:
    """Intersect in place. Ends that miss the box are ignored: the rows will show the conflict."""
    met = np.array([np.maximum(box[0, factors], ends[0]), np.minimum(box[1, factors], ends[1])])
    fits = met[0] <= met[1]
    box[:, factors[fits]] = met[:, fits]


def propagate(body: Polynomial, limits: Vector, box: Vector) -> None:
    """Narrow the box in place. Each pass reads the entries that hold a newly narrowed factor."""
    factors = np.concatenate(body.factors)
    order = factors.argsort()
    factors, holders = factors[order], np.tile(body.entries, 2)[order]
    rows, work = np.arange(body.size), 0
    while rows.size and work <= PASSES * body.entries.size:
        part = body.take(rows)
        narrowed = _narrow_terms(part, limits[:, rows], box)
        rows, work = np.unique(holders[matches(narrowed, factors)[1]]), work + part.entries.size


def _narrow_terms(body: Polynomial, limits: Vector, box: Vector) -> Indices:
    """Give each linear term what its entry's limits leave for it. Returns the narrowed factors."""
    linear = (body.monomials > 0) & (body.monomials < FIRST_PRODUCT)
    ends, slopes = _term_ends(body, box), body.coefficients[linear]
    finite, is_open = _finite(ends), np.isinf(ends)
    others = _totals(body, finite)[:, body.entries] - finite
    is_unknown = _totals(body, is_open)[:, body.entries] > is_open
    size = _totals(body, np.abs(finite))[::-1] + np.abs(limits)
    loosened = limits + OUTWARDS * (body.count(True) + 4) * EPSILON * size
    room = np.where(is_unknown[::-1], OUTWARDS * np.inf, loosened[:, body.entries] - others[::-1])
    room = room[:, linear] / slopes
    room = known(np.where(slopes > 0, room, room[::-1]))
    factors, places = np.unique(body.monomials[linear], return_inverse=True)
    old, new = box[:, factors], box[:, factors]
    np.maximum.at(new[0], places, room[0])
    np.minimum.at(new[1], places, room[1])
    gains = (np.abs(new - old) > LEAST_GAIN * np.abs(new)) & (new[0] <= new[1])
    box[:, factors] = np.where(gains, new, old)
    return factors[gains.any(axis=0)]


def _term_ends(array: Polynomial, box: Vector) -> Vector:
    i, j = array.factors
    corners = (box[:, None, i] * box[None, :, j]).reshape(4, -1)
    corners[np.isnan(corners)] = 0.0
    least = np.where(i == j, np.maximum(corners.min(axis=0), 0.0), corners.min(axis=0))
    return np.sort(np.array([least, corners.max(axis=0)]) * array.coefficients, axis=0)


def _totals(array: Polynomial, terms: Vector | Mask) -> Vector:
    return np.array([np.bincount(array.entries, row, array.size) for row in terms], dtype=float)


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), values, 0.0)
