"""Expands CVXPY expression trees into polynomials, without recursion."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.transforms.indicator import indicator

from bilinsoc.model.arrays import Indices
from bilinsoc.translation import atoms
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.naming import refusal
from bilinsoc.translation.polynomial import (
    NotQuadraticError,
    Polynomial,
    UnsupportedError,
    constant,
    unknowns,
)


class Expander:
    """Remembers each node's polynomial, so that a shared subexpression is expanded once.

    It adds no variable, and raises `NotQuadraticError` where it would have to. `place` says which
    part of the problem is being read, for an error message.
    """

    def __init__(self, draft: Draft, columns: dict[int, Indices]) -> None:
        self.draft, self._columns, self.place = draft, columns, "the model"
        # The node is stored too: while it lives, no other object can take its id.
        self._known: dict[int, tuple[cp.Expression, Polynomial]] = {}

    def expand(self, expression: cp.Expression) -> Polynomial:
        pending = [expression]
        while pending:
            node = pending.pop()
            if id(node) in self._known:
                continue
            operands = atoms.operands(node) if isinstance(node, Atom) else []
            missing = [operand for operand in operands if id(operand) not in self._known]
            if missing:
                pending += [node, *reversed(missing)]
                continue
            args = [self._known[id(operand)][1] for operand in operands]
            try:
                self._known[id(node)] = node, checked(self._polynomial(node, args))
            except UnsupportedError as reason:
                raise self.refusal(node, str(reason)) from None
        return self._known[id(expression)][1]

    def entries(self, variable: cp.Variable) -> Polynomial:
        return unknowns(self._columns[variable.id])

    def bind(self, stand_in: cp.Expression, value: Polynomial) -> cp.Expression:
        """From now on the stand-in, which is returned, expands to this value."""
        self._known[id(stand_in)] = stand_in, value
        return stand_in

    def refusal(self, item: object, reason: str) -> Exception:
        return refusal(item, self.place, reason)

    def _polynomial(self, node: cp.Expression, args: list[Polynomial]) -> Polynomial:
        if isinstance(node, Atom):
            return atoms.apply(node, args)
        if isinstance(node, cp.Variable):
            return self.entries(node)
        if isinstance(node, cp.Constant | cp.Parameter):
            return constant(atoms.parameter_value(node), node.shape)
        if isinstance(node, indicator):
            raise NotQuadraticError
        raise UnsupportedError(
            f"{type(node).__name__} expressions are not supported; "
            "write its variables and constraints into the problem itself"
        )


def checked(polynomial: Polynomial) -> Polynomial:
    """Refuse NaN and infinite coefficients. An infinite constant term may be an absent limit."""
    finite = np.isfinite(polynomial.coefficients)
    if not finite.all():
        if np.isnan(polynomial.coefficients).any():
            raise UnsupportedError("it holds NaN")
        if polynomial.monomials[~finite].any():
            raise UnsupportedError("a variable has an infinite coefficient in it")
    return polynomial
