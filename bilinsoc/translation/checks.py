"""Whether the values of a CVXPY constraint's arguments satisfy it, to a tolerance.

CVXPY's own `residual` solves a problem for most cones. Here a cone holds if its entries can be
brought into it by moving each by the tolerance. Every test is written so that NaN fails it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

# It takes the tolerance, and then the value of each argument.
Test = Callable[..., Any]


def test_of(constraint: cp.Constraint) -> Test | None:
    """None for the quadratures of the relative entropy, which only their cones define."""
    if isinstance(constraint, kinds.SOC):
        return partial(_second_order, axis=constraint.axis)
    if isinstance(constraint, kinds.PowCone3D):
        return partial(_power, alpha=np.array(constraint.alpha.value))
    if isinstance(constraint, kinds.PowConeND):
        return partial(_mean, alpha=np.array(constraint.alpha.value), axis=constraint.axis)
    return _TESTS.get(type(constraint))


def at_most(tolerance: Any, left: Any, right: Any = 0.0) -> Any:
    """left ≤ right."""
    return np.real(left) <= np.real(right) + tolerance


def whole(tolerance: Any, entries: Any, marked: Any) -> Any:
    """The marked entries are integers."""
    return abs(entries - np.round(entries)) * marked <= tolerance


def semidefinite(tolerance: Any, matrices: Any, sign: float = 1.0) -> Any:
    """As in CVXPY, this concerns the Hermitian part alone."""
    hermitian = (matrices + np.conj(matrices).swapaxes(-1, -2)) * (sign / 2)
    return np.isfinite(hermitian).all() and np.linalg.eigvalsh(hermitian) >= -np.max(tolerance)


def definite(tolerance: Any, matrices: Any) -> Any:
    """No eigenvalue is negative, whatever the tolerance."""
    return semidefinite(0.0, matrices)


def _not_negative(tolerance: Any, entries: Any) -> Any:
    return at_most(tolerance, 0.0, entries)


def _equal(tolerance: Any, left: Any, right: Any = 0.0) -> Any:
    return abs(left - right) <= tolerance


def _second_order(tolerance: Any, t: Any, x: Any, axis: int) -> Any:
    norms = np.linalg.norm(x, axis=axis) if x.ndim == 2 else np.linalg.norm(x.ravel())
    return norms <= np.real(t).ravel() + np.max(tolerance)


def _exponential(tolerance: Any, x: Any, y: Any, z: Any) -> Any:
    """y·exp(x/y) ≤ z, which is not monotone in y, or a point of its closure at y = 0."""
    slack = np.max(tolerance)
    x, z = x - slack, z + slack
    holds = (abs(y) <= slack) & (x <= 0) & (z >= 0)
    for moved in (y - slack, y, y + slack):
        holds |= (moved > 0) & (moved * np.exp(x / moved) <= z)
    return holds


def _power(tolerance: Any, x: Any, y: Any, z: Any, alpha: Any) -> Any:
    weights = np.broadcast_to(alpha.ravel(), x.size)
    bases = np.array([x.ravel(), y.ravel()])
    return _mean(tolerance, bases, z, np.array([weights, 1 - weights]), 0)


def _mean(tolerance: Any, bases: Any, z: Any, alpha: Any, axis: int) -> Any:
    """|z| ≤ Π basesᵢ^alphaᵢ. A negative base gives NaN."""
    slack = np.max(tolerance)
    powers = (bases + slack) ** alpha.reshape(bases.shape)
    return abs(z).ravel() <= powers.prod(axis=axis if bases.ndim == 2 else None) + slack


def _in_set(tolerance: Any, entries: Any, allowed: Any) -> Any:
    return abs(entries.reshape(-1, 1) - allowed.ravel()).min(axis=1) <= np.max(tolerance)


_TESTS: dict[type, Test] = {
    kinds.Inequality: at_most,
    kinds.NonPos: at_most,
    kinds.NonNeg: _not_negative,
    kinds.Equality: _equal,
    kinds.Zero: _equal,
    kinds.PSD: semidefinite,
    kinds.ExpCone: _exponential,
    kinds.FiniteSet: _in_set,
}
