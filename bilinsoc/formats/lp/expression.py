"""Sums of constants, linear terms and [ quadratic terms ] in an LP file."""

import math
from dataclasses import dataclass, field

from bilinsoc.formats.builder import LINEAR, Builder
from bilinsoc.formats.faults import HIGHER_DEGREE, FileError, quoted
from bilinsoc.formats.lp.keywords import INFINITIES, Section
from bilinsoc.formats.lp.tokens import Tokens
from bilinsoc.formats.numbers import coefficient, not_a_number

Term = tuple[int, int, float]


@dataclass
class Expression:
    terms: list[Term] = field(default_factory=list)
    constant: float | None = None


def read_expression(tokens: Tokens, model: Builder) -> Expression:
    """Read terms for as long as signs join them. There may be none."""
    expression = Expression()
    starts = tokens.kind in ("number", "name") or tokens.text == "["
    if starts and not tokens.at_label() and not tokens.section():
        _read_term(tokens, model, expression)
    while tokens.kind == "sign":
        _read_term(tokens, model, expression)
    return expression


def read_bound(tokens: Tokens) -> float:
    """A signed number, which may be infinite."""
    sign = _read_signs(tokens)
    if tokens.kind != "number" and tokens.text.lower() not in INFINITIES:
        raise tokens.unexpected("a number")
    return sign * float(tokens.take())


def read_variable(tokens: Tokens, model: Builder) -> int:
    """The variable named here, which is new if this is its first mention."""
    if tokens.kind != "name":
        raise tokens.unexpected("a variable")
    variable = named_variable(tokens.text, model, tokens.verbatim)
    tokens.take()
    return variable


def named_variable(name: str, model: Builder, verbatim: bool = False) -> int:
    variable = model.index.get(name)
    if variable is None:
        _check_name(name, verbatim)
        variable = model.add_variable(name)
    return variable


def _check_name(name: str, verbatim: bool) -> None:
    """Refuse what the grammar takes for a name, but its author did not mean as one."""
    if name.lower() == "nan":
        raise not_a_number(name)
    if name.lower() in INFINITIES:
        raise FileError(f"a coefficient must be finite, but is {quoted(name)}")
    if verbatim:
        return
    if name.count("(") != name.count(")"):
        raise FileError(f"{quoted(name)} is not a name, and parentheses cannot group terms")
    if name[-1] in ",;":
        raise FileError(f"{quoted(name)} ends in {name[-1]!r}, but only spaces separate names")


def _read_signs(tokens: Tokens) -> float:
    sign = 1.0
    while tokens.kind == "sign":
        if tokens.take() == "-":
            sign = -sign
    return sign


def _read_term(tokens: Tokens, model: Builder, expression: Expression) -> None:
    value = _read_signs(tokens)
    if tokens.next_kind == "relation" and tokens.text.lower() in INFINITIES:
        if expression.terms or expression.constant is not None:
            raise FileError("a constant must be finite")
        expression.constant = value * float(tokens.take())
        return
    if tokens.kind == "number":
        value *= coefficient(tokens.text)
        tokens.take()
        if not tokens.accept("*") and tokens.text != "[" and not _variable_follows(tokens):
            expression.constant = (expression.constant or 0.0) + value
            if not math.isfinite(expression.constant):
                raise FileError("a constant must be finite")
            return
    elif tokens.kind == "name" and not _variable_follows(tokens):
        raise tokens.unexpected("a term after the sign")
    if tokens.accept("["):
        expression.terms += _read_bracket(tokens, model, value)
        return
    variable = read_variable(tokens, model)
    if tokens.text in ("*", "^"):
        _read_second_factor(tokens, model, variable)
        raise FileError("a quadratic term must stand inside square brackets, as in [ 2 x * y ]")
    expression.terms.append((variable, LINEAR, value))


def _variable_follows(tokens: Tokens) -> bool:
    """Whether a name here continues a term, as against starting a row or a section."""
    if tokens.kind != "name" or tokens.at_label():
        return False
    section = tokens.section()
    if section is None:
        return True
    if section is Section.ROWS or tokens.next_kind == "end":
        return False
    return not tokens.starts_line()


def _read_bracket(tokens: Tokens, model: Builder, factor: float) -> list[Term]:
    """The terms up to ], times the factor before the bracket, and halved if / 2 follows."""
    terms: list[Term] = []
    while not tokens.accept("]"):
        if terms and tokens.kind != "sign":
            raise tokens.unexpected("+, - or ]")
        terms.append(_read_product(tokens, model))
    if tokens.accept("/"):
        if tokens.kind != "number" or float(tokens.text) != 2:
            raise tokens.unexpected("2 after ] /")
        tokens.take()
        factor /= 2
    return [(first, second, factor * value) for first, second, value in terms]


def _read_product(tokens: Tokens, model: Builder) -> Term:
    value = _read_signs(tokens)
    if tokens.kind == "number":
        value *= coefficient(tokens.text)
        tokens.take()
        tokens.accept("*")
    first = read_variable(tokens, model)
    return first, _read_second_factor(tokens, model, first), value


def _read_second_factor(tokens: Tokens, model: Builder, first: int) -> int:
    if tokens.accept("^"):
        if tokens.kind == "number" and float(tokens.text) > 2:
            raise FileError(HIGHER_DEGREE)
        if tokens.kind != "number" or float(tokens.text) != 2:
            raise tokens.unexpected("the exponent 2")
        tokens.take()
        second = first
    elif tokens.accept("*") or tokens.kind == "name":  # old versions of SCIP leave out the *
        second = read_variable(tokens, model)
    else:
        raise tokens.unexpected("* or ^, since terms in square brackets are quadratic")
    if tokens.text in ("*", "^") or (tokens.kind == "name" and tokens.text in model.index):
        raise FileError(HIGHER_DEGREE)
    return second
