"""Gurobi's general constraints, result = kind(operands), which LP and MPS files spell apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.expression.graph import Graph, Node
from bilinsoc.formats.faults import FileError, quoted, unsupported
from bilinsoc.formats.logic.constraints import Logic

LISTS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM")  # of several operands, or of one
FUNCTIONS = ("EXP", "LOG", "SIN", "COS", "TAN", "LOGISTIC", "POW", "EXPA", "LOGA", "POLY")
KINDS = (*LISTS, *FUNCTIONS, "PWL", "NL")


class General(NamedTuple):
    """`numbers` are the constants of MAX and MIN, the order of NORM, the exponent of POW, the base
    of EXPA and LOGA, pairs of x and y for PWL, and pairs of exponent and coefficient for POLY."""

    name: str
    kind: str
    result: int
    operands: Sequence[int]
    numbers: Sequence[float] = ()


def function_node(graph: Graph, constraint: General) -> Node | None:
    """The result's expression, if the constraint is a smooth function and not a logical one."""
    operands = [graph.variable(operand) for operand in constraint.operands]
    match constraint.kind, operands, constraint.numbers:
        case "EXP" | "LOG" | "SIN" | "COS" | "TAN", [x], []:
            return graph.apply(constraint.kind.lower(), x)
        case "LOGISTIC", [x], []:
            return graph.apply("sigmoid", x)
        case "POW", [x], [exponent]:
            return graph.apply("power", x, graph.number(exponent))
        case "EXPA", [x], [base]:
            return graph.apply("power", graph.number(base), x)
        case "LOGA", [x], [base]:
            return graph.apply("divide", *(graph.apply("log", z) for z in (x, graph.number(base))))
        case "POLY", [x], numbers:
            one = graph.number(1.0)
            return graph.sum((graph.product([(x, k)]) if k else one, c) for k, c in pairs(numbers))
        case "POLY", [], numbers:
            return graph.number(sum(numbers[1::2]))
        case "NORM", _, [2]:
            return graph.apply("sqrt", graph.sum((graph.apply("square", x), 1.0) for x in operands))
    return None


def state_general(model: Builder, logic: Logic, constraint: General) -> None:
    """State a constraint that `function_node` does not take."""
    name, kind, result, operands, numbers = constraint
    match kind, operands, numbers:
        case "MAX", _, _:
            logic.maximum(name, result, operands, max(numbers, default=-math.inf))
        case "MIN", _, _:
            logic.minimum(name, result, operands, min(numbers, default=math.inf))
        case "ABS", [operand], []:
            logic.absolute(name, result, operand)
        case "AND", _, []:
            logic.conjunction(name, result, operands)
        case "OR", _, []:
            logic.disjunction(name, result, operands)
        case "PWL", [operand], _:
            logic.piecewise(name, result, operand, pairs(numbers))
        case "NORM", _, [1 | math.inf as order]:
            sizes = [model.add_auxiliary(f"{name}_abs", 0.0, math.inf) for _ in operands]
            for size, operand in zip(sizes, operands, strict=True):
                logic.absolute(name, size, operand)
            if order == 1:
                terms = {**dict.fromkeys(sizes, 1.0), result: -1.0}
                model.add_linear_row(f"{name}_logic", terms, 0.0, 0.0)
            else:
                logic.maximum(name, result, sizes, -math.inf if sizes else 0.0)
        case "NORM", _, [order]:
            raise unsupported(f"norms of order {order:g}, as in {quoted(name)},")
        case _:
            raise FileError(f"{quoted(name)} has the wrong operands for {kind}")


def pairs(numbers: Sequence[float]) -> list[tuple[float, float]]:
    return list(zip(numbers[::2], numbers[1::2], strict=True))
