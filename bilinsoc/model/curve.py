"""An expression in one variable, such as x^2.3 / (5 + x^2.3)."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from bilinsoc.errors import InputError
from bilinsoc.model.arrays import Vector, real_array
from bilinsoc.model.elementary import ELEMENTARY, Jet, jet_of, value_of

Result = TypeVar("Result")

# A node of an expression: its operation, the places of its operands among the nodes, and its value.
Step = tuple[str, tuple[int, ...], float]

# Written out, a part of a curve is cut short at this many characters. Shared parts would double it.
LONGEST_TEXT = 400


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A function of one variable. Build it from `X`, numbers, + − * / **, `apply` and `of`.

        op                       args       value
        "x"                      none
        "const"                  none       the number
        "add" "sub" "mul" "div"  two
        "neg"                    one
        "pow"                    the base   the exponent
        a name of ELEMENTARY     one

    The domain is where every part is defined. It leaves out the poles, such as 0 for 1/x and log x.
    Curves that are built alike are the same object, so they compare and hash in constant time.
    """

    op: str
    args: tuple["Curve", ...]
    value: float

    __array_ufunc__ = None  # a NumPy number on the left then defers to the operators here

    @staticmethod
    def constant(value: float) -> "Curve":
        """The curve that has this value everywhere."""
        return _node("const", (), _finite(value))

    def apply(self, name: str) -> "Curve":
        """The elementary function `name` of this curve: `X.apply("exp")` is exp(x).

        "entr" is −x·log x, with 0 at 0, and "logistic" is log(1 + exp x), both as in CVXPY.
        """
        if name not in ELEMENTARY:
            raise InputError(f"the function {name!r} is none of {', '.join(ELEMENTARY)}")
        return _node(name, (self,))

    def of(self, inner: "Curve | float") -> "Curve":
        """The composition x ↦ self(inner(x))."""
        argument = _curve(inner)
        if argument is X:
            return self
        return self.fold(lambda node, args: argument if node is X else node.with_args(args))

    def with_args(self, args: Sequence["Curve"]) -> "Curve":
        """The same operation on other operands."""
        return _node(self.op, tuple(args), self.value)

    def __add__(self, other: "Curve | float") -> "Curve":
        return _binary("add", self, other)

    def __radd__(self, other: float) -> "Curve":
        return _binary("add", other, self)

    def __sub__(self, other: "Curve | float") -> "Curve":
        return _binary("sub", self, other)

    def __rsub__(self, other: float) -> "Curve":
        return _binary("sub", other, self)

    def __mul__(self, other: "Curve | float") -> "Curve":
        return _binary("mul", self, other)

    def __rmul__(self, other: float) -> "Curve":
        return _binary("mul", other, self)

    def __truediv__(self, other: "Curve | float") -> "Curve":
        return _binary("div", self, other)

    def __rtruediv__(self, other: float) -> "Curve":
        return _binary("div", other, self)

    def __neg__(self) -> "Curve":
        if self.op == "const":
            return Curve.constant(-self.value)
        return self.args[0] if self.op == "neg" else _node("neg", (self,))

    def __pow__(self, exponent: "Curve | float") -> "Curve":
        """A whole exponent takes any base, and another number a base ≥ 0. A curve needs one > 0."""
        power = _curve(exponent)
        if power.op != "const":
            return (power * self.apply("log")).apply("exp")
        return self if power.value == 1 else _node("pow", (self,), power.value)

    def __rpow__(self, base: float) -> "Curve":
        if not _finite(base) > 0:
            raise InputError(f"a variable exponent needs a positive base, but has {base!r}")
        return (math.log(base) * self).apply("exp")

    def __call__(self, x: Any) -> Vector:
        """The values at a number or an array: NaN outside the domain, and ±inf on overflow."""
        points = real_array(x, "x")

        def visit(node: Curve, operands: list[Vector]) -> Vector:
            if operands:
                return value_of(node.op, node.value, operands)
            return points if node is X else np.full_like(points, node.value)

        with np.errstate(all="ignore"):
            return np.asarray(self.fold(visit))[()]

    def derivatives(self, x: Any) -> Jet:
        """The values, slopes and second derivatives. All are NaN outside the domain.

        A slope may be infinite at an end of the domain. At a kink of `abs` it is the mean of both.
        """
        points = real_array(x, "x")
        zero = np.zeros_like(points)

        def visit(node: Curve, operands: list[Jet]) -> Jet:
            if operands:
                return jet_of(node.op, node.value, operands)
            return (points, zero + 1, zero) if node is X else (zero + node.value, zero, zero)

        with np.errstate(all="ignore"):
            jet = self.fold(visit)
        value, first, second = np.where(np.isnan(jet[0]), np.nan, jet)
        return value, first, second

    def fold(self, visit: Callable[["Curve", list[Result]], Result]) -> Result:
        """Call `visit(node, its operands' results)` once for each distinct node, without recursion.

        Returns the result for the whole curve.
        """
        results: dict[Curve, Result] = {}
        pending = [self]
        while pending:
            node = pending[-1]
            if missing := [arg for arg in node.args if arg not in results]:
                pending += reversed(missing)
            elif pending.pop() not in results:
                results[node] = visit(node, [results[arg] for arg in node.args])
        return results[self]

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The distinct nodes as a flat list, each after its operands. The last is the curve."""
        steps: list[Step] = []

        def visit(node: Curve, places: list[int]) -> int:
            steps.append((node.op, tuple(places), node.value))
            return len(steps) - 1

        self.fold(visit)
        return tuple(steps)

    def text(self, variable: str = "x") -> str:
        """The curve written out, with this name for its variable."""
        return self.fold(lambda node, parts: _written(node, parts, variable))[0]

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Curve: {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_steps, (self.steps,)


_NODES: WeakValueDictionary[tuple[Any, ...], Curve] = WeakValueDictionary()
_NODES_LOCK = threading.RLock()


def _node(op: str, args: tuple[Curve, ...], value: float = 0.0) -> Curve:
    with _NODES_LOCK:
        return _NODES.setdefault((op, value, *map(id, args)), Curve(op, args, value))


def _from_steps(steps: Sequence[Step]) -> Curve:
    nodes: list[Curve] = []
    for op, places, value in steps:
        nodes.append(_node(op, tuple(nodes[place] for place in places), value))
    return nodes[-1]


def _finite(value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"a number in a curve must be real and finite, but is {value!r}")
    return float(value) + 0.0  # adding 0 clears the sign of −0


def _curve(operand: Curve | float) -> Curve:
    return operand if isinstance(operand, Curve) else Curve.constant(operand)


def _binary(op: str, first: Curve | float, second: Curve | float) -> Curve:
    """Drops what changes neither the value nor the domain, such as a factor of 1."""
    left, right = _curve(first), _curve(second)
    neutral = _ZERO if op in ("add", "sub") else _ONE
    if right is neutral:
        return left
    if left is neutral and op != "div":
        return -right if op == "sub" else right
    return left**2 if op == "mul" and left is right else _node(op, (left, right))


_SIGNS = {"add": (" + ", 1), "sub": (" - ", 1), "mul": ("*", 2), "div": ("/", 2)}


def _written(node: Curve, parts: list[tuple[str, int]], variable: str) -> tuple[str, int]:
    """A node's text, and how tightly that binds: 1 for a sum, 2 a product, 3 a power, 4 an atom."""

    def operand(place: int, needed: int) -> str:
        text, binding = parts[place]
        text = text if len(text) <= LONGEST_TEXT else "..."
        return text if binding >= needed else f"({text})"

    if node.op in _SIGNS:
        sign, binding = _SIGNS[node.op]
        return operand(0, binding) + sign + operand(1, binding + 1), binding
    match node.op:
        case "x":
            return variable, 4
        case "const":
            return f"{node.value:.12g}", 4 if node.value >= 0 else 2
        case "neg":
            return "-" + operand(0, 2), 1
        case "pow":
            return f"{operand(0, 4)}^{node.value:.12g}", 3
    return f"{node.op}({operand(0, 1)})", 4


X = _node("x", ())
_ZERO, _ONE = Curve.constant(0.0), Curve.constant(1.0)
