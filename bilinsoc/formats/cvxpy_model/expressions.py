"""Expands CVXPY expression trees into polynomials, without recursion."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from bilinsoc.formats.cvxpy_model import atoms
from bilinsoc.formats.cvxpy_model.naming import refusal
from bilinsoc.formats.cvxpy_model.polynomial import (
    Polynomial,
    UnsupportedError,
    constant,
    unknowns,
)
from bilinsoc.formats.cvxpy_model.variables import Layout


class Expander:
    """Remembers each node's polynomial, so that a shared subexpression is expanded once."""

    def __init__(self, layout: Layout) -> None:
        self._columns = layout.columns
        # The node is stored too: while it lives, no other object can take its id.
        self._known: dict[int, tuple[cp.Expression, Polynomial]] = {}

    def expand(self, expression: cp.Expression, place: str) -> Polynomial:
        """The expression's polynomial. `place` says where it stands, for an error message."""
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
                raise refusal(node, place, str(reason)) from None
        return self._known[id(expression)][1]

    def _polynomial(self, node: cp.Expression, args: list[Polynomial]) -> Polynomial:
        if isinstance(node, Atom):
            return atoms.apply(node, args)
        if isinstance(node, cp.Variable):
            return unknowns(self._columns[node.id])
        if isinstance(node, cp.Constant | cp.Parameter):
            return constant(atoms.parameter_value(node), node.shape)
        raise UnsupportedError(f"{type(node).__name__} expressions are not supported")


def checked(polynomial: Polynomial) -> Polynomial:
    """Refuse NaN and infinite coefficients. An infinite constant term may be an absent limit."""
    finite = np.isfinite(polynomial.coefficients)
    if not finite.all():
        if np.isnan(polynomial.coefficients).any():
            raise UnsupportedError("it holds NaN")
        if polynomial.monomials[~finite].any():
            raise UnsupportedError("a variable has an infinite coefficient in it")
    return polynomial
