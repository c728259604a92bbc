"""The BOUNDS section of an MPS file, whose defaults depend on which lines are absent."""

import math

from bilinsoc.formats.builder import Builder, check_range
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.numbers import is_number, number

_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_SEMI = ("SC", "SI")  # whose value, an upper bound, may be left out


def split_bound(fields: list[str], model: Builder) -> tuple[str, str, str, float]:
    """The type, the set's name (which may be left out), the column and the value."""
    kind, *rest = fields
    kind = kind.upper()
    if kind not in _WITH_VALUE + _WITHOUT_VALUE + _SEMI:
        raise FileError(f"unknown bound type {quoted(kind)}")
    has_value = len(rest) == 3 or (
        len(rest) == 2 and is_number(rest[1]) and rest[1] not in model.index
    )
    value = number(rest.pop()) if rest and (kind in _WITH_VALUE or has_value) else math.inf
    if len(rest) not in (1, 2):
        raise FileError("expected a bound's type, set, column and value")
    return kind, rest[0] if len(rest) == 2 else "", rest[-1], value


class Bounds:
    def __init__(self, model: Builder) -> None:
        self._model = model
        self.semicontinuous: list[int] = []
        self._lines: dict[int, int] = {}
        self._with_lower: set[int] = set()
        self._binaries: set[int] = set()

    def add(self, kind: str, column: int, value: float, line: int) -> None:
        model = self._model
        self._lines[column] = line
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            model.lower[column] = -math.inf if kind in _WITHOUT_VALUE else value
            self._with_lower.add(column)
        if kind in ("UP", "UI", "FX", "FR", "PL", *_SEMI):
            model.upper[column] = math.inf if kind in _WITHOUT_VALUE else value
        if kind in ("LI", "UI", "SI"):
            model.integer[column] = True
        if kind in _SEMI:
            self.semicontinuous.append(column)
        if kind == "BV":
            self._binaries.add(column)

    def settle(self) -> None:
        model = self._model
        for name, column in model.index.items():
            if model.upper[column] < 0 and column not in self._with_lower:
                model.lower[column] = -math.inf
            if column in self._binaries or (model.integer[column] and column not in self._lines):
                model.make_binary(column)
            try:
                check_range("variable", name, model.lower[column], model.upper[column])
            except FileError as error:
                raise error.at(self._lines[column]) from None
