"""Expressions as a graph, in which equal subexpressions are one node."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bilinsoc.formats.faults import FileError, check_count
from bilinsoc.model.elementary import value_of

# A node takes about 400 bytes, so this refuses a model before memory runs out.
MAX_NODES = 5_000_000

# The functions of one operand. Each is also one of `model.elementary.ELEMENTARY`.
FUNCTIONS = ["exp", "log", "abs", "erf", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
FUNCTIONS += ["asin", "acos", "atan", "asinh", "acosh", "atanh"]

# The number of operands of every name that `Graph.apply` takes. None stands for any number.
OPERAND_COUNTS: dict[str, int | None] = {
    **dict.fromkeys(("sum", "product", "min", "max")),
    **dict.fromkeys(("plus", "minus", "times", "divide", "power", "signpower"), 2),
    **dict.fromkeys(("negate", "square", "sqrt", "log2", "log10", "sigmoid", *FUNCTIONS), 1),
}


@dataclass(slots=True, eq=False, repr=False)
class Node:
    """One operation. A graph numbers its nodes so that each comes after its operands.

    op               value
    "variable"       the model's variable of this `index`
    "sum"            constant + Σ weight·operand; with no operands, a number
    "product"        Π operand^weight
    "power"          operands[0]^operands[1], where the exponent is not a number
    "min", "max"     the least or the largest operand
    "held"           its operand, which must not be copied into the sums and products that use it
    in FUNCTIONS     that function of its operand

    `degree` is that of a polynomial, and infinite for anything else.
    """

    op: str
    operands: tuple["Node", ...]
    weights: tuple[float, ...]
    constant: float
    degree: float
    number: int
    index: int = -1

    @property
    def is_number(self) -> bool:
        return self.op == "sum" and not self.operands

    @property
    def is_multiple(self) -> bool:
        """Whether this is a number times one operand."""
        return self.op == "sum" and len(self.operands) == 1 and not self.constant

    def items(self) -> Iterator[tuple["Node", float]]:
        """A sum's terms with their coefficients, or a product's factors with their exponents."""
        return zip(self.operands, self.weights, strict=True)

    def parts(self, op: str) -> list[tuple["Node", float]]:
        """The items of this as a "sum" or a "product", of which anything else is the only one."""
        return list(self.items()) if self.op == op else [(self, 1.0)]


Items = Iterable[tuple[Node, float]]


class Graph:
    """Keeps expressions as they are written, but for working out operations on numbers alone."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.written_size = 0  # the number of nodes, if none were shared
        self._known: dict[object, Node] = {}

    def variable(self, index: int) -> Node:
        self.written_size += 1
        if index not in self._known:
            self._keep(index, Node("variable", (), (), 0.0, 1.0, len(self.nodes), index))
        return self._known[index]

    def number(self, value: float) -> Node:
        return self.node("sum", (), (), value)

    def node(
        self,
        op: str,
        operands: tuple[Node, ...],
        weights: tuple[float, ...] = (),
        constant: float = 0.0,
    ) -> Node:
        """The node with exactly these fields."""
        self.written_size += 1
        key = (op, operands, weights, constant)
        if key not in self._known:
            if not (math.isfinite(constant) and all(map(math.isfinite, weights))):
                raise overflow()
            self._keep(key, Node(*key, _degree(op, operands, weights), len(self.nodes)))
        return self._known[key]

    def combined(self, op: str, items: Items, constant: float = 0.0) -> Node:
        """The "sum" or "product" of distinct items, in the graph's order. Nothing is simplified."""
        ordered = sorted(items, key=lambda item: item[0].number)
        if len(ordered) == 1 and ordered[0][1] == 1 and not constant:
            return ordered[0][0]
        if not ordered:
            return self.number(constant if op == "sum" else 1.0)
        operands, weights = zip(*ordered, strict=True)
        return self.node(op, operands, weights, constant)

    def sum(self, terms: Items, constant: float = 0.0) -> Node:
        operands, weights = [], []
        for term, weight in terms:
            if term.is_number:
                constant += weight * term.constant
            else:
                operands.append(term)
                weights.append(weight)
        if weights == [1.0] and not constant:
            return operands[0]
        return self.node("sum", tuple(operands), tuple(weights), constant)

    def product(self, factors: Items) -> Node:
        scale, operands, exponents = 1.0, [], []
        for factor, exponent in factors:
            if factor.is_number:
                scale *= number_power(factor.constant, exponent)
            else:
                operands.append(factor)
                exponents.append(exponent)
        if not operands:
            return self.number(scale)
        if exponents != [1.0]:
            operands = [self.node("product", tuple(operands), tuple(exponents))]
        return self.sum([(operands[0], scale)])

    def apply(self, name: str, *operands: Node) -> Node:
        """The operation `name`, which is a key of OPERAND_COUNTS, on as many operands as it has."""
        if name in ("sum", "plus"):
            return self.sum((operand, 1.0) for operand in operands)
        if name in ("product", "times"):
            return self.product((operand, 1.0) for operand in operands)
        if name in ("min", "max"):
            return self._extremum(name, operands)
        first, last = operands[0], operands[-1]
        match name:
            case "minus":
                return self.sum([(first, 1.0), (last, -1.0)])
            case "negate":
                return self.sum([(first, -1.0)])
            case "divide":
                return self.product([(first, 1.0), (last, -1.0)])
            case "square" | "sqrt":
                return self.product([(first, 2.0 if name == "square" else 0.5)])
            case "power" if last.is_number:
                return self.product([(first, last.constant)])
            case "signpower":  # sign(x)·|x|^p
                if not (last.is_number and last.constant >= 1):
                    raise FileError("the exponent of a signed power must be a number, at least 1")
                return self.product([(first, 1.0), (self.apply("abs", first), last.constant - 1)])
            case "log2" | "log10":
                return self.sum([(self.apply("log", first), 1 / math.log(int(name[3:])))])
            case "sigmoid":  # 1 / (1 + exp(−x))
                decay = self.apply("exp", self.apply("negate", first))
                return self.product([(self.sum([(decay, 1.0)], 1.0), -1.0)])
        if name in FUNCTIONS and first.is_number:
            return self.number(number_function(name, first.constant))
        return self.node(name, operands)

    def _extremum(self, name: str, operands: Sequence[Node]) -> Node:
        if not operands:
            raise FileError(f"{name} needs at least one operand")
        distinct = [operand for operand in dict.fromkeys(operands) if not operand.is_number]
        if numbers := [operand.constant for operand in operands if operand.is_number]:
            distinct.append(self.number(min(numbers) if name == "min" else max(numbers)))
        return self.node(name, tuple(distinct)) if len(distinct) > 1 else distinct[0]

    def _keep(self, key: object, node: Node) -> None:
        check_count(len(self.nodes) + 1, MAX_NODES, "operations in its expressions")
        self._known[key] = node
        self.nodes.append(node)


def reached(roots: Iterable[Node], done: Container[Node] = ()) -> list[Node]:
    """The roots and all that they are made of, each after its operands. It stops at `done`."""
    found = list(dict.fromkeys(roots))
    seen = set(found)
    for node in found:
        for operand in node.operands:
            if operand not in seen and operand not in done:
                seen.add(operand)
                found.append(operand)
    return sorted(found, key=lambda node: node.number)


def number_power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        raise overflow() from None
    except ValueError:
        cause = "division by zero" if base == 0 else f"({base:.12g})^{exponent:.12g}"
        raise FileError(f"this expression holds {cause}, which has no value") from None


def number_function(name: str, operand: float) -> float:
    value = function_value(name, operand)
    if math.isnan(value):
        raise FileError(f"this expression holds {name}({operand:.12g}), which has no value")
    return value


def function_value(name: str, operand: float) -> float:
    """NaN outside the function's domain."""
    with np.errstate(all="ignore"):
        return float(value_of(name, 0.0, [np.array(operand)]))


def overflow() -> FileError:
    return FileError("a coefficient overflows when this expression is multiplied out")


def _degree(op: str, operands: tuple[Node, ...], weights: tuple[float, ...]) -> float:
    if op == "sum":
        return max((operand.degree for operand in operands), default=0.0)
    if op == "product" and all(weight > 0 and weight % 1 == 0 for weight in weights):
        return sum(node.degree * weight for node, weight in zip(operands, weights, strict=True))
    return math.inf
