"""The expressions of an .nl file, in which each operator comes before its operands."""

from collections.abc import Callable
from itertools import pairwise

from bilinsoc.formats.expression.graph import OPERAND_COUNTS, Graph, Node
from bilinsoc.formats.faults import FileError, quoted, truncated, unsupported
from bilinsoc.formats.nl.streams import Stream, count, finite

# Nothing recurses, so this limit only bounds the memory for operators that wait for operands.
MAX_DEPTH = 1_000_000

_OPERATORS = {
    0: "plus", 1: "minus", 2: "times", 3: "divide", 5: "power", 6: "less", 11: "min", 12: "max",
    15: "abs", 16: "negate", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin",
    42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan",
    50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 54: "sum", 64: "piecewise",
    76: "power", 77: "square", 78: "power",
}  # fmt: skip
_REFUSED = {
    4: "mod", 13: "floor", 14: "ceil", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "==",
    28: ">=", 29: ">", 30: "!=", 34: "not", 35: "if-then-else", 48: "atan2", 55: "div",
    56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 61: "numberof",
    62: "atleast", 63: "atmost", 65: "if-then-else", 66: "exactly", 67: "not atleast",
    68: "not atmost", 69: "not exactly", 70: "forall", 71: "exists", 72: "==>", 73: "<==>",
    74: "alldiff", 75: "not alldiff",
}  # fmt: skip


def read_expression(stream: Stream, graph: Graph, variable: Callable[[], Node]) -> Node:
    """`variable` reads the number of a variable, which may be a defined one, and gives its node."""
    waiting: list[tuple[str, int, list[Node]]] = []  # an operator, its operand count, those read
    while True:
        letter = stream.letter()
        if letter == "o":
            if len(waiting) >= MAX_DEPTH:
                raise FileError(f"operators nest deeper than the limit of {MAX_DEPTH:,}")
            waiting.append((*_operator(stream), []))
        else:
            node = variable() if letter == "v" else graph.number(_number(stream, letter))
            if not waiting:
                return node
            waiting[-1][2].append(node)
        while len(waiting[-1][2]) == waiting[-1][1]:
            name, _, operands = waiting.pop()
            node = _applied(graph, name, operands)
            if not waiting:
                return node
            waiting[-1][2].append(node)


def _operator(stream: Stream) -> tuple[str, int]:
    code = stream.integer()
    if code in _REFUSED:
        raise FileError(f"the operator {quoted(_REFUSED[code])} (o{code}) is not supported")
    if code not in _OPERATORS:
        raise FileError(f"the operator o{code} is unknown")
    name = _OPERATORS[code]
    if fixed := 2 if name == "less" else OPERAND_COUNTS.get(name):
        return name, fixed
    stream.begin()
    return name, count(stream) * (2 if name == "piecewise" else 1)


def _number(stream: Stream, letter: str) -> float:
    if letter == "n":
        return finite(stream)
    if letter in ("s", "l"):
        return float(stream.integer(2 if letter == "s" else 4))
    if letter in ("f", "h"):
        raise unsupported("imported functions and their strings")
    if not letter:
        raise truncated("this expression does")
    raise FileError(f"expected an operator, a number or a variable, but found {quoted(letter)}")


def _applied(graph: Graph, name: str, operands: list[Node]) -> Node:
    if name == "less":
        return graph.apply("max", graph.apply("minus", *operands), graph.number(0.0))
    return _piecewise(graph, operands) if name == "piecewise" else graph.apply(name, *operands)


def _piecewise(graph: Graph, operands: list[Node]) -> Node:
    """Slopes with the breakpoints between them, and then the argument. The term is 0 at 0."""
    if not operands or not all(node.is_number for node in operands[:-1]):
        raise FileError("the slopes and breakpoints of a piecewise-linear term must be numbers")
    *numbers, x = operands
    slopes, breaks = ([node.constant for node in numbers[first::2]] for first in (0, 1))
    if breaks != sorted(breaks):
        raise FileError("the breakpoints of a piecewise-linear term must be in ascending order")
    terms, constant = [(x, slopes[0])], 0.0
    for point, (before, after) in zip(breaks, pairwise(slopes), strict=True):
        terms.append((graph.apply("max", x, graph.number(point)), after - before))
        constant -= (after - before) * max(point, 0.0)
    return graph.sum(terms, constant)
