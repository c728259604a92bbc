"""Constraints y = f(x) between two variables, or one side of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinsoc.errors import InputError
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.model.curve import Curve, X
from bilinsoc.model.elementary import Jet
from bilinsoc.model.tape import Tape
from bilinsoc.tolerances import FEASIBILITY

RELATIONS = {0: "=", 1: ">=", -1: "<="}

# Two evaluations of a curve may differ by this share of its value, which for values beyond 1e8 is
# more than the feasibility tolerance.
ROUNDING = 64 * EPSILON


@dataclass(frozen=True, eq=False, kw_only=True)
class Functions:
    """Function k ties y = z[results[k]] to x = z[arguments[k]], with f = curves[k]:

        sides[k]    0           +1          −1
        meaning     y = f(x)    y ≥ f(x)    y ≤ f(x)

    Whatever the side, x must be in the domain of f.
    """

    names: tuple[str, ...]
    arguments: Indices
    results: Indices
    curves: tuple[Curve, ...]
    sides: Indices

    @classmethod
    def none(cls) -> "Functions":
        return cls.of([], [], [])

    @classmethod
    def of(
        cls,
        arguments: Sequence[int] | Indices,
        results: Sequence[int] | Indices,
        curves: Sequence[Curve],
        sides: Sequence[int] | Indices | None = None,
        names: Sequence[str] | None = None,
    ) -> "Functions":
        """Checked functions. By default they are equations, named function0, function1, ..."""
        count = len(curves)
        labels = tuple(f"function{k}" for k in range(count)) if names is None else tuple(names)
        if len(labels) != count or not all(isinstance(name, str) and name for name in labels):
            raise InputError(f"{count} functions need as many non-empty names")
        functions = cls(
            names=labels,
            arguments=_whole_numbers(arguments, "arguments", count),
            results=_whole_numbers(results, "results", count),
            curves=tuple(curves),
            sides=_whole_numbers([0] * count if sides is None else sides, "sides", count),
        )
        for name, x, y, curve, side in functions.each():
            if not isinstance(curve, Curve):
                raise InputError(f"function {name!r} needs a Curve, but has {type(curve).__name__}")
            if side not in RELATIONS:
                raise InputError(f"function {name!r} has the side {side}, which is not -1, 0 or 1")
            if x == y:
                raise InputError(f"function {name!r} has one variable as its argument and result")
        return functions

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Functions) and self.each() == other.each()

    def __hash__(self) -> int:
        return hash(self.names)

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, chosen: Any) -> "Functions":
        """The functions at some indices, or under a mask."""
        numbers = np.atleast_1d(np.arange(len(self))[chosen])
        return Functions(
            names=tuple(self.names[number] for number in numbers),
            arguments=self.arguments[numbers],
            results=self.results[numbers],
            curves=tuple(self.curves[number] for number in numbers),
            sides=self.sides[numbers],
        )

    def __add__(self, other: "Functions") -> "Functions":
        return Functions(
            names=self.names + other.names,
            arguments=np.append(self.arguments, other.arguments),
            results=np.append(self.results, other.results),
            curves=self.curves + other.curves,
            sides=np.append(self.sides, other.sides),
        )

    def in_variables(self, source: Indices, shift: Vector, scale: Vector) -> "Functions":
        """The same constraints on new variables x, where z[i] = shift[i] + scale[i]·x[source[i]].

        Nothing is rounded, since the change becomes part of each curve. No scale may be negative,
        and a variable with the scale 0 must have an x of its own that is fixed at 0.
        """
        curves = []
        for _, x, y, curve, _ in self.each():
            inner = float(shift[x]) + float(scale[x]) * X if scale[x] else float(shift[x])
            curves.append((curve.of(inner) - float(shift[y])) / (float(scale[y]) or 1.0))
        arguments, results = source[self.arguments], source[self.results]
        return replace(self, arguments=arguments, results=results, curves=tuple(curves))

    def each(self) -> list[tuple[str, int, int, Curve, int]]:
        """The name, argument, result, curve and side of each function."""
        x, y, sides = self.arguments.tolist(), self.results.tolist(), self.sides.tolist()
        return list(zip(self.names, x, y, self.curves, sides, strict=True))

    @cached_property
    def variables(self) -> Indices:
        """The variables that are an argument or a result, in order."""
        return np.union1d(self.arguments, self.results)

    @cached_property
    def tape(self) -> Tape:
        return Tape.of(self.curves)

    def values(self, z: Vector) -> Vector:
        """Each f(x) at the point z, and NaN where x is outside the domain."""
        return self.tape.values(z[self.arguments])

    def derivatives(self, z: Vector) -> Jet:
        """Each f(x), f'(x) and f''(x) at the point z: see `Curve.derivatives`."""
        return self.tape.derivatives(z[self.arguments])

    def violations(self, z: Vector) -> Vector:
        """How far each y is from the values that its x allows; infinite outside the domain."""
        excess = self.values(z) - z[self.results]
        above, below = np.where(self.sides >= 0, excess, 0), np.where(self.sides <= 0, -excess, 0)
        misses = np.maximum(above, below)
        return np.where(np.isnan(misses), np.inf, misses)

    def hold(self, z: Vector) -> bool:
        """Whether all hold at z: to 1e-6, or to the rounding error of a very large value."""
        if not len(self):
            return True
        allowed = np.maximum(FEASIBILITY, ROUNDING * np.abs(z[self.results]))
        return bool((self.violations(z) <= allowed).all())

    def text(self, number: int, variable_names: Sequence[str]) -> str:
        """One function written out, such as "y >= exp(x)"."""
        x, y = variable_names[self.arguments[number]], variable_names[self.results[number]]
        return f"{y} {RELATIONS[int(self.sides[number])]} {self.curves[number].text(x)}"


def _whole_numbers(values: Any, what: str, count: int) -> Indices:
    array = np.array(values)
    if array.shape != (count,) or (count and array.dtype.kind not in "iu"):
        raise InputError(f"the functions' {what} must be {count} whole numbers, one for each curve")
    array = array.astype(np.int64)
    array.flags.writeable = False
    return array
