"""The nonconvex side of an atom: t ≤ f(x) for a convex f, and t ≥ f(x) for a concave one.

Each rule restates it in CVXPY, by products and by atoms that are nearer to products. Several write
a convex f as a maximum of linear functions, whose slope then becomes a variable.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from bilinsoc.translation.polynomial import UnsupportedError

Constraints = list[cp.Constraint]

# x^(m/n) is the m-th power of an n-th root, whose error grows m-fold. This admits two decimals.
LARGEST_ROOT = 100


def wrong_side(atom: Atom, t: cp.Expression) -> Constraints:
    """Constraints that can be met exactly if t is on the atom's nonconvex side."""
    if type(atom) in _RULES:
        return _RULES[type(atom)](atom, t)
    shape, gain = ("convex", "larger") if atom.is_atom_convex() else ("concave", "smaller")
    raise UnsupportedError(
        f"it is {shape}, but the model can gain from a {gain} value of it, and that side of "
        f"{type(atom).__name__} cannot be written with products. Use it only as the DCP rules "
        "allow, bound whatever multiplies it to one sign, or put a polynomial in its place"
    )


def whole_power(x: cp.Expression, exponent: int) -> cp.Expression:
    """By repeated squaring."""
    if exponent == 1:
        return x
    half = whole_power(x, exponent // 2)
    square = cp.multiply(half, half)
    return cp.multiply(square, x) if exponent % 2 else square


def _beyond(atom: Atom, t: cp.Expression, value: cp.Expression) -> Constraints:
    value = cp.reshape(value, t.shape, order="C")
    return [t <= value if atom.is_atom_convex() else t >= value]


def _power(atom: Atom, t: cp.Expression) -> Constraints:
    (x,), exponent = atom.args, float(atom.p.value)
    fraction = Fraction(exponent).limit_denominator(LARGEST_ROOT)
    if not np.isclose(float(fraction), exponent, rtol=1e-14, atol=0):
        raise UnsupportedError(
            f"on its nonconvex side an exponent must be a fraction with a denominator of at most "
            f"{LARGEST_ROOT}; the nearest to {exponent:.12g} is {fraction}"
        )
    m, n = fraction.numerator, fraction.denominator
    if m == 1:
        return [whole_power(t, n) == x]
    power = whole_power(x if n == 1 else cp.power(x, 1 / n), abs(m))
    return [t == power if m > 0 else cp.multiply(t, power) == 1]


def _geo_mean(atom: Atom, t: cp.Expression) -> Constraints:
    x = atom._aligned_arg(atom.args[0])
    powers = [cp.power(x[k], float(weight)) for k, weight in enumerate(atom.w)]
    return _beyond(atom, t, cp.prod(cp.vstack(powers), axis=0))


def _pnorm(atom: Atom, t: cp.Expression) -> Constraints:
    (x,), p = atom.args, float(atom.p)
    return _beyond(atom, t, cp.power(cp.sum(cp.power(cp.abs(x) if p > 1 else x, p)), 1 / p))


def _quad_over_lin(atom: Atom, t: cp.Expression) -> Constraints:
    x, y = atom.args
    return _beyond(atom, t, cp.sum(cp.square(x), axis=atom.axis) / cp.sum(y))


def _huber(atom: Atom, t: cp.Expression) -> Constraints:
    size = cp.abs(atom.args[0])
    core = cp.minimum(size, atom.M)
    return [t <= cp.multiply(core, 2 * size - core)]


def _cummax(atom: Atom, t: cp.Expression) -> Constraints:
    x, t = (cp.swapaxes(each, 0, atom.axis) for each in (atom.args[0], t))
    running = accumulate((x[k] for k in range(x.shape[0])), cp.maximum)
    return [t[k] <= largest for k, largest in enumerate(running)]


def _sum_largest(atom: Atom, t: cp.Expression) -> Constraints:
    (x,) = atom.args
    share = cp.Variable(x.shape, bounds=[0, 1], integer=float(atom.k).is_integer())
    total = cp.sum(cp.multiply(share, x), axis=atom.axis)
    return [
        cp.sum(share, axis=atom.axis) == min(atom.k, x.size // t.size),
        *_beyond(atom, t, total),
    ]


def _dotsort(atom: Atom, t: cp.Expression) -> Constraints:
    x, weights = (cp.vec(arg, order="C") for arg in atom.args)
    match = cp.Variable((x.size, weights.size), boolean=True)
    return [cp.sum(match, axis=0) == 1, cp.sum(match, axis=1) <= 1, t <= x @ (match @ weights)]


def _eigenvalues(atom: Atom, t: cp.Expression) -> Constraints:
    """The k largest eigenvalues of A sum to the largest ⟨A, Y⟩ with 0 ≼ Y ≼ I and trace k."""
    (A,), k = atom.args, getattr(atom, "k", 1)
    Y = cp.Variable(A.shape, symmetric=True, bounds=[-1, 1])
    identity = np.broadcast_to(np.eye(A.shape[-1]), A.shape)
    traces, value = (
        cp.sum(cp.multiply(M, Y), axis=(A.ndim - 2, A.ndim - 1)) for M in (identity, A)
    )
    return [Y >> 0, traces == k, t <= value, *([Y << identity] if k > 1 else [])]


def _dual_norm(dual: Callable[[cp.Expression], Atom]) -> Callable[..., Constraints]:
    def rule(atom: Atom, t: cp.Expression) -> Constraints:
        Y = cp.Variable(atom.args[0].shape, bounds=[-1, 1])
        return [dual(Y) <= 1, t <= cp.sum(cp.multiply(atom.args[0], Y))]

    return rule


_RULES: dict[type, Callable[[Atom, cp.Expression], Constraints]] = {
    **dict.fromkeys((cp.Power, cp.PowerApprox), _power),
    **dict.fromkeys((cp.GeoMean, cp.GeoMeanApprox), _geo_mean),
    **dict.fromkeys((cp.Pnorm, cp.PnormApprox), _pnorm),
    **dict.fromkeys((cp.lambda_max, cp.lambda_sum_largest), _eigenvalues),
    cp.quad_over_lin: _quad_over_lin,
    cp.huber: _huber,
    cp.cummax: _cummax,
    cp.sum_largest: _sum_largest,
    cp.dotsort: _dotsort,
    cp.sigma_max: _dual_norm(cp.normNuc),
    cp.normNuc: _dual_norm(cp.sigma_max),
}
