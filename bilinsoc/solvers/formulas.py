"""A curve as an expression of an outside solver, from the few functions that the solver has."""

import operator
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # SCIP's process imports the model only if there is a curve to state
    from bilinsoc.model.curve import Curve

Library = Mapping[str, Callable[[Any], Any]]

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


def with_formulas(library: Library) -> Library:
    """A library of exp, log, sqrt, sin and cos, with the functions that follow from those.

    Some are left out, such as tanh and logistic: their formulas pass a solver's infinity, or
    cancel, where the function itself is harmless.
    """
    exp, log, sqrt, sin, cos = (library[name] for name in ("exp", "log", "sqrt", "sin", "cos"))
    return {
        "tan": lambda u: sin(u) / cos(u),
        "sinh": lambda u: 0.5 * (exp(u) - exp(-u)),
        "cosh": lambda u: 0.5 * (exp(u) + exp(-u)),
        "acosh": lambda u: log(u + sqrt(u - 1) * sqrt(u + 1)),
        "atanh": lambda u: 0.5 * (log(1 + u) - log(1 - u)),
        **library,
    }


def lacking(curves: "tuple[Curve, ...]", library: Library) -> list[str]:
    """The functions in these curves that the library does not have."""
    used = {op for curve in set(curves) for op, _, _ in curve.steps}
    return sorted(used - {"x", "const", "pow", *_ARITHMETIC, *library})


def expression(curve: "Curve", x: Any, library: Library) -> Any:
    """The curve at the solver's variable x. It is a number if the curve is constant."""

    def visit(node: "Curve", operands: list[Any]) -> Any:
        if node.op == "x":
            return x
        if all(isinstance(operand, float) for operand in operands):
            return float(node(0.0))
        if node.op == "pow":
            return operands[0] ** node.value
        return (_ARITHMETIC.get(node.op) or library[node.op])(*operands)

    return curve.fold(visit)
