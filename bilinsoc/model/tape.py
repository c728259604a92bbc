"""Many curves as flat arrays, for compiled kernels and for evaluating all of them at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.curve import Curve
from bilinsoc.model.elementary import OPERATIONS, Jet, jet_of, value_of

CODES = {op: code for code, op in enumerate(OPERATIONS)}


@dataclass(frozen=True, eq=False)
class Tape:
    """Curve k has the nodes `starts[k]` to `starts[k + 1] − 1`, each after its operands.

    A node has the code of its operation, the nodes that are its operands, and its `Curve.value`.
    A single operand is both `left` and `right`. A node without operands names itself.
    """

    starts: Indices
    codes: Indices
    left: Indices
    right: Indices
    numbers: Vector

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Tape":
        lengths = np.array([len(curve.steps) for curve in curves], dtype=np.int64)
        starts = np.append(0, lengths.cumsum())
        nodes = [
            (CODES[op], places[0] if places else own, places[-1] if places else own, value)
            for curve in curves
            for own, (op, places, value) in enumerate(curve.steps)
        ]
        table = np.array(nodes, dtype=float).reshape(-1, 4).T
        codes, left, right = table[:3].astype(np.int64, order="C")
        first = starts[:-1].repeat(lengths)
        return cls(starts, codes, first + left, first + right, table[3].copy())

    def values(self, x: Vector) -> Vector:
        """Curve k at x[k], for every k."""
        nodes = self._leaves(x)
        with np.errstate(all="ignore"):
            for op, places, operands, numbers in self._batches:
                nodes[places] = value_of(op, numbers, [nodes[each] for each in operands])
        return nodes[self.starts[1:] - 1]

    def derivatives(self, x: Vector) -> Jet:
        """The same, with slopes and second derivatives."""
        f, d, dd = self._leaves(x), np.zeros(self.codes.size), np.zeros(self.codes.size)
        d[self._variables[0]] = 1.0
        with np.errstate(all="ignore"):
            for op, places, operands, numbers in self._batches:
                jets = [(f[each], d[each], dd[each]) for each in operands]
                f[places], d[places], dd[places] = jet_of(op, numbers, jets)
        roots = self.starts[1:] - 1
        outside = np.isnan(f[roots])
        return f[roots], np.where(outside, np.nan, d[roots]), np.where(outside, np.nan, dd[roots])

    def _leaves(self, x: Vector) -> Vector:
        nodes, (places, curves) = self.numbers.copy(), self._variables
        nodes[places] = x[curves]
        return nodes

    @cached_property
    def _variables(self) -> tuple[Indices, Indices]:
        """The nodes that are a variable, and the curve of each."""
        places = np.flatnonzero(self.codes == CODES["x"])
        return places, self.starts.searchsorted(places, side="right") - 1

    @cached_property
    def _batches(self) -> list[tuple[str, Indices, list[Indices], Vector]]:
        """Nodes of one depth and operation, which one call of NumPy evaluates, in a valid order."""
        depths = [0] * self.codes.size
        groups: dict[tuple[int, int], list[int]] = {}
        table = zip(self.codes.tolist(), self.left.tolist(), self.right.tolist(), strict=True)
        for node, (code, left, right) in enumerate(table):
            if left != node:
                depths[node] = 1 + max(depths[left], depths[right])
                groups.setdefault((depths[node], code), []).append(node)
        batches = []
        for (_, code), nodes in sorted(groups.items()):
            op, places = OPERATIONS[code], np.array(nodes)
            sides = (self.left, self.right) if op in ("add", "sub", "mul", "div") else (self.left,)
            batches.append((op, places, [side[places] for side in sides], self.numbers[places]))
        return batches
