"""The ranges of each elementary function h, and of h' and h'', on an interval in its domain."""

import math

from bilinsoc.intervals import (
    ENTIRE,
    Interval,
    above,
    below,
    magnitude,
    negative,
    plus,
    reciprocal,
    square,
    times,
)
from bilinsoc.model.arrays import EPSILON
from bilinsoc.model.tape import CODES
from bilinsoc.runtime.kernel import lean_inner

Ranges = tuple[Interval, Interval, Interval]

POW, ABS, EXP, LOG = (CODES[name] for name in ("pow", "abs", "exp", "log"))
ENTR, LOGISTIC, ERF, NORMCDF = (CODES[name] for name in ("entr", "logistic", "erf", "normcdf"))
SIN, COS, TAN = (CODES[name] for name in ("sin", "cos", "tan"))
SINH, COSH, TANH = (CODES[name] for name in ("sinh", "cosh", "tanh"))
ASIN, ACOS, ATAN = (CODES[name] for name in ("asin", "acos", "atan"))
ASINH, ACOSH, ATANH = (CODES[name] for name in ("asinh", "acosh", "atanh"))

# The relative error allowed to the C library, whose functions are off by a few units at most.
LIBRARY = 16 * EPSILON

# The exponent p − 1 is rounded, which moves a finite power by up to 745 times as much.
ROUNDED_EXPONENT = 1000 * EPSILON

# An interval that is narrower than this, and so than π, holds at most one zero of sin or cos.
HALF_TURN = 3.0

ONE, TWO = (1.0, 1.0), (2.0, 2.0)
ROOT_HALF = (0.7071067811865474, 0.7071067811865477)
ERF_SLOPE = (1.1283791670955123, 1.128379167095513)  # 2 / √π
NORMAL_PEAK = (0.3989422804014326, 0.3989422804014328)  # 1 / √(2π)
ENTR_PEAK = (0.3678794411714422, 0.3678794411714424)  # 1 / e, where entr is 1 / e


@lean_inner
def elementary(code: int, exponent: float, u: Interval) -> Ranges:
    """Of any function but abs and tan, whose kink and poles need more than an interval."""
    if code == POW:
        return _powers(u, exponent)
    if code == EXP:
        h = _rising(EXP, u)
        return h, h, h
    if code == LOG:
        return _rising(LOG, u), reciprocal(u), negative(square(reciprocal(u)))
    if code == ENTR:
        return _entropy(u), negative(plus(_rising(LOG, u), ONE)), negative(reciprocal(u))
    if code in (SIN, COS):
        sine, cosine = sine_and_cosine(u)
        h, first = (sine, cosine) if code == SIN else (cosine, negative(sine))
        return h, first, negative(h)
    if code in (ERF, NORMCDF):
        return _bell_integral(code, u)
    if ASIN <= code <= ATANH:
        return _inverse_function(code, u)
    cosh = _rising(COSH, magnitude(u))
    if code == LOGISTIC:
        first = reciprocal(plus(ONE, _rising(EXP, negative(u))))
        return _rising(LOGISTIC, u), first, reciprocal(times(TWO, plus(ONE, cosh)))
    if code == TANH:
        h, first = _within_one(_rising(TANH, u)), square(reciprocal(cosh))
        return h, first, times(negative(TWO), times(h, first))
    sinh = _rising(SINH, u)
    return (sinh, cosh, sinh) if code == SINH else (cosh, sinh, cosh)


@lean_inner
def sine_and_cosine(u: Interval) -> tuple[Interval, Interval]:
    """Each has an extreme inside the interval only if the other changes its sign there."""
    if not u[1] - u[0] < HALF_TURN:
        return (-1.0, 1.0), (-1.0, 1.0)
    sines, cosines = (math.sin(u[0]), math.sin(u[1])), (math.cos(u[0]), math.cos(u[1]))
    return _wave(sines, cosines), _wave(cosines, (-sines[0], -sines[1]))


@lean_inner
def _wave(values: tuple[float, float], slopes: tuple[float, float]) -> Interval:
    low = -1.0 if slopes[0] < 0.0 < slopes[1] else min(values[0], values[1])
    high = 1.0 if slopes[0] > 0.0 > slopes[1] else max(values[0], values[1])
    return _within_one((below(low, LIBRARY), -below(-high, LIBRARY)))


@lean_inner
def tangent(u: Interval) -> Ranges:
    """Of tan, between two poles."""
    h = _rising(TAN, u)
    first = plus(ONE, square(h))
    return h, first, times(TWO, times(h, first))


@lean_inner
def _powers(u: Interval, p: float) -> Ranges:
    if p == 2.0:
        return square(u), times(TWO, u), TWO
    h = reciprocal(u) if p == -1.0 else _power(u, p, LIBRARY)
    if abs(p) > 1e15:  # p − 1 may be rounded to p
        return h, ENTIRE, ENTIRE
    factor = times((p, p), plus((p, p), negative(ONE)))
    first = times((p, p), _power(u, p - 1.0, ROUNDED_EXPONENT))
    return h, first, times(factor, _power(u, p - 2.0, ROUNDED_EXPONENT))


@lean_inner
def _power(u: Interval, p: float, error: float) -> Interval:
    """u^p, where u has no negative member unless p is whole."""
    if u[0] >= 0.0 or p % 2.0 == 0.0:
        return _power_of_size(magnitude(u), p, error)
    if u[1] <= 0.0:
        return negative(_power_of_size(magnitude(u), p, error))
    if p < 0.0:
        return ENTIRE
    return -above(math.pow(-u[0], p), error), above(math.pow(u[1], p), error)


@lean_inner
def _power_of_size(u: Interval, p: float, error: float) -> Interval:
    least, most = (abs(u[0]), u[1]) if p >= 0.0 else (u[1], abs(u[0]))
    low, high = math.pow(least, p), math.pow(most, p)
    return (
        low if least == 1.0 else below(low, error),
        high if most == 1.0 or most == 0.0 else above(high, error),
    )


@lean_inner
def _entropy(u: Interval) -> Interval:
    left, right = _rising(ENTR, (u[0], u[0])), _rising(ENTR, (u[1], u[1]))
    has_peak = u[0] <= ENTR_PEAK[1] and u[1] >= ENTR_PEAK[0]
    return min(left[0], right[0]), ENTR_PEAK[1] if has_peak else max(left[1], right[1])


@lean_inner
def _bell_integral(code: int, u: Interval) -> Ranges:
    v = u if code == ERF else times(ROOT_HALF, u)
    first = times(ERF_SLOPE if code == ERF else NORMAL_PEAK, _rising(EXP, negative(square(v))))
    second = negative(times(times(TWO, u) if code == ERF else u, first))
    return _within_one(_rising(code, v)), first, second


@lean_inner
def _inverse_function(code: int, u: Interval) -> Ranges:
    """Of asin to atanh. Up to its sign, each has the slope q^−r, with q = ±1 ± u² ≥ 0."""
    bend = 1.0 if code in (ATAN, ASINH, ACOSH) else -1.0
    r = 1.0 if code in (ATAN, ATANH) else 0.5
    q = plus(negative(ONE) if code == ACOSH else ONE, times((bend, bend), square(u)))
    q = max(q[0], 0.0), q[1]
    first, factor = _power_of_size(q, -r, LIBRARY), -2.0 * r * bend
    second = times(times((factor, factor), u), _power_of_size(q, -r - 1.0, LIBRARY))
    if code == ACOS:
        return _rising(ACOS, (u[1], u[0])), negative(first), negative(second)
    return _rising(code, u), first, second


@lean_inner
def _within_one(h: Interval) -> Interval:
    return max(h[0], -1.0), min(h[1], 1.0)


@lean_inner
def _rising(code: int, u: Interval) -> Interval:
    """From the library's value at one end to its value at the other. A zero at 0 or 1 is exact."""
    low, high = _library(code, u[0]), _library(code, u[1])
    is_exact = high == 0.0 and (u[1] == 0.0 or u[1] == 1.0)
    return below(low, LIBRARY), high if is_exact else above(high, LIBRARY)


@lean_inner
def _library(code: int, x: float) -> float:
    """NORMCDF takes its argument already divided by √2."""
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return math.log(x)
    if code == ENTR:
        return -x * math.log(x) if x > 0.0 else 0.0
    if code == LOGISTIC:
        return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    if code == TAN:
        return math.tan(x)
    if code == SINH:
        return math.sinh(x)
    if code == COSH:
        return math.cosh(x)
    if code == TANH:
        return math.tanh(x)
    if code == ASIN:
        return math.asin(x)
    if code == ACOS:
        return math.acos(x)
    if code == ATAN:
        return math.atan(x)
    if code == ASINH:
        return math.asinh(x)
    if code == ACOSH:
        return math.acosh(x)
    if code == ATANH:
        return math.atanh(x)
    return math.erf(x) if code == ERF else math.erfc(-x) / 2
