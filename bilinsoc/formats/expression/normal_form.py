"""From expressions as written to their normal form, in time that is linear in their size."""

from collections import Counter
from collections.abc import Iterable

from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.graph import Node, reached

# A sum that uses another copies its terms, so a chain of shared sums would take quadratic time.
# Once there have been too many copies, a long sum or product is "held": it gets a variable instead.
LONG = 16  # operands
FREE_COPIES = 20_000  # are never too many: they take a fraction of a second
COPIES_PER_NODE = 1  # more are allowed for each node of the file
QUADRATIC_FACTOR = 20  # times as many are allowed of a quadratic, which should get no variable


class NormalForm:
    """`normal_form[root]` is the normal node of a written one."""

    def __init__(self, algebra: Algebra, roots: Iterable[Node], written_size: int) -> None:
        roots = list(roots)
        self._algebra = algebra
        self._allowance = FREE_COPIES + COPIES_PER_NODE * written_size
        self._uses = Counter(operand for node in reached(roots) for operand in node.operands)
        self._uses.update(roots)
        self._known: dict[Node, Node] = {}

    def __getitem__(self, root: Node) -> Node:
        waiting: dict[Node, tuple[list[tuple[Node, float]], float]] = {}
        pending = [root]
        while pending:
            node = pending[-1]
            if node in self._known:
                pending.pop()
            elif node in waiting:
                self._known[node] = self._normal(node, *waiting.pop(node))
            else:
                waiting[node] = self._flattened(node)
                pending += [operand for operand, _ in reversed(waiting[node][0])]
        return self._known[root]

    def _flattened(self, root: Node) -> tuple[list[tuple[Node, float]], float]:
        """The operands and the constant of a whole nest of sums, or the same with the coefficient
        for a nest of products. What has other uses as well stays an operand."""
        if root.op not in ("sum", "product"):
            return [(operand, 1.0) for operand in root.operands], 0.0
        is_sum = root.op == "sum"
        operands, number, pending = [], 0.0 if is_sum else 1.0, [(root, 1.0)]
        while pending:
            node, weight = pending.pop()
            is_inner = node is root or self._uses[node] == 1
            if is_inner and is_sum and node.op == "sum":
                number += weight * node.constant
                pending += reversed([(term, weight * inner) for term, inner in node.items()])
            elif is_inner and not is_sum and weight == 1 and node.op == "product":
                pending += reversed(list(node.items()))
            elif is_inner and not is_sum and weight == 1 and node.is_multiple:
                number *= node.weights[0]
                pending.append((node.operands[0], 1.0))
            else:
                operands.append((node, weight))
        return operands, number

    def _normal(self, node: Node, items: list[tuple[Node, float]], number: float) -> Node:
        algebra = self._algebra
        items = [(self._held(self._known[operand]), weight) for operand, weight in items]
        operands = [operand for operand, _ in items]
        match node.op:
            case "variable":
                return algebra.graph.variable(node.index)
            case "sum":
                return algebra.sum(items, number)
            case "product":
                return algebra.sum([(algebra.product(items), number)])
            case "power":
                return algebra.variable_power(*operands)
            case "min" | "max":
                return algebra.extremum(node.op, operands)
        return algebra.function(node.op, operands[0])

    def _held(self, node: Node) -> Node:
        inner = node.operands[0] if node.is_multiple or node.op == "exp" else node
        allowance = self._allowance * (QUADRATIC_FACTOR if node.degree <= 2 else 1)
        if len(inner.operands) > LONG and self._algebra.copied > allowance:
            return self._algebra.graph.node("held", (node,))
        return node
