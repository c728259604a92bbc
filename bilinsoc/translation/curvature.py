"""The DCP rules for curves: which side of a function of one number is a cone."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from bilinsoc.curves.graphs import curve_range
from bilinsoc.intervals import SMALLEST
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.model.curve import Curve, X
from bilinsoc.translation.locks import Flags
from bilinsoc.translation.spans import known, sizes, widened

XEXP = X * X.apply("exp")

_CONVEX = {"exp": cp.exp, "logistic": cp.logistic, "abs": cp.abs}
_CONCAVE = {"log": cp.log, "entr": cp.entr}
_RISING = ("exp", "logistic", "log", "sinh", "tanh", "asinh", "atanh", "tan", "normcdf")


class Sides(NamedTuple):
    """Where y ≥ f(x) can be stated by cones, and where y ≤ f(x) can."""

    convex: Mask
    concave: Mask


def directions(node: Curve, positive: Mask, negative: Mask) -> tuple[Flags, Flags]:
    """Whether an operation may rise with its operand, and whether it may fall.

    The masks say where the operand can be positive, and where negative. As in CVXPY, the operand
    of a negative power and of x·exp(x) is not negative.
    """
    if _is_even(node):
        return positive, negative
    if node.op == "pow":
        return node.value > 0, node.value < 0
    return True, node.op not in _RISING and node is not XEXP


def atom_range(atom: Curve, ends: Vector) -> Vector:
    """The range of a curve of one operation, on ranges within its domain.

    An atom that has a cone takes its extremes at known points. So a convex model has no need of
    `curve_range`, whose kernels are slow to compile.
    """
    if atom.op not in (*_CONVEX, *_CONCAVE, "pow") and atom is not XEXP:
        return known(np.array(curve_range(atom, *ends)))
    if atom.op == "entr":
        values = np.array([atom(ends).min(axis=0), atom(np.clip(1 / np.e, *ends))])
    elif _is_even(atom):
        values = atom(sizes(ends))
    else:
        values = atom(ends[::-1] if atom.value < 0 else ends)
    return widened(values + np.array([[0.0], [SMALLEST]]))  # the largest value may have underflowed


def curvature(curve: Curve, ends: Vector) -> Sides:
    """The sides of a curve that follow from those of its atoms, on each range of its variable."""
    yes = np.ones(ends.shape[1], dtype=bool)
    if curve is XEXP:
        return Sides(yes, ~yes)

    def visit(node: Curve, operands: list[Sides]) -> Sides:
        if not operands:
            return Sides(yes, yes)
        first, last = operands[0], operands[-1]
        match node.op:
            case "neg":
                return Sides(first.concave, first.convex)
            case "add":
                return Sides(first.convex & last.convex, first.concave & last.concave)
            case "sub":
                return Sides(first.convex & last.concave, first.concave & last.convex)
            case "mul" if node.args[0].op == "const":
                return last if node.args[0].value > 0 else Sides(last.concave, last.convex)
            case "div" if node.args[0].op == "const":
                is_positive = _operand_range(node.args[1], ends)[0] >= 0
                sides = Sides(last.concave & is_positive, ~yes)
                return sides if node.args[0].value > 0 else Sides(sides.concave, sides.convex)
            case "mul" | "div":
                return Sides(~yes, ~yes)
        return _composed(node, first, ends)

    return curve.fold(visit)


def conic_atom(curve: Curve, ends: Vector) -> Atom:
    """CVXPY's atom for a curve of one operation, on a new vector that has these ends."""
    x = cp.Variable(ends.shape[1])
    if curve.op != "pow":
        return cp.xexp(x) if curve is XEXP else (_CONVEX | _CONCAVE)[curve.op](x)
    # Second-order cones suit more solvers than a power cone, if they are exact and take the base.
    power, p = cp.power(x, curve.value), curve.value
    cuts_base = _is_even(curve) and not np.log2(p).is_integer() and (ends[0] < 0).any()
    return cp.power(x, p, approx=False) if power.approx_error or cuts_base else power


def _is_even(node: Curve) -> bool:
    return node.op == "abs" or (node.op == "pow" and node.value > 0 and node.value % 2 == 0)


def _operand_range(operand: Curve, ends: Vector) -> Vector:
    return ends if operand is X else np.array(curve_range(operand, *ends))


def _composed(node: Curve, inner: Sides, ends: Vector) -> Sides:
    needs_sign = _is_even(node) or (node.op == "pow" and node.value % 2 == 1)
    least, most = _operand_range(node.args[0], ends) if needs_sign else ends
    rises, falls = directions(node, most > 0, least < 0)
    convex, concave = node.op in _CONVEX, node.op in _CONCAVE
    if node.op == "pow":
        concave = 0 < node.value < 1
        convex = (least >= 0) if node.value > 1 and node.value % 2 == 1 else not concave
    stays = np.logical_not(rises), np.logical_not(falls)
    return Sides(
        convex & (inner.convex | stays[0]) & (inner.concave | stays[1]),
        concave & (inner.concave | stays[0]) & (inner.convex | stays[1]),
    )
