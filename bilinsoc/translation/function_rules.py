"""The atoms of one number, as curves with their domains."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from bilinsoc.model.curve import Curve, X
from bilinsoc.translation.atoms import Operands
from bilinsoc.translation.curvature import XEXP
from bilinsoc.translation.functions import Applied, Whole, WholePower
from bilinsoc.translation.one_argument import Group, Trace, with_columns
from bilinsoc.translation.polynomial import Polynomial, add, constant, difference
from bilinsoc.translation.site import Rule, Site

_ANYWHERE, _NONNEGATIVE = (-np.inf, np.inf), (0.0, np.inf)

# CVXPY's domain for each atom whose curve has the same name.
_DOMAINS = {
    **dict.fromkeys(("exp", "logistic", "sin", "cos", "sinh", "tanh", "asinh"), _ANYWHERE),
    "normcdf": _ANYWHERE,
    "log": _NONNEGATIVE,
    "entr": _NONNEGATIVE,
    "tan": (-np.pi / 2, np.pi / 2),
    "atanh": (-1.0, 1.0),
}


def applied(
    scope: Site,
    curve: Curve,
    x: Polynomial,
    domain: tuple[float, float] = _ANYWHERE,
    kind: type = Applied,
) -> Polynomial:
    """Variables for curve(x), and rows that keep x in the domain."""
    for sign, end in zip((1.0, -1.0), domain, strict=True):
        if np.isfinite(end):
            scope.require_domain(difference(x, constant(end, ())).scaled(sign))
    return scope.define(kind, x.shape, curve, x.reshaped((x.size,)), domain)


def power(scope: Site, base: Polynomial, p: float) -> Polynomial:
    """baseᵖ. Outside DCP, a whole power is a polynomial."""
    if p > 1 and np.log2(p).is_integer():
        return applied(scope, X**p, base)
    if p > 1 and p.is_integer() and not scope.is_dcp():
        return applied(scope, X**p, base, kind=WholePower)
    return applied(scope, X**p, base, _NONNEGATIVE)


def is_curved(scope: Site, array: Polynomial) -> bool:
    """Whether each entry is a curve of one argument, and more than squares and absolute values."""
    if array.factors[1].max(initial=0) <= scope.draft.user_width:
        return False
    return all(trace and trace.is_curved for trace in scope.reader.entries(array))


def whole_ratio(scope: Site, top: Polynomial, bottom: Polynomial) -> Polynomial | None:
    """top / bottom as one curve for each entry, if the two have one argument."""
    wholes: list[Trace] = []
    if not all(belows := scope.reader.entries(bottom)):
        return None
    is_fixed, numbers = top.count(top.monomials > 0) == 0, top.constants().tolist()
    for k, (above, below) in enumerate(zip(scope.reader.entries(top), belows, strict=True)):
        assert below is not None
        if is_fixed[k] and np.isfinite(numbers[k]):
            wholes.append(below.inside(numbers[k] / X))
        elif above and above.argument == below.argument:
            wholes.append(above.joined(below, above.curve / below.curve))
        else:
            return None
    return scope.define(Whole, top.shape, wholes)


def with_whole_curves(
    scope: Site, array: Polynomial, is_wanted: Callable[[Group], bool], name: str = ""
) -> Polynomial:
    """The array with one variable for each wanted group of terms in one argument."""
    if not (groups := [group for group in scope.reader.groups(array) if is_wanted(group)]):
        return array
    wholes = [group.total for group in groups]
    shape = (len(groups),) if len(groups) > 1 else ()
    columns = scope.define(Whole, shape, wholes, name=name).monomials - 1
    return with_columns(array, groups, columns)


def _named(scope: Site, atom: Atom, args: Operands) -> Polynomial:
    name = type(atom).__name__
    return applied(scope, X.apply(name), args[0], _DOMAINS[name])


def _log1p(scope: Site, atom: Atom, args: Operands) -> Polynomial:
    shifted = add([args[0], constant(1.0, ())], atom.shape)
    return applied(scope, X.apply("log"), shifted, _NONNEGATIVE)


RULES: dict[type, Rule] = {
    **{
        kind: _named
        for name in _DOMAINS
        if (kind := getattr(cp.nlp, name, None) or getattr(cp, name, None))
    },
    cp.log1p: _log1p,
    cp.xexp: lambda scope, atom, args: applied(scope, XEXP, args[0], _NONNEGATIVE),
}
