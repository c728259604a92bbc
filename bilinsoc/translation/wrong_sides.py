"""The nonconvex side of an atom: t ≤ f(x) for a convex f, and t ≥ f(x) for a concave one.

Each rule restates it in CVXPY, by products and by functions of one number. Several write a convex f
as a maximum of linear functions, whose slope then becomes a variable.
"""

from collections.abc import Callable
from itertools import accumulate

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from bilinsoc.translation.polynomial import UnsupportedError

Constraints = list[cp.Constraint]


def wrong_side(atom: Atom, t: cp.Expression) -> Constraints:
    """Constraints that can be met exactly if t is on the atom's nonconvex side."""
    if type(atom) in _RULES:
        return _RULES[type(atom)](atom, t)
    shape, gain = ("convex", "larger") if atom.is_atom_convex() else ("concave", "smaller")
    raise UnsupportedError(
        f"it is {shape}, but the model can gain from a {gain} value of it, and that side of "
        f"{type(atom).__name__} cannot be written with products and curves. Use it only as the "
        "DCP rules allow, or bound whatever multiplies it to one sign"
    )


def _beyond(atom: Atom, t: cp.Expression, value: cp.Expression) -> Constraints:
    value = cp.reshape(value, t.shape, order="C")
    return [t <= value if atom.is_atom_convex() else t >= value]


def _geo_mean(atom: Atom, t: cp.Expression) -> Constraints:
    x = cp.reshape(atom.args[0], (t.size, len(atom.w)), order="C")
    powers = [cp.power(x[:, k], float(weight), approx=False) for k, weight in enumerate(atom.w)]
    return _beyond(atom, t, cp.prod(cp.vstack(powers), axis=0))


def _pnorm(atom: Atom, t: cp.Expression) -> Constraints:
    """By the entries' shares of the norm. A sum of the powers |x|ᵖ would drown in the tolerance."""
    (x,), p = atom.args, float(atom.p)
    shares = cp.Variable(x.shape, bounds=[0, 1])
    total = cp.sum(cp.power(shares, abs(p), approx=False))
    if p > 1:
        return [t * shares <= cp.abs(x), total >= 1]
    return [t * shares >= x, total <= 1] if p > 0 else [cp.multiply(shares, x) <= t, total >= 1]


def _log_sum_exp(atom: Atom, t: cp.Expression) -> Constraints:
    """Σ exp(x − t) ≥ 1, whose terms lie between 0 and 1 however large x is."""
    (x,) = atom.args
    kept = np.sum(np.zeros(x.shape), axis=atom.axis, keepdims=True).shape
    gaps = cp.Variable(x.shape, bounds=[-np.inf, 0])
    return [gaps == x - cp.reshape(t, kept, order="C"), cp.sum(cp.exp(gaps), axis=atom.axis) >= 1]


def _rel_entr(atom: Atom, t: cp.Expression) -> Constraints:
    """x·log(x / y) is −y·entr(r) with r·y = x, which holds at x = y = 0 too."""
    x, y = atom.args
    excess = t - y + x if isinstance(atom, cp.kl_div) else t
    if any(arg.is_constant() and (arg.value > 0).all() for arg in (x, y)):
        return [excess <= -cp.entr(x) - cp.multiply(x, cp.log(y))]
    ratio = cp.Variable(x.shape, bounds=[0, np.inf])
    return [cp.multiply(ratio, y) == x, excess <= -cp.multiply(y, cp.entr(ratio))]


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
    (x,), axis = atom.args, getattr(atom, "axis", None)
    share = cp.Variable(x.shape, bounds=[0, 1], integer=float(atom.k).is_integer())
    total = cp.sum(cp.multiply(share, x), axis=axis)
    return [cp.sum(share, axis=axis) == atom.k, *_beyond(atom, t, total)]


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
    **dict.fromkeys((cp.rel_entr, cp.kl_div), _rel_entr),
    **dict.fromkeys((cp.GeoMean, cp.GeoMeanApprox), _geo_mean),
    **dict.fromkeys((cp.Pnorm, cp.PnormApprox), _pnorm),
    **dict.fromkeys((cp.lambda_max, cp.lambda_sum_largest), _eigenvalues),
    cp.quad_over_lin: _quad_over_lin,
    cp.log_sum_exp: _log_sum_exp,
    cp.huber: _huber,
    cp.cummax: _cummax,
    cp.sum_largest: _sum_largest,
    cp.dotsort: _dotsort,
    cp.sigma_max: _dual_norm(cp.normNuc),
    cp.normNuc: _dual_norm(cp.sigma_max),
}
