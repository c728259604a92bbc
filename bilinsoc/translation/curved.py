"""Added variables that stand for any other convex or concave atom.

The atom is rebuilt on stand-ins for its arguments, and CVXPY's canonicaliser states its convex
side. `wrong_sides` states the other, where that is needed and can be done.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.axis_atom import AxisAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.logic import LogicExpression
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.translation.definitions import Definition
from bilinsoc.translation.intervals import (
    FUNCTION_ERROR,
    OUTWARDS,
    known,
    signs,
    sizes,
    span,
    widened,
)
from bilinsoc.translation.locks import Flags, passed_on
from bilinsoc.translation.naming import quoted
from bilinsoc.translation.polynomial import (
    Polynomial,
    UnsupportedError,
    add,
    difference,
    unknowns,
)
from bilinsoc.translation.site import Site
from bilinsoc.translation.wrong_sides import whole_power, wrong_side

# A larger bound, such as exp(50), would only mislead the scaling of the model.
LARGEST_BOUND = 1e9

# Mirrored coefficients that differ by this share of the largest differ by rounding alone.
ASYMMETRY = 1e-12

# These check or hide their arguments, so they cannot be rebuilt. None of them is monotone.
_OPAQUE = (LogicExpression, SuppFuncAtom, cp.perspective)


@dataclass(frozen=True, eq=False)
class Curved(Definition):
    """t = atom(*args)."""

    atom: Atom
    args: list[Polynomial]

    def ends(self, box: Vector) -> Vector:
        atom, stand_ins = self._rebuilt(box)
        ends = np.tile(OUTWARDS * np.inf, self.columns.size)
        if not isinstance(atom, _OPAQUE):
            ends = widened(self._at_corners(atom, stand_ins, box))
            ends = np.where(OUTWARDS * ends > LARGEST_BOUND, OUTWARDS * np.inf, ends)
        return ends.clip(0.0 if atom.is_nonneg() else -np.inf, 0.0 if atom.is_nonpos() else np.inf)

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        atom, stand_ins = self._rebuilt(scope.draft.box)
        self._lock_arguments(scope, atom, stand_ins, capped, floored)
        inner, t = scope.inner(self.origin), unknowns(self.columns.reshape(atom.shape))
        for stand_in, arg in zip(stand_ins, self.args, strict=True):
            inner.bind(stand_in, _symmetrised(arg) if _is_symmetric(arg) else arg)
        is_convex, is_concave = atom.is_atom_convex(), atom.is_atom_concave()
        if not is_convex and not is_concave:
            raise UnsupportedError("it is neither convex nor concave here; bound its argument by 0")
        is_wrong = (capped.any() and not is_concave) or (floored.any() and not is_convex)
        if is_wrong:
            inner.constrain(wrong_side(atom, inner.bind(cp.Variable(t.shape), t)))
        # A power's wrong side is an equation, which needs cones only to relax well.
        is_right = (floored if is_convex else capped).any()
        if not (is_wrong and isinstance(atom, cp.Power)) or (is_right and atom.p.value != 0.5):
            self._state_convex_side(inner, atom, stand_ins, t)
        else:
            scope.draft.require(self.origin.name, self.args[0], ">=")
        inner.settle()

    def _state_convex_side(
        self, inner: Site, atom: Atom, stand_ins: list[cp.Expression], t: Polynomial
    ) -> None:
        value, constraints = CANON_METHODS[type(atom)](atom, stand_ins)
        if type(value) is cp.Variable and value.size == t.size and _is_plain(value, stand_ins):
            inner.bind(value, t.reshaped(value.shape))
        inner.constrain(constraints)
        miss = difference(inner.expand(value).reshaped(t.shape), t)
        inner.draft.require(self.origin.name, miss, "==")

    def _rebuilt(self, box: Vector) -> tuple[Atom, list[cp.Expression]]:
        is_spectral = not isinstance(self.atom, Elementwise | AxisAtom | cp.dotsort)
        stand_ins = [
            _stand_in(arg, is_spectral and node.ndim > 1 and node.is_hermitian(), box)
            for arg, node in zip(self.args, self.atom.args, strict=True)
        ]
        return self.atom if isinstance(self.atom, _OPAQUE) else self.atom.copy(stand_ins), stand_ins

    def _lock_arguments(
        self, scope: Site, atom: Atom, stand_ins: list[Atom], capped: Mask, floored: Mask
    ) -> None:
        limited = set() if isinstance(atom, _OPAQUE) else _limited(atom)
        for k, (arg, stand_in) in enumerate(zip(self.args, stand_ins, strict=True)):
            by_entry = isinstance(atom, Elementwise) and arg.shape == atom.shape
            locks: tuple[Flags, Flags] = (
                (capped, floored) if by_entry else (bool(capped.any()), bool(floored.any()))
            )
            is_logic = isinstance(atom, LogicExpression)
            rises, falls = is_logic or not atom.is_decr(k), is_logic or not atom.is_incr(k)
            scope.locks.add(arg, *passed_on(*locks, rises, falls))
            if id(stand_in) in limited and not stand_in.is_nonneg() and not scope.is_dcp():
                scope.locks.add(arg, True, False)

    def _at_corners(self, atom: Atom, stand_ins: list[cp.Expression], box: Vector) -> Vector:
        """A monotone atom's range, or the one end that curvature puts at a corner."""
        limited, corners, is_monotone = _limited(atom), [], True
        for k, (arg, stand_in) in enumerate(zip(self.args, stand_ins, strict=True)):
            ends = span(arg, box).reshape(2, *arg.shape)
            ends = ends.clip(0.0) + 0.0 if id(stand_in) in limited else ends
            corners.append(ends[::-1] if atom.is_decr(k) else ends)
            is_monotone &= arg.is_constant or atom.is_incr(k) or atom.is_decr(k)
        ends = np.tile(OUTWARDS * np.inf, self.columns.size)
        if not is_monotone and not (isinstance(atom, Elementwise) and len(corners) == 1):
            return ends
        values = np.array(
            [np.ravel(atom.numeric([np.array(each[k]) for each in corners])) for k in (0, 1)]
        )
        if not isinstance(atom, Elementwise):  # its terms may cancel
            size = sum(np.abs(each[np.isfinite(each)]).sum() for each in corners)
            values += OUTWARDS * FUNCTION_ERROR * size
        if is_monotone:
            return known(values)
        side = int(atom.is_atom_convex())
        ends[side] = values.max(axis=0) if side else values.min(axis=0)
        return known(ends)


@dataclass(frozen=True, eq=False)
class WholePower(Curved):
    """t = xᵖ for x of either sign. CVXPY's atom is that only if the box keeps x ≥ 0."""

    def ends(self, box: Vector) -> Vector:
        ends, p = span(self.args[0], box), int(self.atom.p.value)
        return widened((ends if p % 2 else sizes(ends)) ** p)

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        (base,), p = self.args, int(self.atom.p.value)
        if not signs(base, scope.draft.box)[1].any():
            return super().state(scope, capped, floored)
        warnings.warn(
            f"{quoted(self.origin.node)} is taken as a polynomial, though a DCP model would keep "
            "its base at 0 or above. Add that constraint if you mean it, or else write a product",
            stacklevel=2,
        )
        scope.locks.add(base, *passed_on(capped, floored, True, p % 2 == 0))
        inner = scope.inner(self.origin)
        x = inner.bind(cp.Variable(base.size), base.reshaped((base.size,)))
        t = inner.bind(cp.Variable(base.size), unknowns(self.columns))
        value = whole_power(x, p) if p % 2 else cp.power(cp.square(x), p // 2)
        inner.constrain([t == value if capped.any() else t >= value])
        inner.settle()


def _stand_in(arg: Polynomial, is_symmetric: bool, box: Vector) -> cp.Expression:
    """A constant, or a variable with the argument's symmetry or sign."""
    if arg.is_constant:
        return cp.Constant(arg.constants().reshape(arg.shape))
    positive, negative = signs(arg, box)
    if is_symmetric or (positive.any() and negative.any()):
        return cp.Variable(arg.shape, symmetric=is_symmetric)
    return cp.Variable(arg.shape, nonneg=not negative.any(), nonpos=bool(negative.any()))


def _limited(atom: Atom) -> set[int]:
    """The ids of the stand-ins that the atom's domain limits: if it is monotone, to 0 or more."""
    return {id(variable) for limit in atom._domain() for variable in limit.variables()}


def _is_plain(variable: cp.Variable, stand_ins: list[cp.Expression]) -> bool:
    return not variable.num_attributes and all(variable is not each for each in stand_ins)


def _is_symmetric(arg: Polynomial) -> bool:
    """Canonicalisers equate mirrored entries, and such a row must not be rounding noise."""
    if len(arg.shape) < 2 or arg.shape[-1] != arg.shape[-2]:
        return False
    skew = difference(arg, arg.transposed())
    scale = np.zeros(arg.size)
    np.maximum.at(scale, arg.entries, np.abs(arg.coefficients))
    return bool((np.abs(skew.coefficients) <= ASYMMETRY * scale[skew.entries]).all())


def _symmetrised(arg: Polynomial) -> Polynomial:
    return add([arg, arg.transposed()], arg.shape).scaled(0.5)
