"""Expressions that are evidently convex or concave, and the cones that state that side of each.

expression             side       cones
√(Σ aₖ²)               t ≥ ...    ‖a‖ ≤ t
Σ aₖ² / b, b ≥ 0       t ≥ ...    ‖(t − b, 2a)‖ ≤ t + b
a^p·b^(1 − p)          t ≤ ...    (a, b, t) in the power cone, for a, b ≥ 0 and 0 < p < 1
s·exp(u / s), s ≥ 0    t ≥ ...    (u, s, t) in the exponential cone
s·log(u / s), s ≥ 0    t ≤ ...    (t, s, u) in the exponential cone
s·log(s / u), s ≥ 0    t ≥ ...    (−t, s, u) in the exponential cone
log Σ exp aₖ           t ≥ ...    (aₖ − t, 1, shareₖ) in the exponential cone, and Σ shareₖ ≤ 1
"""

import math
from typing import NamedTuple

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.arguments import Arguments
from bilinsoc.formats.expression.graph import Node
from bilinsoc.formats.expression.squares import square_roots

# The sides of t = an expression.
ABOVE, BELOW = 1, -1


class Cone(NamedTuple):
    """An entry (node, c) is node + c·t, where t is the expression's variable."""

    kind: str
    entries: list[tuple[Node, float]]
    exponent: float = 0.0


class ConvexSide(NamedTuple):
    """The `shares` add up to 1 at most. They are entries of the cones, which alone bind them."""

    side: int
    cones: list[Cone]
    shares: tuple[Node, ...] = ()


class ConvexSides:
    """`convex_sides[node]` is the `ConvexSide` of a normal node, or None.

    An expression in one variable has none, since its curve is exact on a convex side already.
    """

    def __init__(self, algebra: Algebra, arguments: Arguments) -> None:
        self._algebra, self._arguments = algebra, arguments
        self._zero, self._one = algebra.graph.number(0.0), algebra.graph.number(1.0)
        self._known: dict[Node, ConvexSide | None] = {}

    def __getitem__(self, node: Node) -> ConvexSide | None:
        if node.op not in ("product", "log"):
            return None
        if node not in self._known:
            self._known[node] = self._found(node)
        return self._known[node]

    def _found(self, node: Node) -> ConvexSide | None:
        first = node.operands[0]
        if len(node.operands) == 2 and self._has_several_arguments(node):
            one, other = node.items()
            return self._pair(*one, *other) or self._pair(*other, *one)
        if len(node.operands) > 1 or not self._has_several_arguments(first):
            return None
        if node.op == "log":
            return self._log_sum_exp(first)
        if node.weights != (0.5,):
            return None
        if first.op == "product":
            a, b = first.operands[:2]
            return self._mean(a, b, 0.5) if first.weights == (1.0, 1.0) else None
        if roots := square_roots(first, self._algebra):
            entries = [(self._zero, 1.0), *((root, 0.0) for root in roots)]
            return ConvexSide(ABOVE, [Cone("soc", entries)])
        return None

    def _has_several_arguments(self, node: Node) -> bool:
        return len({self._arguments[operand].argument for operand in node.operands}) > 1

    def _pair(self, a: Node, p: float, b: Node, q: float) -> ConvexSide | None:
        """The convex side of a^p·b^q."""
        algebra = self._algebra
        if 0 < p < 1 and p + q == 1:
            return self._mean(a, b, p)
        if b.degree > 1 or not (sign := algebra.ranges.sign(b)):
            return None
        if q == -1 and (roots := [a] if p == 2 else square_roots(a, algebra) if p == 1 else None):
            entries = [(algebra.sum([(b, weight)]), float(sign)) for weight in (sign, -sign)]
            entries += [(algebra.sum([(root, 2.0)]), 0.0) for root in roots]
            return ConvexSide(sign * ABOVE, [Cone("soc", entries)])
        if p == q == sign == 1 and a.op in ("exp", "log"):
            return self._perspective(a.op, a.operands[0], b)
        return None

    def _mean(self, a: Node, b: Node, exponent: float) -> ConvexSide | None:
        if not self._algebra.ranges.sign(a) == self._algebra.ranges.sign(b) == 1:
            return None
        return ConvexSide(BELOW, [Cone("pow", [(a, 0.0), (b, 0.0), (self._zero, 1.0)], exponent)])

    def _perspective(self, name: str, ratio: Node, s: Node) -> ConvexSide | None:
        """The convex side of s·exp(ratio) or s·log(ratio)."""
        algebra, terms = self._algebra, ratio.parts("sum")
        if all((s, -1.0) in term.parts("product") for term, _ in terms):
            raised = [(algebra.product([(term, 1.0), (s, 1.0)]), weight) for term, weight in terms]
            u = algebra.sum([*raised, (s, ratio.constant)])
            if name == "exp":
                return ConvexSide(ABOVE, [Cone("exp", [(u, 0.0), (s, 0.0), (self._zero, 1.0)])])
            return ConvexSide(BELOW, [Cone("exp", [(self._zero, 1.0), (s, 0.0), (u, 0.0)])])
        if name == "log" and ratio.op == "product" and (s, 1.0) in ratio.items():
            u = algebra.product([(s, 1.0), (ratio, -1.0)])
            return ConvexSide(ABOVE, [Cone("exp", [(self._zero, -1.0), (s, 0.0), (u, 0.0)])])
        return None

    def _log_sum_exp(self, total: Node) -> ConvexSide | None:
        algebra = self._algebra
        if total.op != "sum" or total.constant < 0:
            return None
        if not all(term.op == "exp" and weight > 0 for term, weight in total.items()):
            return None
        powers = [algebra.sum([(term.operands[0], 1.0)], math.log(c)) for term, c in total.items()]
        powers += [algebra.graph.number(math.log(total.constant))] if total.constant else []
        log = algebra.graph.node("log", (total,))
        shares = [
            algebra.graph.node("exp", (algebra.sum([(a, 1.0), (log, -1.0)]),)) for a in powers
        ]
        cones = [
            Cone("exp", [(power, -1.0), (self._one, 0.0), (share, 0.0)])
            for power, share in zip(powers, shares, strict=True)
        ]
        return ConvexSide(ABOVE, cones, tuple(shares))
