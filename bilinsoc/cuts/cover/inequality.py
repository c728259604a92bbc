"""The lifted bilinear cover inequality of a partition (Theorem 3), valid despite rounding.

With J₀ and J₁ empty it is the seed inequality of Theorem 2. Near a tie a = Δ the theorem is
applied to a slightly different row, in which the tie is exact:

- A member of the cover just above Δ is lowered to Δ, and d is lowered by as much. That relaxes the
  row and leaves Δ as it was. If it is the only member, nothing is left to cover; but then
  l₊ = l₋, each term is at least its change in a·x·y/Δ, and the cut follows from the row directly.
- If one is just below Δ, by e, then e is added to both sides of the row. On the right it lowers Δ
  by e. On the left it is a term of J₀⁺ at x = y = 1, whose γ is the constant l₊·e.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinsoc.cuts.cover.formulas import (
    ABSENT,
    IN_COVER,
    NO_DEFECT,
    Piece,
    defect,
    is_tied,
    term_pieces,
    term_value,
    upper_slope,
)
from bilinsoc.cuts.cover.partition import measure, row_noise
from bilinsoc.cuts.interface import ConicCut
from bilinsoc.cuts.separable_rows import ViolatedRow, worth_adding
from bilinsoc.model.arrays import EPSILON, Indices

# The entries of a piece add up to at most 5·l₊·(|a| + Δ) in size, and none takes over six
# roundings' worth of error. So this, times l₊·(|a| + Δ), bounds the error of a term.
TERM_ERROR = 32 * EPSILON


@dataclass(frozen=True, eq=False)
class CoverInequality:
    """Σ min(pieces[i]) ≥ rhs, where rhs is −1 less the price of rounding."""

    labels: Sequence[int]
    delta: float
    l_plus: float
    pieces: Sequence[tuple[Piece, ...]]
    rhs: float

    def slack(self, x: Sequence[float], y: Sequence[float]) -> float:
        """Left side minus right side at one point of the unit box."""
        return sum(map(term_value, self.pieces, x, y)) - self.rhs

    def conic(self, pairs: Indices) -> ConicCut:
        """The inequality on the given columns."""
        terms = np.repeat(np.arange(len(pairs)), [len(pieces) for pieces in self.pieces])
        stacked = np.array([piece for pieces in self.pieces for piece in pieces])
        return ConicCut(pairs, terms, stacked, self.rhs)


def lifted_inequality(
    a: Sequence[float], d: float, labels: Sequence[int]
) -> CoverInequality | None:
    """The inequality of a partition, or None if that does not yield a minimal cover."""
    noise = row_noise(a, d)
    to_cover, exact_delta, smallest = measure(a, d, labels)
    if defect(to_cover, exact_delta, smallest, noise) != NO_DEFECT:
        return None
    delta = min(exact_delta, smallest)
    lowered, a_i0 = list(a), math.inf
    for i, label in enumerate(labels):
        if label == IN_COVER and is_tied(a[i], delta, noise):
            lowered[i] = delta
        elif label == IN_COVER:
            a_i0 = min(a_i0, a[i])
    l_plus = upper_slope(delta, a_i0)
    pieces = [
        _present(term_pieces(value, label, delta, l_plus, a_i0))
        for value, label in zip(lowered, labels, strict=True)
    ]
    error = TERM_ERROR * (sum(map(abs, a)) + len(a) * exact_delta)
    rhs = -1.0 - l_plus * (exact_delta - delta + error)
    return CoverInequality(labels, delta, l_plus, pieces, rhs)


def violated_inequality(row: ViolatedRow, labels: Sequence[int]) -> CoverInequality | None:
    """The partition's inequality, if it has one that is well scaled and clearly violated."""
    a = row.a.tolist()
    inequality = lifted_inequality(a, row.d, labels)
    if inequality is None:
        return None
    slack = inequality.slack(row.x.tolist(), row.y.tolist())
    return inequality if worth_adding(slack, inequality.l_plus * max(map(abs, a))) else None


def _present(pieces: tuple[Piece, ...]) -> tuple[Piece, ...]:
    return pieces[: len(pieces) - pieces.count(ABSENT)]
