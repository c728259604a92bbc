"""The model while it is being written: its columns, conditions, cones and functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.cones import matrix_order
from bilinsoc.model.curve import Curve
from bilinsoc.translation.polynomial import (
    Polynomial,
    Shape,
    UnsupportedError,
    collect,
    difference,
    unknowns,
)
from bilinsoc.translation.spans import OUTWARDS, narrow, span

Relation = Literal["<=", ">=", "=="]


@dataclass(frozen=True, eq=False)
class Condition:
    """Every entry of `body` stands in this relation to zero.

    `aliases` has the column that each entry defines, if it is such an equation. A condition that
    `is_domain` is dropped where the bounds imply it.
    """

    name: str
    body: Polynomial
    relation: Relation
    aliases: Indices | None = None
    is_domain: bool = False


class Function(NamedTuple):
    """The column `result` is the curve of the column `argument`."""

    name: str
    argument: int
    result: int
    curve: Curve


@dataclass(frozen=True, eq=False)
class ConeBatch:
    """Each row of the matrix `body` lies in a cone of this kind, as `model.cones` defines it."""

    name: str
    body: Polynomial
    kind: str
    exponents: Vector | float = 0.0

    def locks(self) -> tuple[Mask, Mask]:
        """The entries whose rise can bring a row into its cone, and those whose fall can."""
        count, size = self.body.shape
        rise, fall = np.ones((2, size), dtype=bool)
        if self.kind == "psd":
            fall = np.not_equal(*np.triu_indices(matrix_order(size)))
        else:
            fall[{"soc": [0], "pow": [0, 1], "exp": [2]}[self.kind]] = False
            rise[0] = self.kind != "exp"
        return np.tile(rise, count), np.tile(fall, count)


class Draft:
    """The user's columns come first. `box` is indexed by factor, which is column + 1."""

    def __init__(self, integer: Mask) -> None:
        self.width = self.user_width = integer.size
        self.added: list[tuple[str, Shape]] = []
        self.integer: list[bool] = integer.tolist()
        self.conditions: list[Condition] = []
        self.cones: list[ConeBatch] = []
        self.functions: dict[tuple[int, Curve], Function] = {}
        self._aliases: dict[bytes, int] = {}
        self._room = np.hstack([np.ones((2, 1)), np.tile(OUTWARDS * np.inf, self.width)])

    @property
    def box(self) -> Vector:
        return self._room[:, : self.width + 1]

    def new_columns(self, name: str, shape: Shape, integer: Mask | bool = False) -> Indices:
        columns = self.width + np.arange(prod(shape)).reshape(shape)
        self.width += columns.size
        if self.width >= self._room.shape[1]:
            self._room = np.hstack([self._room, np.tile(OUTWARDS * np.inf, self.width)])
        self.added.append((name, shape))
        self.integer += np.broadcast_to(integer, columns.size).tolist()
        return columns

    def require(self, name: str, body: Polynomial, relation: Relation) -> None:
        self.conditions.append(Condition(name, body, relation))

    def require_cones(
        self, name: str, body: Polynomial, kind: str, exponents: Vector | float = 0.0
    ) -> None:
        if np.isinf(body.coefficients).any():
            raise UnsupportedError("a cone cannot hold an infinite number")
        if body.size:
            self.cones.append(ConeBatch(name, body, kind, exponents))

    def require_functions(
        self, name: str, arguments: Indices, results: Indices, curves: list[Curve]
    ) -> None:
        """results = curves(arguments). A function that the model has already is not repeated."""
        firsts = [
            self.functions.setdefault((x, curve), Function(name, x, y, curve)).result
            for x, y, curve in zip(arguments.tolist(), results.tolist(), curves, strict=True)
        ]
        self.require(name, difference(unknowns(results), unknowns(np.array(firsts, int))), "==")

    def aliased(self, name: str, array: Polynomial, chosen: Mask) -> tuple[Polynomial, Indices]:
        """The array with each chosen entry as one variable, and the entries that got a new one.

        Entries that are equal share their variable, wherever in the model they stand.
        """
        entries = np.flatnonzero(chosen)
        columns, fresh = np.empty(entries.size, dtype=np.int64), list[int]()
        for k, key in enumerate(keys(array.take(entries))):
            columns[k] = self._aliases.setdefault(key, self.width + len(fresh))
            if columns[k] == self.width + len(fresh):
                fresh.append(k)
        if fresh:
            values = array.take(entries[fresh])
            added = self.new_columns(name, values.shape if len(fresh) > 1 else ()).ravel()
            self.conditions.append(
                Condition(name, difference(values, unknowns(added)), "==", added)
            )
            narrow(self.box, added + 1, span(values, self.box))
        kept = ~chosen[array.entries]
        replaced = collect(
            array.shape,
            np.append(array.entries[kept], entries),
            np.append(array.monomials[kept], columns + 1),
            np.append(array.coefficients[kept], np.ones(entries.size)),
        )
        return replaced, entries[fresh]


def keys(array: Polynomial) -> Iterator[bytes]:
    """For each entry, something that only an equal entry has."""
    starts = array.entries.searchsorted(np.arange(array.size + 1)).tolist()
    for start, end in pairwise(starts):
        yield array.monomials[start:end].tobytes() + array.coefficients[start:end].tobytes()
