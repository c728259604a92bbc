"""The formulas of Theorems 2 and 3, on plain numbers.

The cut builder calls these functions as they are, and the search kernels compile them. So they
use only what Numba supports, and this module does not import it.
"""

import math

from bilinsoc.tolerances import COVER_TIE

# The part of the partition that a term belongs to: J₀, J₁ or the cover I.
AT_ZERO, AT_ONE, IN_COVER = 0, 1, 2

# What keeps a partition from yielding a minimal cover, in the order that Algorithm 2 tests it.
NO_DEFECT, NOTHING_TO_COVER, NOT_A_COVER, NOT_MINIMAL = 0, 1, 2, 3


# Coefficients on (x, y, min(x, y), √(xy), 1). `ABSENT` is never the least piece: it pads each
# term to four pieces, because compiled code needs one return type.
Piece = tuple[float, float, float, float, float]
ABSENT = (0.0, 0.0, 0.0, 0.0, math.inf)


def defect(to_cover: float, delta: float, smallest: float, noise: float) -> int:
    """Test Definition 3, given d^Λ, Δ and the least a in I. Differences up to `noise` are 0."""
    if to_cover <= noise:
        return NOTHING_TO_COVER
    if delta <= noise:
        return NOT_A_COVER
    if smallest < delta - noise:
        return NOT_MINIMAL
    return NO_DEFECT


def is_tied(a: float, delta: float, noise: float) -> bool:
    """Whether a member of the cover is to be lowered to Δ."""
    return a - delta <= max(COVER_TIE * delta, noise)


def upper_slope(delta: float, a_i0: float) -> float:
    """l₊, where `a_i0` is infinite if i₀ does not exist."""
    if a_i0 == math.inf:
        return 1.0 / delta
    return (1.0 + math.sqrt(a_i0 / (a_i0 - delta))) / delta


def seed_piece(a: float, delta: float) -> Piece:
    """√a/(√a − √d)·(√(xy) − 1) with d = a − Δ, written so that the roots do not cancel."""
    weight = (a + math.sqrt(a) * math.sqrt(a - delta)) / delta
    return (0.0, 0.0, 0.0, weight, -weight)


def term_pieces(
    a: float, label: int, delta: float, l_plus: float, a_i0: float
) -> tuple[Piece, Piece, Piece, Piece]:
    """The pieces whose minimum is a term of the lifted inequality: a seed term, or γ."""
    if label == IN_COVER:
        return seed_piece(a, delta), ABSENT, ABSENT, ABSENT
    plus, minus, jump = l_plus * a, a / delta, l_plus * delta - 1.0
    if a == 0 or (label == AT_ZERO and a > 0):
        return (0.0, 0.0, plus, 0.0, 0.0), ABSENT, ABSENT, ABSENT
    if label == AT_ONE and a < 0:
        return (plus, plus, 0.0, 0.0, -2.0 * plus), (0.0, 0.0, 0.0, 0.0, -plus), ABSENT, ABSENT
    if label == AT_ZERO:
        gentle, steep = (minus, minus, 0.0, 0.0, -minus), (plus, plus, 0.0, 0.0, jump - plus)
        return gentle, steep, (0.0, 0.0, 0.0, 0.0, 0.0), ABSENT
    g_tilde, h_tilde = (0.0, 0.0, plus, 0.0, jump - plus), (0.0, 0.0, minus, 0.0, -minus)
    if a < a_i0:
        return g_tilde, h_tilde, ABSENT, ABSENT
    d = a - delta
    g = (0.0, 0.0, 0.0, l_plus * math.sqrt(a) * math.sqrt(d), -l_plus * d - 1.0)
    return g_tilde, h_tilde, g, seed_piece(a, delta)


def term_value(pieces: tuple[Piece, ...], x: float, y: float) -> float:
    """The least of the pieces at (x, y)."""
    low, root, least = min(x, y), math.sqrt(x * y), math.inf
    for on_x, on_y, on_min, on_root, constant in pieces:
        value = on_x * x + on_y * y + on_min * low + on_root * root + constant
        if value < least:
            least = value
    return least
