"""Rewrite a sum so that more of it is curves, and less of it products.

Logs of products are split, a factor is multiplied into a sum that it has something in common with,
and the terms that share a curve are gathered. So the entropy of a mixture, Σ xₖ·log(xₖ / s) with
s = Σ xₖ, becomes Σ xₖ·log xₖ − s·log s, which has no product left.
"""

import math

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.arguments import Arguments
from bilinsoc.formats.expression.convex_sides import ConvexSides
from bilinsoc.formats.expression.factors import share_a_variable
from bilinsoc.formats.expression.graph import Node

# A factor is multiplied into a sum of at most this many terms.
LONGEST_SPREAD = 20

# What is left of a coefficient after a subtraction is rounding, if it is below this share of it.
# Many files give only 15 digits.
ROUNDING = 1e-14

# A factor is taken for a multiple of a curve's argument, plus a small rest, within this share.
NEARLY = 1e-3

Terms = list[tuple[Node, float]]


class Separation:
    def __init__(self, algebra: Algebra, arguments: Arguments, cones: ConvexSides) -> None:
        self._algebra, self._arguments, self._cones = algebra, arguments, cones

    def rewritten(self, node: Node) -> Node:
        kept: Terms = []
        cofactors: dict[Node, Terms] = {}
        constant, pending = node.constant, node.parts("sum")
        for term, weight in pending:
            if (better := self._split(term) or self._spread(term)) is not None:
                constant += weight * better.constant
                pending += [(inner, weight * own) for inner, own in better.parts("sum")]
            elif (pair := self._affine_times(term)) and not self._stays_a_cone(term):
                cofactors.setdefault(pair[1], []).append((pair[0], weight))
            else:
                kept.append((term, weight))
        for other, terms in cofactors.items():
            for factor, weight in self._gathered(other, terms):
                kept.append((self._algebra.product([(factor, 1.0), (other, 1.0)]), weight))
        return self._algebra.sum(kept, constant)

    def _affine_times(self, term: Node) -> tuple[Node, Node] | None:
        """The two factors of a product of an affine expression and a nonlinear one."""
        if term.op != "product" or len(term.operands) != 2:
            return None
        (first, p), (second, q) = sorted(term.items(), key=lambda item: item[0].degree)
        if first.degree == second.degree and p != 1:
            (first, p), (second, q) = (second, q), (first, p)
        if (first.degree, p) != (1, 1) or (second.degree, q) == (1, 1):
            return None
        return first, self._algebra.graph.combined("product", [(second, q)])

    def _split(self, term: Node) -> Node | None:
        """log(a^p·b^q) as p·log a + q·log b."""
        if term.op != "log" or (inner := term.operands[0]).op != "product":
            return None
        if self._arguments[inner].argument is not inner and len(inner.operands) > 1:
            return None
        if any(self._algebra.ranges.sign(factor) != 1 for factor in inner.operands):
            return None
        return self._algebra.sum((self._algebra.function("log", a), p) for a, p in inner.items())

    def _spread(self, term: Node) -> Node | None:
        """An affine factor multiplied into a sum, of which a term holds a log or divides by it."""
        if not (pair := self._affine_times(term)) or self._stays_a_cone(term):
            return None
        factor, total = pair
        split = self._split(total)
        total = split or total
        terms = total.parts("sum")
        if not (split or total.op == "sum") or len(terms) > LONGEST_SPREAD:
            return None
        if not (split or any(self._simplifies(factor, inner) for inner, _ in terms)):
            return None
        products = [(self._algebra.product([(factor, 1.0), (t, 1.0)]), c) for t, c in terms]
        return self._algebra.sum([*products, (factor, total.constant)])

    def _simplifies(self, factor: Node, term: Node) -> bool:
        if term.op == "log":
            return share_a_variable(factor, term)
        inner = term.operands[0] if term.op == "exp" or term.weights == (2.0,) else term
        return any((factor, -1.0) in part.parts("product") for part, _ in inner.parts("sum"))

    def _stays_a_cone(self, term: Node) -> bool:
        """x·log(x / y) does. With x + z for y it is rather split, since such terms add up well."""
        if self._cones[term] is None:
            return False
        ratios = [factor.operands[0] for factor in term.operands if factor.op == "log"]
        return not any(
            ratio.op == "product" and share_a_variable(ratio.operands[0], ratio.operands[-1])
            for ratio in ratios
            if len(ratio.operands) == 2
        )

    def _gathered(self, curve: Node, cofactors: Terms) -> Terms:
        """The cofactors of a curve, as a multiple of its argument and a rest, if they have one."""
        argument = self._arguments[curve].argument
        if argument.degree != 1:
            return cofactors
        total = self._algebra.sum(cofactors)
        rest = dict(total.parts("sum"))
        ratios = [rest.get(variable, 0.0) / weight for variable, weight in argument.parts("sum")]
        scale = ratios[0]
        if not scale or not all(math.isclose(ratio, scale, rel_tol=NEARLY) for ratio in ratios):
            return cofactors
        for variable, weight in argument.parts("sum"):
            left = rest[variable] - scale * weight
            rest[variable] = left if abs(left) > ROUNDING * abs(rest[variable]) else 0.0
        one = self._algebra.graph.number(1.0)
        return [(argument, scale), (self._algebra.sum(rest.items()), 1.0), (one, total.constant)]
