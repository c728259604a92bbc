"""Numbers and sums written out, as plain text or as LaTeX."""

from collections.abc import Iterable
from dataclasses import dataclass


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


def scaled(factor: float, atom: str, notation: Notation) -> str:
    number = spelled(factor, notation)
    return number[:-1] + atom if number in ("1", "-1") else notation.product % (number, atom)


def spelled(value: float, notation: Notation) -> str:
    mantissa, _, exponent = f"{value + 0.0:.6g}".partition("e")  # adding 0 clears the sign of −0
    return notation.power_of_ten % (mantissa, int(exponent)) if exponent else mantissa


def summed(parts: Iterable[str]) -> str:
    return " + ".join(part for part in parts if part != "0").replace("+ -", "- ") or "0"
