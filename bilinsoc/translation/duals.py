"""A convex model of a CVXPY problem around a point, whose duals are the multipliers there.

A point satisfies the KKT conditions just if it is optimal for the problem's linearisation at it,
and the multipliers are the same. An atom on its convex side is kept rather than linearised, so that
its kinks keep all their subgradients. The model has the constraints of the problem, of the same
kinds and shapes, so CVXPY gives their duals in its own convention.

The point is only nearly stationary, so the model also pays ½‖step‖² for leaving it. The optimal
step is then the error in the KKT conditions, relative to the objective's slope.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from cvxpy.transforms.indicator import indicator

from bilinsoc.model.arrays import Vector
from bilinsoc.translation.columns import Columns
from bilinsoc.translation.source import is_whole_power, limits_of
from bilinsoc.translation.tape import PRODUCTS, Recorder
from bilinsoc.translation.variables import integer_columns

# What an expression's model may be: a side of 0 asks for an affine one.
CONVEX, CONCAVE = 1, -1

# The objective's slope is measured over steps of this relative length, in this many directions.
PROBE, PROBES = 1e-2, 4


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The first constraints of `problem` model the user's. Its duals are to be times `unit`."""

    problem: cp.Problem
    step: cp.Variable
    unit: float


def local_model(problem: cp.Problem, columns: Columns, point: Vector) -> LocalModel:
    """The problem must be real. Its integers are fixed. `ValueError` if an atom has no gradient."""
    modeller = _Modeller(problem, columns, point)
    sign = CONCAVE if isinstance(problem.objective, cp.Maximize) else CONVEX
    unit, objective = modeller.slope(), modeller.model(problem.objective.expr, sign)
    cost = sign * objective / unit + cp.sum_squares(modeller.step) / 2
    constraints = [modeller.constraint(each) for each in problem.constraints]
    for variable in columns.variables:
        constraints += modeller.attributes(variable)
    return LocalModel(
        cp.Problem(cp.Minimize(cost), constraints + modeller.implied), modeller.step, unit
    )


class _Modeller:
    """Models each node, once for each side, as a function of the `step` from the point."""

    def __init__(self, problem: cp.Problem, columns: Columns, point: Vector) -> None:
        self.columns, self.point = columns, point
        self.scale = np.maximum(abs(point), 1.0) * ~integer_columns(columns.layout)
        self.step = cp.Variable(point.size)
        self.implied: list[cp.Constraint] = []
        self._recorder = Recorder(lambda *_: None)
        self._objective = self._recorder.slot(problem.objective.expr)
        for item in (*(arg for c in problem.constraints for arg in c.args), *columns.variables):
            self._recorder.slot(item)
        self._values = self._recorder.tape.values(self._inputs(point))
        self._moving = self._moving_slots()
        self._known: dict[tuple[int, int], cp.Expression] = {}

    def slope(self) -> float:
        """About the length of the objective's gradient, or of its curvature if that is flat."""
        tape = self._recorder.tape.only_for([self._objective])
        changes, value = [], self._values[self._objective]
        for signs in np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, self.point.size)):
            for moved in (self.point + way * PROBE * self.scale * signs for way in (1, -1)):
                try:
                    changes.append(abs(tape.values(self._inputs(moved))[self._objective] - value))
                except (ValueError, ArithmeticError):
                    continue  # outside a domain
        finite = [float(np.sum(each)) for each in changes if np.isfinite(each) and each > 0]
        return float(np.median(finite)) / PROBE if finite else 1.0

    def constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        """A row is moved by what the point misses it by, so that the step 0 is feasible."""
        args = constraint.args
        if isinstance(constraint, kinds.NonNeg):
            return kinds.NonNeg(self.model(args[0], CONCAVE) - np.minimum(self._value(args[0]), 0))
        is_equation = isinstance(constraint, kinds.Equality | kinds.Zero)
        if not is_equation and not isinstance(constraint, kinds.Inequality | kinds.NonPos):
            if isinstance(constraint, kinds.FiniteSet):  # its choice is fixed, like an integer
                return self.model(args[0], 0) == self._value(args[0])
            return constraint.copy([self.model(arg, 0) for arg in args])
        side = 0 if is_equation else CONVEX
        body, miss = self.model(args[0], side), self._value(args[0])
        if len(args) == 2:
            body, miss = body - self.model(args[1], -side), miss - self._value(args[1])
        return body == miss if is_equation else body <= np.maximum(miss, 0)

    def attributes(self, variable: cp.Variable) -> list[cp.Constraint]:
        x, value, found = self.model(variable, 0), self._value(variable), []
        for limits in limits_of(variable):
            lower, upper = (_dense(getattr(each, "value", each)) for each in limits)
            found += [x >= np.minimum(lower, value), x <= np.maximum(upper, value)]
        if sign := variable.attributes["PSD"] - variable.attributes["NSD"]:
            found.append(sign * x >> 0)
        return found

    def model(self, node: cp.Expression, side: int) -> cp.Expression:
        """An expression of that curvature, with the node's value and slopes at the point."""
        if (id(node), side) not in self._known:
            self._known[id(node), side] = self._modelled(node, side)
        return self._known[id(node), side]

    def _modelled(self, node: cp.Expression, side: int) -> cp.Expression:
        if isinstance(node, indicator):
            self.implied += map(self.constraint, node.args)
        if self._is_constant(node):
            return cp.Constant(self._values[self._recorder.slot(node)])
        if isinstance(node, cp.Variable):
            own = self.columns.entries[node.id].real.ravel()
            moves = cp.multiply(self.scale[own] * (own >= 0), self.step[own])
            return self._value(node) + cp.reshape(moves, node.shape, order="C")
        if isinstance(node, DivExpression):
            return self._quotient(node, side)
        if isinstance(node, PRODUCTS):
            return self._product(node, side)
        if isinstance(node, AffAtom) and node.is_atom_affine():
            return node.copy(self._arguments(node, side))
        is_polynomial = is_whole_power(node) and (self._value(node.args[0]) < 0).any()
        if _is_on_side(node, side, atom_alone=True) and not is_polynomial:
            for inner in (side, 0):
                if _is_on_side(kept := node.copy(self._arguments(node, inner)), side):
                    return kept
        return self._tangent(node)

    def _arguments(self, atom: Atom, side: int) -> list[cp.Expression]:
        sides = (side * (atom.is_incr(k) - atom.is_decr(k)) for k in range(len(atom.args)))
        return [self.model(arg, each) for arg, each in zip(atom.args, sides, strict=True)]

    def _product(self, node: Atom, side: int) -> cp.Expression:
        """a·b is about a·b₀ + a₀·b − a₀·b₀."""
        terms, fixed = [], [cp.Constant(self._values[self._recorder.slot(a)]) for a in node.args]
        for k, arg in enumerate(node.args):
            if not self._is_constant(arg):
                factors = fixed.copy()
                factors[k] = self.model(arg, side * _sign(fixed[1 - k]))
                terms.append(node.copy(factors))
        return terms[0] if len(terms) == 1 else terms[0] + terms[1] - self._value(node)

    def _quotient(self, node: Atom, side: int) -> cp.Expression:
        """a/b is about a/b₀ − (a₀/b₀²)·(b − b₀)."""
        (top, bottom), b = node.args, self._value(node.args[1])
        by_top, by_bottom = cp.Constant(1 / b), cp.Constant(-self._value(node) / b)
        first = cp.multiply(by_top, self.model(top, side * _sign(by_top)))
        return first + cp.multiply(by_bottom, self.model(bottom, side * _sign(by_bottom)) - b)

    def _tangent(self, node: Atom) -> cp.Expression:
        """The atom's linearisation by CVXPY's gradient, within the atom's domain."""
        args = self._arguments(node, 0)
        blanks = [
            arg if arg.is_constant() else cp.Variable(arg.shape, value=self._value(written))
            for arg, written in zip(args, node.args, strict=True)
        ]
        gradients, change = node.copy(blanks).grad, cp.Constant(np.zeros(node.size))
        for arg, blank in zip(args, blanks, strict=True):
            if blank is not arg:
                if (gradient := gradients[blank]) is None:
                    raise ValueError(f"{type(node).__name__} has no gradient at the solution")
                if not sp.issparse(gradient):
                    gradient = np.reshape(gradient, (blank.size, node.size))
                change += gradient.T @ cp.vec(arg - blank.value, order="F")
        if not is_whole_power(node):
            self.implied += node.copy(args).domain
        return self._value(node) + cp.reshape(change, node.shape, order="F")

    def _is_constant(self, node: cp.Expression) -> bool:
        return self._recorder.slot(node) not in self._moving

    def _moving_slots(self) -> set[int]:
        """The slots whose value depends on a continuous variable."""
        scales = self._inputs(self.scale)
        moving = {slot for slot, scale in scales.items() if scale.any()}
        for step in self._recorder.tape.steps:
            if not moving.isdisjoint(step.args):
                moving.add(step.slot)
        return moving

    def _value(self, node: cp.Expression) -> Any:
        return _dense(self._values[self._recorder.slot(node)])

    def _inputs(self, point: Vector) -> dict[int, Any]:
        values = self.columns.values(point)
        return {slot: values[key] for key, slot in self._recorder.inputs.items()}


def _is_on_side(node: cp.Expression, side: int, atom_alone: bool = False) -> bool:
    if side == CONVEX:
        return bool(node.is_atom_convex() if atom_alone else node.is_convex())
    return side == CONCAVE and bool(node.is_atom_concave() if atom_alone else node.is_concave())


def _sign(constant: cp.Constant) -> int:
    return 1 if constant.is_nonneg() else -1 if constant.is_nonpos() else 0


def _dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else value
