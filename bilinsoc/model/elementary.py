"""The operations that curves are made of: their values and first two derivatives, on arrays.

A value is NaN outside the operation's domain, and a pole is outside it. An infinite value is an
overflow. Call these with NumPy's floating-point warnings turned off.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bilinsoc.model.arrays import Vector

# A value, with its first and second derivative.
Jet = tuple[Vector, Vector, Vector]

_NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)
_ERF_SLOPE = 2 / np.sqrt(np.pi)

# For each name: f(u), then f'(u) given u and f, then f''(u) given u, f and f'.
_RULES: dict[str, tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]] = {
    "exp": (np.exp, lambda u, f: f, lambda u, f, d: f),
    "log": (
        lambda u: np.log(np.where(u > 0, u, np.nan)),
        lambda u, f: 1 / u,
        lambda u, f, d: -d * d,
    ),
    "sqrt": (np.sqrt, lambda u, f: 0.5 / np.abs(f), lambda u, f, d: -2 * d**3),
    "abs": (np.abs, lambda u, f: np.sign(u), lambda u, f, d: np.zeros_like(u)),
    "entr": (
        lambda u: special.entr(np.where(u >= 0, u, np.nan)),
        lambda u, f: -1 - np.log(u),
        lambda u, f, d: -1 / np.abs(u),
    ),
    "logistic": (
        lambda u: np.logaddexp(0.0, u),
        lambda u, f: special.expit(u),
        lambda u, f, d: d * special.expit(-u),
    ),
    "sin": (np.sin, lambda u, f: np.cos(u), lambda u, f, d: -f),
    "cos": (np.cos, lambda u, f: -np.sin(u), lambda u, f, d: -f),
    "tan": (np.tan, lambda u, f: 1 + f * f, lambda u, f, d: 2 * f * d),
    "sinh": (np.sinh, lambda u, f: np.cosh(u), lambda u, f, d: f),
    "cosh": (np.cosh, lambda u, f: np.sinh(u), lambda u, f, d: f),
    "tanh": (np.tanh, lambda u, f: np.cosh(u) ** -2.0, lambda u, f, d: -2 * f * d),
    "asin": (np.arcsin, lambda u, f: ((1 - u) * (1 + u)) ** -0.5, lambda u, f, d: u * d**3),
    "acos": (np.arccos, lambda u, f: -(((1 - u) * (1 + u)) ** -0.5), lambda u, f, d: u * d**3),
    "atan": (np.arctan, lambda u, f: 1 / (1 + u * u), lambda u, f, d: -2 * u * d * d),
    "asinh": (np.arcsinh, lambda u, f: 1 / np.hypot(1.0, u), lambda u, f, d: -u * d**3),
    "acosh": (np.arccosh, lambda u, f: ((u - 1) * (u + 1)) ** -0.5, lambda u, f, d: -u * d**3),
    "atanh": (
        lambda u: np.arctanh(np.where(np.abs(u) < 1, u, np.nan)),
        lambda u, f: 1 / ((1 - u) * (1 + u)),
        lambda u, f, d: 2 * u * d * d,
    ),
    "erf": (special.erf, lambda u, f: _ERF_SLOPE * np.exp(-u * u), lambda u, f, d: -2 * u * d),
    "normcdf": (
        special.ndtr,
        lambda u, f: _NORMAL_PEAK * np.exp(-u * u / 2),
        lambda u, f, d: -u * d,
    ),
}

# The names that `Curve.apply` takes.
ELEMENTARY = tuple(_RULES)

# Every value of `Curve.op`. A tape stores an operation as its place in this list.
OPERATIONS = ("x", "const", "add", "sub", "mul", "div", "neg", "pow", *ELEMENTARY)


def value_of(op: str, exponent: Any, operands: Sequence[Vector]) -> Vector:
    """The result of an operation that has operands. Only "pow" reads `exponent`."""
    u, v = operands[0], operands[-1]
    match op:
        case "add":
            return u + v
        case "sub":
            return u - v
        case "mul":
            return u * v
        case "div":
            return u / np.where(v == 0, np.nan, v)
        case "neg":
            return -u
        case "pow":
            return np.where(np.isnan(u) | ((u == 0) & (exponent < 0)), np.nan, u**exponent)
    result: Vector = _RULES[op][0](u)
    return result


def jet_of(op: str, exponent: Any, operands: Sequence[Jet]) -> Jet:
    """The same with two derivatives, by the chain rule."""
    (u, du, ddu), (v, dv, ddv) = operands[0], operands[-1]
    f = value_of(op, exponent, (u, v))
    match op:
        case "add":
            return f, du + dv, ddu + ddv
        case "sub":
            return f, du - dv, ddu - ddv
        case "mul":
            second = _times(ddu, v) + 2 * _times(du, dv) + _times(u, ddv)
            return f, _times(du, v) + _times(u, dv), second
        case "div":
            first = (du - _times(f, dv)) / v
            return f, first, (ddu - 2 * _times(first, dv) - _times(f, ddv)) / v
        case "neg":
            return f, -du, -ddu
        case "pow":
            first = _times(exponent, u ** (exponent - 1))
            second = _times(exponent * (exponent - 1), u ** (exponent - 2))
        case _:
            first = _RULES[op][1](u, f)
            second = _RULES[op][2](u, f, first)
    return f, _times(first, du), _times(second, du * du) + _times(first, ddu)


def _times(a: Any, b: Any) -> Vector:
    """a·b, where 0·∞ is 0: a constant factor has no share in an infinite slope."""
    product: Vector = a * b
    if np.isnan(product).any():
        return np.where((a == 0) | (b == 0), 0.0, product)
    return product
