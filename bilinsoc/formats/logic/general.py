"""Gurobi's general constraints, result = kind(operands), which LP and MPS files spell apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bilinsoc.formats.builder import Builder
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


def state_general(model: Builder, logic: Logic, constraint: General) -> None:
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
