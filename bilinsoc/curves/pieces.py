"""A curve's range of x, cut into pieces on which it is convex, concave, or known closely enough.

Pieces are rows of a table, in no order. Together they hold every point of the domain in the range.
"""

import math

from bilinsoc.curves.enclosure import (
    BEND,
    ONLY_END,
    ONLY_START,
    OUTSIDE,
    ROUGH,
    SLOPE,
    SMOOTH,
    VALUE,
    enclose,
    read,
    write,
)
from bilinsoc.intervals import ENTIRE, Interval, magnitude, negative, product_below, sum_below
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.kernel import lean_inner

# The columns of a piece, after the ranges VALUE, SLOPE and BEND of f, f' and f''. SPAN is its range
# of x. AT_START and AT_END are the ranges of f at its ends, or of the limit there. DOUBT is how far
# a linear bound on it may fall short, and 0 if it is not to be split.
SPAN, AT_START, AT_END, DOUBT = 6, 8, 10, 12
COLUMNS = 13

# A piece is known closely enough if its doubt is below this share of its range of values,
CLOSE = 1e-6

# or below this share of the values themselves, which rounding blurs.
BLUR = 1e-13

# A piece is not split if all of it is nearer to 0 than this, or further than its inverse.
NEGLIGIBLE = 1e-15


@lean_inner
def restrict(tape: Vector, known: Vector, span: Interval, pieces: Vector, splits: int) -> int:
    """Write the pieces of `span`, given `known` ones that cover it. Returns how many there are.

    The most doubtful piece is split, up to `splits` times. `pieces` needs a row for each known
    piece, one for each split, and a few for the halves of poles.
    """
    count, row = 0, 0
    while True:
        if row < len(known):
            start, end = max(known[row, SPAN], span[0]), min(known[row, SPAN + 1], span[1])
            row, middle = row + 1, end
            if span[0] == span[1]:
                start, middle, end, row = span[0], span[0], span[0], len(known)
            elif (start, end) == read(known, row - 1, SPAN) and known[row - 1, DOUBT] < math.inf:
                _copy(known, row - 1, pieces, count)
                count += 1
                continue
            elif start >= end:  # a shared end is in the next piece too
                continue
        else:
            worst = _most_doubtful(pieces, count)
            if worst < 0 or splits == 0:
                return count
            start, end = read(pieces, worst, SPAN)
            middle, count, splits = between(start, end), count - 1, splits - 1
            _copy(pieces, count, pieces, worst)
        for part in range(1 + (middle < end)):
            room = len(pieces) - count - (len(known) - row) - splits - (part == 0 and middle < end)
            ends = (start, middle) if part == 0 else (middle, end)
            count += _describe(tape, ends, pieces, count, room > 1)


@lean_inner
def between(start: float, end: float) -> float:
    """Where to halve a range: at 0, or in the middle of its orders of magnitude if it has many."""
    if start < 0.0 < end:
        return 0.0
    near, far = magnitude((start, end))
    if far == math.inf:
        middle = max(near * max(near, 4.0), 1.0)
    elif near == 0.0:
        middle = min(far / 16, 1.0)
    else:
        middle = math.sqrt(near) * math.sqrt(far) if far > 16 * near else near + (far - near) / 2
    return middle if end > 0.0 else -middle


@lean_inner
def signed(pieces: Vector, row: int, column: int, sign: float) -> Interval:
    """A range of sign·f, or of one of its derivatives."""
    ends = read(pieces, row, column)
    return ends if sign > 0.0 else negative(ends)


@lean_inner
def least_on_piece(pieces: Vector, row: int, sign: float, slope: float) -> tuple[float, float]:
    """A lower bound on g = sign·f − slope·x from what a piece records, and the end that is lower.

    It is the best of four: from the range of f; from either end and the range of g'; and from the
    chord, below which g sags by at most max(g'')·width²/8. It is exact if g is monotone or concave.
    """
    start, end = read(pieces, row, SPAN)
    width = -sum_below(start, -end)
    lines = product_below(-slope, start), product_below(-slope, end)
    at_start = sum_below(signed(pieces, row, AT_START, sign)[0], lines[0])
    at_end = sum_below(signed(pieces, row, AT_END, sign)[0], lines[1])
    slopes, bend = signed(pieces, row, SLOPE, sign), signed(pieces, row, BEND, sign)[1]
    fall, rise = min(sum_below(slopes[0], -slope), 0.0), min(sum_below(slope, -slopes[1]), 0.0)
    sag = product_below(product_below(product_below(min(-bend, 0.0), width), width), 0.125)
    least = max(
        sum_below(signed(pieces, row, VALUE, sign)[0], min(lines[0], lines[1])),
        sum_below(at_start, product_below(fall, width)),
        sum_below(at_end, product_below(rise, width)),
        sum_below(min(at_start, at_end), sag),
    )
    return least, start if at_start <= at_end else end


@lean_inner
def _describe(tape: Vector, span: Interval, pieces: Vector, row: int, has_room: bool) -> int:
    """Write the piece of a span. Returns how many rows that took: none outside the domain, and two
    for the halves of a pole that can be located no better, if there is room."""
    root, (start, end), half, first = len(tape) - 1, span, 0.0, row
    while True:
        found = enclose(tape, start, end, half)
        if found in (ONLY_START, ONLY_END):
            start = end = start if found == ONLY_START else end
            continue
        value, can_split = read(tape, root, VALUE), _can_split(start, end)
        if found == ROUGH and value == ENTIRE and half == 0.0 and has_room and not can_split:
            half = 1.0
            continue
        if found != OUTSIDE:
            for column in range(SPAN):
                pieces[row, column] = tape[root, column]
            write(pieces, row, SPAN, (start, end))
            write(pieces, row, AT_START, value)
            write(pieces, row, AT_END, value)
            if found == SMOOTH and start < end:
                _sharpen(tape, pieces, row)
            doubt = _doubt(pieces, row) if found == SMOOTH else math.inf
            pieces[row, DOUBT], row = doubt if can_split else 0.0, row + 1
        if half <= 0.0:
            return row - first
        half = -1.0


@lean_inner
def _sharpen(tape: Vector, pieces: Vector, row: int) -> None:
    """Evaluate a smooth piece at its ends, and narrow its ranges by what that shows."""
    root, bend = len(tape) - 1, read(pieces, row, BEND)
    for side in range(2):
        x = pieces[row, SPAN + side]
        if abs(x) < math.inf and enclose(tape, x, x, 0.0) < OUTSIDE:
            write(pieces, row, AT_START + 2 * side, read(tape, root, VALUE))
            if (bend[0] >= 0.0) if side == 0 else (bend[1] <= 0.0):
                pieces[row, SLOPE] = max(pieces[row, SLOPE], tape[root, SLOPE])
            if (bend[1] <= 0.0) if side == 0 else (bend[0] >= 0.0):
                pieces[row, SLOPE + 1] = min(pieces[row, SLOPE + 1], tape[root, SLOPE + 1])
    for side in range(2):
        sign = 1.0 - 2.0 * side
        pieces[row, VALUE + side] = sign * least_on_piece(pieces, row, sign, 0.0)[0]


@lean_inner
def _doubt(pieces: Vector, row: int) -> float:
    span, value, bend = read(pieces, row, SPAN), read(pieces, row, VALUE), read(pieces, row, BEND)
    if span == ENTIRE:  # a tangent is verified against one infinite end only
        return math.inf
    if bend[0] >= 0.0 or bend[1] <= 0.0:
        return 0.0
    width, spread = span[1] - span[0], value[1] - value[0]
    doubt = min(magnitude(bend)[1] * width * width / 8, spread)
    is_close = spread < math.inf and doubt <= CLOSE * spread + BLUR * magnitude(value)[1]
    return 0.0 if is_close else doubt


@lean_inner
def _can_split(start: float, end: float) -> bool:
    near, far = magnitude((start, end))
    is_sizeable = (far > NEGLIGIBLE or start < 0.0 < end) and near < 1 / NEGLIGIBLE
    return is_sizeable and start < between(start, end) < end


@lean_inner
def _most_doubtful(pieces: Vector, count: int) -> int:
    """The widest of the pieces with the largest doubt, or −1 if none has any."""
    worst, doubt, width = -1, 0.0, math.inf
    for row in range(count):
        own = pieces[row, SPAN + 1] - pieces[row, SPAN]
        if pieces[row, DOUBT] > doubt or (pieces[row, DOUBT] == doubt and own > width):
            worst, doubt, width = row, pieces[row, DOUBT], own
    return worst


@lean_inner
def _copy(source: Vector, row: int, target: Vector, place: int) -> None:
    for column in range(COLUMNS):
        target[place, column] = source[row, column]
