"""Expressions that are evidently convex or concave, and the cone that states that side of each.

expression                     side       cone
√(Σ cₖ·aₖ² + c₀)               t ≥ ...    ‖(√cₖ·aₖ, √c₀)‖ ≤ t
(Σ cₖ·aₖ² + c₀) / b, b ≥ 0     t ≥ ...    ‖(2√cₖ·aₖ, 2√c₀, t − b)‖ ≤ t + b
a^p·b^(1 − p), a, b ≥ 0        t ≤ ...    (a, b, t) in the power cone
s·exp(u / s), s ≥ 0            t ≥ ...    (u, s, t) in the exponential cone
s·log(u / s), s ≥ 0            t ≤ ...    (t, s, u) in the exponential cone
s·log(s / u), s ≥ 0            t ≥ ...    (−t, s, u) in the exponential cone
"""

import math
from typing import NamedTuple

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.arguments import Arguments
from bilinsoc.formats.expression.graph import Node

# The sides of t = an expression.
ABOVE, BELOW = 1, -1


class Cone(NamedTuple):
    """An entry (node, c) is node + c·t, where t is the expression's variable."""

    side: int
    kind: str
    entries: list[tuple[Node, float]]
    exponent: float = 0.0


class ConvexSides:
    """`convex_sides[node]` is the cone for one side of a normal node, or None."""

    def __init__(self, algebra: Algebra, arguments: Arguments) -> None:
        self._algebra, self._arguments = algebra, arguments
        self._zero = algebra.graph.number(0.0)
        self._known: dict[Node, Cone | None] = {}

    def __getitem__(self, node: Node) -> Cone | None:
        if node.op != "product":
            return None
        if node not in self._known:
            self._known[node] = None
            if node.weights == (0.5,):
                self._known[node] = self._root(node.operands[0])
            elif len(node.operands) == 2 and self._arguments[node].argument is node:
                first, second = node.items()
                self._known[node] = self._pair(*first, *second) or self._pair(*second, *first)
        return self._known[node]

    def _root(self, square: Node) -> Cone | None:
        if square.op == "product" and square.weights == (1.0, 1.0):
            return self._mean(square.operands[0], square.operands[1], 0.5)
        if len(square.operands) > 1 and (roots := self._roots(square)):
            return Cone(ABOVE, "soc", [(self._zero, 1.0), *((root, 0.0) for root in roots)])
        return None

    def _pair(self, a: Node, p: float, b: Node, q: float) -> Cone | None:
        """The cone of a^p·b^q."""
        if 0 < p < 1 and p + q == 1:
            return self._mean(a, b, p)
        if not (sign := self._algebra.ranges.sign(b)) or b.degree > 1:
            return None
        if q == -1 and (roots := [a] if p == 2 else self._roots(a) if p == 1 else None):
            size = self._algebra.sum([(b, sign)])
            entries = [(size, sign), (self._algebra.sum([(b, -sign)]), sign)]
            entries += [(self._algebra.sum([(root, 2.0)]), 0) for root in roots]
            return Cone(sign * ABOVE, "soc", list(entries))
        if p == q == sign == 1 and a.op in ("exp", "log"):
            return self._perspective(a.op, a.operands[0], b)
        return None

    def _mean(self, a: Node, b: Node, exponent: float) -> Cone | None:
        if self._algebra.ranges.sign(a) == self._algebra.ranges.sign(b) == 1:
            return Cone(BELOW, "pow", [(a, 0.0), (b, 0.0), (self._zero, 1.0)], exponent)
        return None

    def _perspective(self, name: str, ratio: Node, s: Node) -> Cone | None:
        """The cone of s·name(ratio)."""
        algebra, terms = self._algebra, ratio.parts("sum")
        if all((s, -1.0) in term.parts("product") for term, _ in terms):
            raised = [(algebra.product([(term, 1.0), (s, 1.0)]), weight) for term, weight in terms]
            u = algebra.sum([*raised, (s, ratio.constant)])
            if name == "exp":
                return Cone(ABOVE, "exp", [(u, 0.0), (s, 0.0), (self._zero, 1.0)])
            return Cone(BELOW, "exp", [(self._zero, 1.0), (s, 0.0), (u, 0.0)])
        if name == "log" and ratio.op == "product" and (s, 1.0) in ratio.items():
            u = algebra.product([(s, 1.0), (ratio, -1.0)])
            return Cone(ABOVE, "exp", [(self._zero, -1.0), (s, 0.0), (u, 0.0)])
        return None

    def _roots(self, total: Node) -> list[Node] | None:
        """The nodes whose squares add up to this one, if it is written so."""
        terms = total.parts("sum")
        if total.constant < 0 or not all(c > 0 and t.weights == (2.0,) for t, c in terms):
            return None
        roots = [self._algebra.sum([(term.operands[0], math.sqrt(c))]) for term, c in terms]
        constant = [self._algebra.graph.number(math.sqrt(total.constant))]
        return roots + constant if total.constant else roots
