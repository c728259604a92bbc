"""Gurobi's expression trees, which LP and MPS files list node by node."""

from collections.abc import Callable, Sequence

from bilinsoc.formats.expression.graph import OPERAND_COUNTS, Graph, Node
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.numbers import coefficient, integer

_OPERATIONS = {"PLUS": "sum", "MULTIPLY": "product", "UMINUS": "negate", "POW": "power"}
_OPERATIONS |= {"LOGISTIC": "sigmoid", "SIGNPOW": "signpower"}
_OPERATIONS |= {name.upper(): name for name in ("minus", "divide", "square", "sqrt", "exp", "log")}
_OPERATIONS |= {name.upper(): name for name in ("log2", "log10", "sin", "cos", "tan", "tanh")}


def read_tree(
    graph: Graph, entries: Sequence[tuple[str, str, str]], variable: Callable[[str], int]
) -> Node:
    """An entry is an opcode, its data, and the place of its parent, which comes before it.

    The first entry is the root, with the parent −1. `variable` gives the index of a name.
    """
    if not entries:
        raise FileError("a nonlinear constraint has no expression")
    leaves = {
        place: graph.variable(variable(data))
        for place, (opcode, data, _) in enumerate(entries)
        if opcode.upper() == "VARIABLE"
    }
    operands: list[list[Node]] = [[] for _ in entries]
    for place in reversed(range(len(entries))):
        opcode, data, parent = entries[place]
        own = operands[place][::-1]
        if place in leaves or opcode.upper() == "CONSTANT":
            _check_operands(opcode, 0, own)
            node = leaves.get(place) or graph.number(coefficient(data))
        elif name := _OPERATIONS.get(opcode.upper()):
            _check_operands(opcode, OPERAND_COUNTS[name] or max(len(own), 1), own)
            node = graph.apply(name, *own)
        else:
            raise FileError(f"the nonlinear operation {quoted(opcode)} is not supported")
        if integer(parent) not in (range(place) if place else (-1,)):
            raise FileError(f"node {place} of an expression cannot have the parent {parent}")
        operands[integer(parent)].append(node)
    return node


def _check_operands(opcode: str, count: int, operands: list[Node]) -> None:
    if len(operands) != count:
        raise FileError(f"{opcode} needs {count} operand(s), but has {len(operands)}")
