"""The nonlinear expression trees of OSiL."""

import math

from bilinsoc.formats.expression.graph import OPERAND_COUNTS, Graph, Node
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.numbers import coefficient
from bilinsoc.formats.osil.elements import Element

_CONSTANTS = {"pi": math.pi, "e": math.e}

# The tags that differ from the graph's names. MINLPLib writes `signpower`, which OSiL lacks.
_RENAMED = {"ln": "log", "squareroot": "sqrt"}
_RENAMED |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}


def read_tree(element: Element, graph: Graph, variables: int) -> Node:
    """The depth of the recursion is limited by that of the XML."""
    if element.tag in ("variable", "number", *_CONSTANTS):
        return _leaf(element, graph, variables)
    name = _RENAMED.get(element.tag, element.tag)
    if name not in OPERAND_COUNTS or element.tag == "log":  # <log> has a base, and <ln> none
        raise element.error(f"the nonlinear function {quoted(element.tag)} is not supported")
    operands = [read_tree(child, graph, variables) for child in element.children]
    count = OPERAND_COUNTS[name]
    if count not in (None, len(operands)):
        raise element.error(f"<{element.tag}> needs {count} operand(s)")
    try:
        return graph.apply(name, *operands)
    except FileError as error:
        raise error.at(element.line) from None


def _leaf(element: Element, graph: Graph, variables: int) -> Node:
    element.holding()
    if element.tag == "variable":
        element.allow_attributes(("idx", "coef"))
        variable = graph.variable(element.index("idx", variables))
        return graph.sum([(variable, element.get("coef", coefficient, 1.0))])
    if element.tag == "number":
        return graph.number(element.get("value", coefficient))
    return graph.number(_CONSTANTS[element.tag])
