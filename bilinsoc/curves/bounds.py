"""What follows from a curve's pieces: lines below it, and the x at which it can take some values.

Each function works on sign·f, so that the sign −1 gives the lines above. Floating-point searches
only choose slopes and points. Whatever is returned has been verified by interval arithmetic.
"""

import math

from bilinsoc.curves.enclosure import BEND, SLOPE, SMOOTH, VALUE, enclose, read
from bilinsoc.curves.pieces import AT_END, AT_START, SPAN, between, least_on_piece, signed
from bilinsoc.intervals import Interval, plus, product_below, sum_below, times
from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.runtime.kernel import lean_inner

# Newton's method takes at most this many steps, and ends with one that is this short, relatively.
STEPS, SHORT = 60, 1e-11

# The slope of a supporting line is improved at most this often,
SLOPES = 10

# and until the line is within this share of the curve's distance from it of the best one.
TIGHT = 1e-3

# Where the slope is infinite, the tangent is taken this share of the range further inside.
INSIDE = 1e-6


@lean_inner
def intercept(
    tape: Vector, pieces: Vector, sign: float, slope: float, guess: float
) -> tuple[float, float]:
    """A lower bound on sign·f(x) − slope·x, and an x that about attains it. `guess` may be near."""
    least, where, root = math.inf, guess, len(tape) - 1
    for row in range(len(pieces)):
        bound, x = least_on_piece(pieces, row, sign, slope)
        slopes, (start, end) = signed(pieces, row, SLOPE, sign), read(pieces, row, SPAN)
        is_convex = signed(pieces, row, BEND, sign)[0] >= 0.0
        if bound < least and is_convex and slopes[0] < slope < slopes[1]:
            # The tangent must rise towards an infinite end, so it is taken just on that side.
            way = 1.0 if start > -math.inf else -1.0
            bracket = (end, start) if way > 0.0 else (start, end)
            t = _crossing(tape, SLOPE, way * sign, way * slope, bracket, guess, 0.0)
            if abs(t) < math.inf and enclose(tape, t, t, 0.0) == SMOOTH:
                value = sum_below(signed(tape, root, VALUE, sign)[0], product_below(-slope, t))
                rest = plus(signed(tape, root, SLOPE, sign), (-slope, -slope))
                bound = max(bound, sum_below(value, times(rest, plus((start, end), (-t, -t)))[0]))
            x = t
        if bound < least:
            least, where = bound, x
    return least, where


@lean_inner
def supporting_line(
    tape: Vector, pieces: Vector, span: Interval, sign: float, x: float
) -> tuple[float, float]:
    """The slope and intercept of a line below sign·f that is about as high at x as any.

    The tangent at x is tried first. Where the curve dips below a line, the lowest point becomes an
    end of a chord over x, whose slope is tried next. The intercept is −∞ if there is no line.
    """
    root, t = len(tape) - 1, x
    if enclose(tape, t, t, 0.0) != SMOOTH:
        step = INSIDE * min(span[1] - span[0], 1.0 + abs(x))
        t = x + step if x + step <= span[1] else x - step
    left = right = t
    at_left = at_right = height = math.nan
    slope, best = 0.0, (0.0, -math.inf)
    if enclose(tape, t, t, 0.0) == SMOOTH:
        at_left = at_right = height = sign * tape[root, VALUE]
        slope = sign * (tape[root, SLOPE] + tape[root, SLOPE + 1]) / 2
    for _ in range(SLOPES):
        slope = _within_asymptotes(pieces, sign, slope)
        offset, lowest = intercept(tape, pieces, sign, slope, t)
        if offset + slope * x > best[1] + best[0] * x:
            best = slope, offset
        chord = height if left == right else at_left + slope * (t - left)
        shortfall = chord - (offset + slope * t)
        if shortfall <= TIGHT * (height - chord) + SHORT * (abs(offset) + abs(slope * t)):
            break
        if lowest < t:
            left, at_left = lowest, offset + slope * lowest
        else:
            right, at_right = lowest, offset + slope * lowest
        slope = (at_right - at_left) / (right - left)
        if not abs(slope) < math.inf:
            break
    return best


@lean_inner
def _within_asymptotes(pieces: Vector, sign: float, slope: float) -> float:
    """The nearest slope whose line can stay below the unbounded pieces that are not convex."""
    for row in range(len(pieces)):
        slopes, bend = signed(pieces, row, SLOPE, sign), signed(pieces, row, BEND, sign)
        if bend[0] < 0.0 or bend[1] == 0.0:
            is_bounded = signed(pieces, row, VALUE, sign)[0] > -math.inf
            if pieces[row, SPAN + 1] == math.inf:
                slope = min(slope, max(slopes[0], 0.0) if is_bounded else slopes[0])
            if pieces[row, SPAN] == -math.inf:
                slope = max(slope, min(slopes[1], 0.0) if is_bounded else slopes[1])
    return slope if abs(slope) < math.inf else 0.0


@lean_inner
def outermost(tape: Vector, pieces: Vector, allowed: Interval, way: float, margin: float) -> float:
    """A bound on the x at which f(x) is `allowed`: from below if `way` is 1, and above if it is −1.

    An end at which f is within `margin` of being allowed is left as it is.
    """
    best = math.inf
    for row in range(len(pieces)):
        value, (start, end) = read(pieces, row, VALUE), read(pieces, row, SPAN)
        outer, inner = (start, end) if way > 0.0 else (end, start)
        if value[0] > allowed[1] or value[1] < allowed[0] or way * outer >= best:
            continue
        for side in range(2):
            sign = 1.0 - 2.0 * side
            level = allowed[1] if side == 0 else -allowed[0]
            at_outer = signed(pieces, row, AT_START if way > 0.0 else AT_END, sign)
            bend = signed(pieces, row, BEND, sign)
            # If sign·f is too high at t, it is so on all the way out in any of these three cases.
            falls = signed(pieces, row, SLOPE, sign * way)[1] <= 0.0
            is_arch = bend[1] <= 0.0 and at_outer[0] > level
            if at_outer[1] > level + margin and (falls or is_arch or bend[0] >= 0.0):
                falling = 0.0 if falls or is_arch else way
                outer = _crossing(tape, VALUE, sign, level, (outer, inner), math.nan, falling)
        best = min(best, way * outer)
    return way * best


@lean_inner
def _crossing(
    tape: Vector,
    column: int,
    sign: float,
    level: float,
    bracket: tuple[float, float],
    guess: float,
    falling: float,
) -> float:
    """A point near the one where sign·f, or its slope, comes down to `level`, by Newton's method.

    The search runs from the first end of the bracket to the second. The result is that first end,
    or a point that is proved to be above the level and, unless `falling` is 0, to have sign·f
    falling in that direction.
    """
    root, (good, bad) = len(tape) - 1, bracket
    t, width, last_step = guess, abs(good - bad), math.inf
    for _ in range(STEPS):
        low, high = min(good, bad), max(good, bad)
        if not low < t < high:
            t, last_step = between(low, high), math.inf
        if not low < t < high:
            break
        if enclose(tape, t, t, 0.0) != SMOOTH:
            bad = t
            continue
        height = signed(tape, root, column, sign)
        rate = sign * (tape[root, column + 2] + tape[root, column + 3]) / 2
        noise = height[1] - height[0] + 4 * EPSILON * (abs(level) + abs(rate * t))
        step = (level + noise - height[0]) / rate
        if height[0] > level and (
            falling == 0.0 or signed(tape, root, SLOPE, sign * falling)[1] <= 0
        ):
            good = t
            if abs(step) <= SHORT * min(width, abs(t)) or height[0] <= level + 4 * noise:
                break
        else:
            bad = t
        if abs(step) <= last_step / 2:  # otherwise t stays at an end, and the bracket is halved
            t, last_step = t + step, abs(step)
    return good
