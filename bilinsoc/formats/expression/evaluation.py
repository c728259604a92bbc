"""The values of many expressions at a point, by one compiled pass over their nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinsoc.formats.expression.graph import Node, reached
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.runtime.kernel import lean_inner, lean_kernel

_OPERATIONS = "variable sum product power min max held exp log abs erf sin cos tan sinh cosh tanh"
_OPERATIONS += " asin acos atan asinh acosh atanh"
_CODES = {name: code for code, name in enumerate(_OPERATIONS.split())}
VARIABLE, SUM, PRODUCT, POWER, MIN, MAX, HELD, EXP, LOG, ABS, ERF = range(11)
SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH = range(11, 23)


@dataclass(frozen=True, eq=False)
class Program:
    """Nodes as arrays. Node k has the operands and weights from starts[k] to starts[k + 1]."""

    codes: Indices
    starts: Indices
    operands: Indices  # the places of nodes; for a variable, its index
    weights: Vector
    constants: Vector
    roots: Indices

    @classmethod
    def of(cls, roots: Sequence[Node]) -> "Program":
        nodes = reached(roots)
        places = {node: place for place, node in enumerate(nodes)}
        weights: list[float] = []
        starts, operands = [0], []
        for node in nodes:
            own = [node.index] if node.op == "variable" else [places[n] for n in node.operands]
            operands += own
            weights += node.weights or [1.0] * len(own)
            starts.append(len(operands))
        return cls(
            codes=np.array([_CODES[node.op] for node in nodes], dtype=np.int64),
            starts=np.array(starts, dtype=np.int64),
            operands=np.array(operands, dtype=np.int64),
            weights=np.array(weights, dtype=np.float64),
            constants=np.array([node.constant for node in nodes], dtype=np.float64),
            roots=np.array([places[root] for root in roots], dtype=np.int64),
        )

    def __call__(self, point: Vector) -> tuple[Vector, Vector]:
        """Each root's value, NaN outside its domain, and the absolute sum of its terms."""
        values, sizes = np.empty((2, self.codes.size))
        arrays = self.codes, self.starts, self.operands, self.weights, self.constants
        _evaluate(*arrays, np.array(point, dtype=np.float64), values, sizes)
        return values[self.roots], sizes[self.roots]


@lean_kernel
def _evaluate(
    codes: Indices,
    starts: Indices,
    operands: Indices,
    weights: Vector,
    constants: Vector,
    point: Vector,
    values: Vector,
    sizes: Vector,
) -> None:
    for node in range(codes.size):
        code, first, end = codes[node], starts[node], starts[node + 1]
        value, size = constants[node], 0.0
        if code == VARIABLE:
            value = point[operands[first]]
        elif code == SUM:
            size = abs(value)
            for k in range(first, end):
                value += weights[k] * values[operands[k]]
                size += abs(weights[k]) * sizes[operands[k]]
        elif code == PRODUCT:
            value = 1.0
            for k in range(first, end):
                value *= _power(values[operands[k]], weights[k])
        elif code == POWER:
            value = _power(values[operands[first]], values[operands[first + 1]])
        elif code <= HELD:
            value = values[operands[first]]
            for k in range(first + 1, end):
                other = values[operands[k]]
                if math.isnan(other) or (other < value if code == MIN else other > value):
                    value = other
        else:
            value = _function(code, values[operands[first]])
        values[node], sizes[node] = value, max(size, abs(value))


@lean_inner
def _power(base: float, exponent: float) -> float:
    if exponent == 1:
        return base
    if math.isnan(base) or math.isnan(exponent) or (base == 0 and exponent < 0):
        return math.nan
    return math.pow(base, exponent)


@lean_inner
def _function(code: int, x: float) -> float:
    """Compiled, the functions of `math` give NaN outside their domain. A pole is outside too."""
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return math.log(x) if x > 0 else math.nan
    if code == ABS:
        return abs(x)
    if code == ERF:
        return math.erf(x)
    if code <= TAN:
        return math.sin(x) if code == SIN else math.cos(x) if code == COS else math.tan(x)
    if code <= TANH:
        return math.sinh(x) if code == SINH else math.cosh(x) if code == COSH else math.tanh(x)
    if code <= ATAN:
        return math.asin(x) if code == ASIN else math.acos(x) if code == ACOS else math.atan(x)
    if code <= ACOSH:
        return math.asinh(x) if code == ASINH else math.acosh(x)
    return math.atanh(x) if abs(x) < 1 else math.nan
