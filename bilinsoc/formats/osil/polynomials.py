"""Multiply out the nonlinear expression trees of OSiL that are in fact quadratic."""

import math

from bilinsoc.formats import faults
from bilinsoc.formats.faults import HIGHER_DEGREE, check_count, quoted
from bilinsoc.formats.numbers import coefficient
from bilinsoc.formats.osil.elements import Element

# The sorted variables of a monomial -> its coefficient. The constant's key is ().
Polynomial = dict[tuple[int, ...], float]

_LEAVES = ("number", "variable", "pi", "e")
_OPERAND_COUNTS = {"plus": 2, "minus": 2, "times": 2, "divide": 2, "power": 2}
_OPERAND_COUNTS |= {"negate": 1, "square": 1}


class Expander:
    """Counts the terms that it makes, since a short square of a sum has very many."""

    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._terms = 0

    def expand(self, node: Element) -> Polynomial:
        if node.tag in _LEAVES:
            return self._leaf(node)
        if node.tag not in (*_OPERAND_COUNTS, "sum", "product"):
            raise node.error(f"the nonlinear function {quoted(node.tag)} is not supported")
        if len(node.children) != _OPERAND_COUNTS.get(node.tag, len(node.children)):
            raise node.error(f"<{node.tag}> needs {_OPERAND_COUNTS[node.tag]} operand(s)")
        operands = [self.expand(child) for child in node.children]
        if node.tag in ("minus", "negate"):
            operands[-1] = self._times(node, operands[-1], {(): -1.0})
        if node.tag in ("plus", "sum", "minus", "negate"):
            return self._sum(operands)
        product: Polynomial = {(): 1.0}
        for factor in _factors(node, operands):
            product = self._times(node, product, factor)
        return product

    def _leaf(self, node: Element) -> Polynomial:
        node.holding()
        if node.tag == "variable":
            node.allow_attributes(("idx", "coef"))
            return {(node.index("idx", self._variables),): node.get("coef", coefficient, 1.0)}
        if node.tag == "number":
            return {(): node.get("value", coefficient)}
        return {(): math.pi if node.tag == "pi" else math.e}

    def _spend(self, terms: int) -> None:
        self._terms += terms
        check_count(self._terms, faults.MAX_TERMS, "terms")

    def _sum(self, operands: list[Polynomial]) -> Polynomial:
        self._spend(sum(map(len, operands)))
        total: Polynomial = {}
        for operand in operands:
            for monomial, value in operand.items():
                total[monomial] = total.get(monomial, 0.0) + value
        return total

    def _times(self, node: Element, left: Polynomial, right: Polynomial) -> Polynomial:
        if max(map(len, left), default=0) + max(map(len, right), default=0) > 2:
            raise node.error(HIGHER_DEGREE)
        self._spend(len(left) * len(right))
        product: Polynomial = {}
        for first, a in left.items():
            for second, b in right.items():
                monomial = tuple(sorted(first + second))
                product[monomial] = product.get(monomial, 0.0) + a * b
        return product


def _factors(node: Element, operands: list[Polynomial]) -> list[Polynomial]:
    """A product, square, power or quotient as a list of factors."""
    if node.tag in ("times", "product"):
        return operands
    if node.tag == "square":
        return operands * 2
    base, other = operands
    constant = None if any(other) else other.get((), 0.0)
    if node.tag == "divide":
        if not constant:
            raise node.error("division by a variable or by zero is not supported")
        return [base, {(): 1 / constant}]
    if constant is not None and constant > 2:
        raise node.error(HIGHER_DEGREE)
    if constant is None or constant not in (0, 1, 2):
        raise node.error("powers other than 0, 1 and 2 are not supported")
    return [base] * int(constant)
