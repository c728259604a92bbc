"""Rows and cover inequalities written out, as plain text or as LaTeX."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bilinsoc.cuts.cover.formulas import Piece


@dataclass(frozen=True)
class Notation:
    """Templates for the `%` operator, and the spelling of ≥."""

    variable: str
    product: str
    root: str
    minimum: str
    power_of_ten: str
    at_least: str


TEXT = Notation("%s%d", "%s*%s", "sqrt(%s)", "min(%s)", "%se%d", ">=")
LATEX = Notation("%s_{%d}", r"%s\,%s", r"\sqrt{%s}", r"\min\{%s\}", r"%s \cdot 10^{%d}", r"\geq")


def row_formula(a: Sequence[float], d: float, notation: Notation) -> str:
    """Σ a·x·y ≥ d."""
    terms = [
        _scaled(value, notation.product % _pair(i, notation), notation)
        for i, value in enumerate(a)
        if value
    ]
    return f"{_sum(terms)} {notation.at_least} {_number(d, notation)}"


def cut_formula(terms: Sequence[Sequence[Piece]], notation: Notation) -> str:
    """Σ min(pieces) ≥ −1, without the terms that are 0."""
    parts = []
    for i, pieces in enumerate(terms):
        distinct = list(dict.fromkeys(_piece(piece, i, notation) for piece in pieces))
        parts.append(distinct[0] if len(distinct) == 1 else notation.minimum % ", ".join(distinct))
    return f"{_sum(parts)} {notation.at_least} -1"


def _piece(piece: Piece, i: int, notation: Notation) -> str:
    """Every piece of a cover inequality is a multiple of x + y, min or √, plus a constant."""
    on_sum, _, on_min, on_root, constant = piece
    x, y = _pair(i, notation)
    if on_sum:
        slope, atom = on_sum, f"({x} + {y})"
    elif on_min:
        slope, atom = on_min, notation.minimum % f"{x}, {y}"
    elif on_root:
        slope, atom = on_root, notation.root % (notation.product % (x, y))
    else:
        return _number(constant, notation)
    if constant == -slope:
        return _scaled(slope, f"({x} + {y} - 1)" if on_sum else f"({atom} - 1)", notation)
    return _sum([_scaled(slope, atom, notation), _number(constant, notation)])


def _pair(i: int, notation: Notation) -> tuple[str, str]:
    return notation.variable % ("x", i), notation.variable % ("y", i)


def _scaled(factor: float, atom: str, notation: Notation) -> str:
    number = _number(factor, notation)
    return number[:-1] + atom if number in ("1", "-1") else notation.product % (number, atom)


def _number(value: float, notation: Notation) -> str:
    mantissa, _, exponent = f"{value + 0.0:.6g}".partition("e")  # adding 0 clears the sign of −0
    return notation.power_of_ten % (mantissa, int(exponent)) if exponent else mantissa


def _sum(parts: Iterable[str]) -> str:
    return " + ".join(part for part in parts if part != "0").replace("+ -", "- ") or "0"
