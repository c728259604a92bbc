"""The ranges of a curve and of its first two derivatives on an interval, in one pass over a tape.

The tape of a rewritten curve is a table with a row for each node. A pass writes each node's ranges
into its row, so that the last row has those of the curve.
"""

import math
from collections.abc import Sequence

import numpy as np

from bilinsoc.curves.elementary import (
    ABS,
    ACOS,
    ACOSH,
    ASIN,
    ATANH,
    ENTR,
    HALF_TURN,
    LOG,
    ONE,
    POW,
    TAN,
    TWO,
    elementary,
    tangent,
)
from bilinsoc.curves.rewriting import rewritten
from bilinsoc.intervals import ENTIRE, Interval, magnitude, negative, plus, square, times
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.curve import Curve
from bilinsoc.model.tape import CODES, Tape
from bilinsoc.runtime.kernel import lean_inner

VARIABLE, CONSTANT, ADD, MUL, NEG = (CODES[op] for op in ("x", "const", "add", "mul", "neg"))

# The columns of a tape. The first three are each the lower end of a range, and the upper follows.
VALUE, SLOPE, BEND, CODE, LEFT, RIGHT, NUMBER = 0, 2, 4, 6, 7, 8, 9

# What a pass finds. SMOOTH: the curve has derivatives throughout the inside of the interval.
# ROUGH: it may have a kink, a pole or a gap there, and only the range of its values holds.
# OUTSIDE: no point is in the domain. ONLY_START and ONLY_END: no point but that one is.
SMOOTH, ROUGH, OUTSIDE, ONLY_START, ONLY_END = range(5)

ZERO = (0.0, 0.0)


def tapes(curves: Sequence[Curve]) -> tuple[Vector, Indices]:
    """The curves' tapes in one table, and the row at which each starts and the last one ends."""
    tape = Tape.of([rewritten(curve) for curve in curves])
    table, first = np.zeros((tape.codes.size, NUMBER + 1)), tape.starts[:-1]
    first = first.repeat(np.diff(tape.starts))
    table[:, CODE:] = np.transpose(
        [tape.codes, tape.left - first, tape.right - first, tape.numbers]
    )
    return table, tape.starts


@lean_inner
def read(table: Vector, row: int, column: int) -> Interval:
    return table[row, column], table[row, column + 1]


@lean_inner
def write(table: Vector, row: int, column: int, ends: Interval) -> None:
    table[row, column], table[row, column + 1] = ends


@lean_inner
def enclose(tape: Vector, start: float, end: float, half: float) -> int:
    """Fill in the tape for x from `start` to `end`, and say what was found.

    If `half` is 1 or −1, only the x on that side of the first pole that is met are looked at. A
    curve with a pole takes all values, but each half only very large ones.
    """
    found, is_point = SMOOTH, start == end
    for node in range(len(tape)):
        code, number = int(tape[node, CODE]), tape[node, NUMBER]
        left, right = int(tape[node, LEFT]), int(tape[node, RIGHT])
        u, du, ddu = read(tape, left, VALUE), read(tape, left, SLOPE), read(tape, left, BEND)
        v, dv, ddv = read(tape, right, VALUE), read(tape, right, SLOPE), read(tape, right, BEND)
        if code == VARIABLE:
            f, df, ddf = (start, end), ONE, ZERO
        elif code == CONSTANT:
            f, df, ddf = (number, number), ZERO, ZERO
        elif code == ADD:
            f, df, ddf = plus(u, v), plus(du, dv), plus(ddu, ddv)
        elif code == MUL:
            f, df = times(u, v), plus(times(du, v), times(u, dv))
            ddf = plus(plus(times(ddu, v), times(u, ddv)), times(TWO, times(du, dv)))
        elif code == NEG or (code == ABS and u[1] <= 0.0 and not (is_point and u[1] == 0.0)):
            f, df, ddf = negative(u), negative(du), negative(ddu)
        elif code == ABS:
            f, df, ddf = magnitude(u), du, ddu
            if u[0] < 0.0:
                found = ROUGH if not is_point else found
            if u[0] <= 0.0 and is_point:
                df = times((-1.0, 1.0), du)
        else:
            direction = 0.0 if found != SMOOTH else 1.0 if du[0] > 0.0 else -1.0 * (du[1] < 0.0)
            u, here = _in_domain(code, number, u, direction, is_point)
            if here >= OUTSIDE:
                return here
            found = max(found, here)
            if code == POW and number < 0.0 and u[0] < 0.0 < u[1]:
                u = u if half == 0.0 else (0.0, u[1]) if half > 0.0 else (u[0], 0.0)
                found, half = ROUGH, 0.0
            f, dh, ddh = tangent(u) if code == TAN else elementary(code, number, u)
            if code == TAN and not u[1] - u[0] < HALF_TURN:
                f, found = ENTIRE, ROUGH
            elif code == TAN and math.cos(u[0]) * math.cos(u[1]) < 0.0:
                f = (-math.inf if half <= 0.0 else f[0]), (math.inf if half >= 0.0 else f[1])
                found, half = ROUGH, 0.0
            if is_point and magnitude(dh)[1] == math.inf:  # the chain rule would meet 0·∞
                found = ROUGH
            df, ddf = times(dh, du), plus(times(ddh, square(du)), times(dh, ddu))
        write(tape, node, VALUE, f)
        write(tape, node, SLOPE, df)
        write(tape, node, BEND, ddf)
    if found == ROUGH:
        write(tape, len(tape) - 1, SLOPE, ENTIRE)
        write(tape, len(tape) - 1, BEND, ENTIRE)
    return found


@lean_inner
def _in_domain(
    code: int, exponent: float, u: Interval, direction: float, is_point: bool
) -> tuple[Interval, int]:
    """The part of u that a function takes, and what that means for the curve.

    `direction` is 1 if u is known to rise strictly with x, −1 if it falls, and otherwise 0.
    """
    low, high = ENTIRE
    if code in (LOG, ENTR) or (code == POW and exponent % 1.0 != 0.0):
        low = 0.0
    elif code in (ASIN, ACOS, ATANH):
        low, high = -1.0, 1.0
    elif code == ACOSH:
        low = 1.0
    has_poles = code in (LOG, ATANH) or (code == POW and exponent < 0.0)
    inside = max(u[0], low), min(u[1], high)
    pole = 1.0 if code == ATANH else 0.0
    at_poles = has_poles and abs(inside[0]) == pole, has_poles and abs(inside[1]) == pole
    if inside[0] > inside[1] or (inside[0] == inside[1] and at_poles[0]):
        return inside, OUTSIDE
    if u[0] < low or u[1] > high:
        if inside[0] < inside[1] or direction == 0.0 or is_point:
            return inside, ROUGH
        return inside, ONLY_END if (u[0] < low) == (direction > 0.0) else ONLY_START
    return inside, ROUGH if direction == 0.0 and (at_poles[0] or at_poles[1]) else SMOOTH
