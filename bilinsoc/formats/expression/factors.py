"""How a product of several arguments is stated: as a ratio, or as the product of two parts."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.arguments import Arguments
from bilinsoc.formats.expression.graph import Node

# Every way of splitting a product in two is weighed up to this many factors: 31 ways.
MOST_FACTORS = 6

# A denominator is near 0 if it can be less than this share of its largest value.
NEAR_ZERO = 1e-4

# The search for a variable that numerator and denominator share looks at this many nodes of each.
LONGEST_SEARCH = 200

Factors = tuple[Node, ...]


class Products:
    """A *factor* here is all that a product has in one argument, such as x·exp(x) in x·exp(x)·y."""

    def __init__(self, algebra: Algebra, arguments: Arguments, binaries: set[int]) -> None:
        self._graph, self._ranges, self._arguments = algebra.graph, algebra.ranges, arguments
        self._binaries = binaries
        self._stated: set[Factors] = set()

    def is_binary(self, node: Node) -> bool:
        """Whether the node is a binary variable, or a product of some."""
        parts = node.parts("product")
        return all(factor.index in self._binaries and power > 0 for factor, power in parts)

    def factors(self, product: Node) -> Factors:
        items = [
            (factor, 1.0 if power > 0 and factor.index in self._binaries else power)
            for factor, power in product.items()
        ]
        factors = [self._graph.combined("product", own) for own in self._arguments.groups(items)]
        return tuple(sorted(factors, key=lambda factor: factor.number))

    def halves(self, product: Node) -> tuple[Node, Node]:
        """Two parts whose product this is, chosen so that other products can share them."""
        factors = self.factors(product)
        first = factors[: len(factors) // 2]
        if 2 < len(factors) <= MOST_FACTORS:
            splits = (part for part in _parts(factors, 1) if part[0] is factors[0])
            first = min(
                splits, key=lambda part: self._cost(part) + self._cost(_rest(factors, part))
            )
        second = _rest(factors, first)
        self._stated |= {first, second}
        return self._joined(first), self._joined(second)

    def ratio(self, product: Node) -> tuple[Node, Node] | None:
        """The a and b of a product a / b, if t·b = a states it better than t = a·(1 / b) does.

        On a box, the curve 1 / b gives the tighter planes. But it has no useful bound where b comes
        near 0, and it loses the link between an a and a b that share a variable.
        """
        factors = self.factors(product)
        for factor in factors:
            if factor.op == "product" and factor.weights == (-1.0,):
                numerator, divisor = self._joined(_rest(factors, (factor,))), factor.operands[0]
                if self._comes_near_zero(divisor) or share_a_variable(numerator, divisor):
                    return numerator, divisor
        return None

    def _comes_near_zero(self, node: Node) -> bool:
        lower, upper = self._ranges[node]
        least, most = max(lower, -upper, 0.0), max(-lower, upper)
        return least <= NEAR_ZERO * (most if math.isfinite(most) else 1.0)

    def _cost(self, part: Factors) -> float:
        """The multiplications that a part needs, divided among the products that could use it."""
        return 0.0 if part in self._stated else (len(part) - 1) / max(self._counts[part], 1)

    @cached_property
    def _counts(self) -> Counter[Factors]:
        counts: Counter[Factors] = Counter()
        for node in [node for node in self._graph.nodes if node.op == "product"]:
            is_short = len(node.operands) <= 2 * MOST_FACTORS
            if is_short and len(factors := self.factors(node)) <= MOST_FACTORS:
                counts.update([*_parts(factors, 2), factors])
        return counts

    def _joined(self, factors: Factors) -> Node:
        if len(factors) == 1:
            return factors[0]
        items = [item for factor in factors for item in factor.parts("product")]
        return self._graph.combined("product", items)


def share_a_variable(first: Node, second: Node) -> bool:
    return not _some_variables(first).isdisjoint(_some_variables(second))


def _some_variables(root: Node) -> set[Node]:
    nodes = [root]
    for node in nodes:
        nodes += islice(node.operands, LONGEST_SEARCH - len(nodes))
    return {node for node in nodes if node.op == "variable"}


def _parts(factors: Factors, least: int) -> Iterator[Factors]:
    for size in range(least, len(factors)):
        yield from combinations(factors, size)


def _rest(factors: Factors, part: Sequence[Node]) -> Factors:
    taken = set(part)
    return tuple(factor for factor in factors if factor not in taken)
