"""What the written expressions ask of their operands, which must hold even if a term cancels."""

from collections.abc import Iterator

from bilinsoc.formats.expression.graph import Graph, Node
from bilinsoc.formats.expression.ranges import DOMAINS, Ranges

# A node, and "nonzero", "nonnegative", or the name of a function in whose domain it must be.
Condition = tuple[Node, str]


class Conditions:
    """A set of conditions, in the order in which they were first met."""

    def __init__(self) -> None:
        self._kept: dict[Condition, None] = {}

    def __iter__(self) -> Iterator[Condition]:
        return (each for each in self._kept if not _follows_from_factors(each))

    def __contains__(self, condition: Condition) -> bool:
        return condition in self._kept

    def add_power(self, base: Node, exponent: float) -> None:
        if exponent % 1:
            self._add((base, "nonnegative"))
        if exponent < 0:
            self._add((base, "nonzero"))

    def add_function(self, name: str, operand: Node) -> None:
        if name == "log":
            self._add((operand, "nonnegative"))
            self._add((operand, "nonzero"))
        elif name in DOMAINS:
            self._add((operand, name))

    def _add(self, condition: Condition) -> None:
        pending = [condition]
        for each in pending:
            if each not in self._kept:
                self._kept[each] = None
                if _follows_from_factors(each):
                    pending += [(factor, "nonzero") for factor in each[0].operands]


def always_holds(condition: Condition, ranges: Ranges) -> bool:
    node, kind = condition
    lower, upper = ranges[node]
    if kind == "nonzero":
        return lower > 0 or upper < 0 or node.op == "exp"
    if kind == "nonnegative":
        return lower >= 0
    least, most = DOMAINS[kind]
    return least < lower and upper < most


def partial_node(condition: Condition, graph: Graph) -> Node:
    """A node that has a value exactly where the condition holds."""
    node, kind = condition
    if kind in DOMAINS:
        return graph.node(kind, (node,))
    return graph.node("product", (node,), (-1.0 if kind == "nonzero" else 0.5,))


def _follows_from_factors(condition: Condition) -> bool:
    node, kind = condition
    return kind == "nonzero" and (node.op in ("product", "abs") or node.is_multiple)
