"""The one quantity that an expression is a function of, and that function as a curve.

The argument of x·exp(x) is x, and that of (x − y + 1)^3 is x − y. That of x·y, or of max(x, y), is
the expression itself: it is no function of anything simpler.
"""

import math
from collections.abc import Iterable
from functools import reduce
from operator import mul
from typing import NamedTuple

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.domains import Conditions
from bilinsoc.formats.expression.graph import FUNCTIONS, Items, Node
from bilinsoc.model.curve import Curve, X

# A curve is evaluated over many intervals at each node of a search. An expression of more
# operations than this becomes several curves.
LARGEST_CURVE = 250


class Shape(NamedTuple):
    """A node as a function of its `argument`: its number of operations, and its degree."""

    argument: Node
    size: int
    degree: float


class Arguments:
    """`arguments[node]` is the `Shape` of any normal node."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._shapes: list[Shape] = []
        self._scales: dict[Node, float] = {}  # of each sum that is scale·argument + its constant
        self.of_curves: set[Node] = set()  # the arguments of the nonlinear nodes seen so far

    def __getitem__(self, node: Node) -> Shape:
        while len(self._shapes) <= node.number:
            shape = self._shape(self._algebra.graph.nodes[len(self._shapes)])
            self._shapes.append(shape)
            if shape.degree > 1:
                self.of_curves.add(shape.argument)
        return self._shapes[node.number]

    def groups(self, items: Items) -> list[list[tuple[Node, float]]]:
        """The terms or factors in groups that share their argument and fit into one curve."""
        groups: list[list[tuple[Node, float]]] = []
        latest: dict[Node, tuple[list[tuple[Node, float]], int]] = {}
        for item in items:
            argument, size, _ = self[item[0]]
            group, total = latest.get(argument, ([], 0))
            if not group or total + size + 1 > LARGEST_CURVE:
                groups.append(group := [])
                total = 0
            group.append(item)
            latest[argument] = group, total + size + 1
        return groups

    def curve(self, root: Node, covered: Conditions) -> Curve:
        """The node as a function of its argument. What its domain ensures is added to `covered`."""
        curves = {self[root].argument: X}
        pending = [root]
        while pending:
            node = pending[-1]
            if node in curves:
                pending.pop()
            elif node in self._scales:
                curves[node] = _sum([(X, self._scales[node])], node.constant)
            elif missing := [operand for operand in node.operands if operand not in curves]:
                pending += missing
            elif node.op == "sum":
                curves[node] = _sum(
                    [(curves[t], weight) for t, weight in node.items()], node.constant
                )
            elif node.op == "product":
                curves[node] = self._product(node, curves, covered)
            else:
                curves[node] = curves[node.operands[0]].apply(node.op)
        parts: set[Curve] = set()  # a log that became part of an entropy is not among them
        curves[root].fold(lambda part, _: parts.add(part))
        for node in [node for node, curve in curves.items() if curve in parts and curve is not X]:
            if node.op in FUNCTIONS:
                covered.add_function(node.op, node.operands[0])
        return curves[root]

    def _shape(self, node: Node) -> Shape:
        if not node.operands or node.op in ("min", "max", "held"):
            return Shape(node, 0, 1.0)
        shapes = [self[operand] for operand in node.operands]
        size = sum(shape.size + 1 for shape in shapes)
        if len(shapes) == 1 and size > LARGEST_CURVE:
            shapes, size = [Shape(node.operands[0], 0, 1.0)], 1
        argument = shapes[0].argument
        if size <= LARGEST_CURVE and all(shape.argument is argument for shape in shapes):
            return Shape(argument, size, _degree(node, [shape.degree for shape in shapes]))
        if node.op == "product":
            return Shape(node, 0, 1.0)
        varying = self._algebra.graph.combined("sum", node.items())
        scale, argument = self._algebra.representative(varying)
        if argument is node:
            return Shape(node, 0, 1.0)
        self._scales[node] = scale
        return Shape(argument, 1, 1.0)

    def _product(self, node: Node, curves: dict[Node, Curve], covered: Conditions) -> Curve:
        """Negative powers divide, and u·log u is the entropy, whose range is finite near 0."""
        exponents, above, below = dict(node.items()), [], []
        for log in [factor for factor, power in node.items() if (factor.op, power) == ("log", 1)]:
            scale, inner = self._algebra.representative(log.operands[0])
            for factor in [factor for factor, power in exponents.items() if power == 1]:
                multiple, other = self._algebra.representative(factor)
                if other is inner and factor is not log and log in exponents:
                    entropy = curves[log.operands[0]].apply("entr")
                    above.append(_sum([(entropy, -multiple / scale)], 0.0))
                    covered.add_power(log.operands[0], 0.5)
                    del exponents[log], exponents[factor]
                    break
        for factor, exponent in exponents.items():
            covered.add_power(factor, exponent)
            if exponent < 0 and len(exponents) + len(above) > 1:
                below.append(_power(curves[factor], -exponent))
            else:
                above.append(_power(curves[factor], exponent))
        numerator = reduce(mul, above, Curve.constant(1.0))
        return numerator / reduce(mul, below) if below else numerator


def _degree(node: Node, degrees: list[float]) -> float:
    if node.op == "sum":
        return max(degrees)
    if node.op == "product" and all(power > 0 and power % 1 == 0 for power in node.weights):
        return sum(degree * power for degree, power in zip(degrees, node.weights, strict=True))
    return math.inf


def _power(base: Curve, exponent: float) -> Curve:
    return base.apply("sqrt") if exponent == 0.5 else base**exponent


def _sum(terms: Iterable[tuple[Curve, float]], constant: float) -> Curve:
    total = Curve.constant(0.0)
    for curve, weight in terms:
        total = total + weight * curve if weight > 0 else total - -weight * curve
    return total + constant if constant >= 0 else total - -constant
