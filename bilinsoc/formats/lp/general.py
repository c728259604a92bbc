"""The sections of an LP file for general, nonlinear and piecewise-linear constraints."""

import math

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.faults import FileError
from bilinsoc.formats.logic.general import KINDS, LISTS, General
from bilinsoc.formats.logic.pending import Entry, Pending
from bilinsoc.formats.lp.expression import named_variable
from bilinsoc.formats.lp.keywords import Section
from bilinsoc.formats.lp.words import Words
from bilinsoc.formats.numbers import coefficient, number

SECTIONS = (Section.FUNCTIONS, Section.NONLINEAR, Section.PIECEWISE, Section.PIECEWISE_COSTS)


class GeneralReader:
    def __init__(self, lines: list[tuple[int, str]], model: Builder, pending: Pending) -> None:
        self.words, self.model, self.pending = Words(lines, model), model, pending

    def read(self, section: Section) -> None:
        readers = (self.read_general, self.read_nonlinear, self.read_sloped, self.read_cost)
        read_statement = readers[SECTIONS.index(section)]
        try:
            while self.words.text:
                read_statement(self.words.line, self.words.label())
        except FileError as error:
            raise error.at(self.words.line) from None

    def read_general(self, line: int, name: str) -> None:
        """y = KIND ( ... ), after options on how Gurobi approximates a function."""
        words = self.words
        if words.accept("("):
            while not words.accept(")"):
                if "=" not in words.text:
                    raise words.unexpected("an option such as FuncPieces=10")
                words.take()
        result = words.variable()
        words.expect("=")
        kind, _, base = words.text.upper().partition("_")
        if kind not in KINDS or (base and kind != "LOG"):
            raise words.unexpected(f"one of {', '.join(KINDS)}")
        words.take()
        if kind == "NL":
            words.expect(":")
            self.pending.definition(line, name, result, self.read_nodes())
            return
        words.expect("(")
        operands, numbers = self.read_list(kind) if kind in LISTS else self.read_argument(kind)
        words.expect(")")
        if kind == "PWL":
            words.expect(":")
            numbers = self.read_points()
        if base:
            kind, numbers = "LOGA", [coefficient(base)]
        self.pending.general(line, General(name, kind, result, operands, numbers))

    def read_list(self, kind: str) -> tuple[list[int], list[float]]:
        words, operands, numbers = self.words, [], []
        if kind == "NORM":
            numbers.append(number(words.take()))
            words.expect(")")
            words.expect("(")
        while words.text != ")":
            if kind in ("MAX", "MIN") and words.at_number() and words.text not in self.model.index:
                numbers.append(number(words.take()))
            else:
                operands.append(words.variable())
            if not words.accept(","):
                break
        return operands, numbers

    def read_argument(self, kind: str) -> tuple[list[int], list[float]]:
        """x ^ a for POW, a ^ x for EXPA, a sum of c x ^ k for POLY, and otherwise x."""
        words, numbers = self.words, []
        if kind == "POLY":
            return self.read_polynomial()
        if kind == "EXPA":
            numbers.append(words.number())
            words.expect("^")
        operand = words.variable()
        if kind == "POW":
            words.expect("^")
            numbers.append(words.number())
        return [operand], numbers

    def read_polynomial(self) -> tuple[list[int], list[float]]:
        words, operands = self.words, set()
        numbers: list[float] = []
        while not numbers or words.text in ("+", "-"):
            sign = -1.0 if words.text == "-" else 1.0
            if words.text in ("+", "-"):
                words.take()
            value, exponent = sign * (words.number() if words.at_number() else 1.0), 0.0
            if words.text not in ("+", "-", ")"):
                operands.add(words.variable())
                exponent = words.number() if words.accept("^") else 1.0
            elif words.ahead(-1) in ("+", "-", "("):
                raise words.unexpected("a term")
            numbers += [exponent, value]
        return list(operands), numbers

    def read_nonlinear(self, line: int, name: str) -> None:
        """An expression tree, a relation and a number."""
        nodes, relation = self.read_nodes(), self.words.text
        if relation not in ("=", "<=", "=<", "<", ">=", "=>", ">"):
            raise self.words.unexpected("<=, >= or =")
        self.words.take()
        side = number(self.words.take())
        lower, upper = -math.inf if "<" in relation else side, math.inf if ">" in relation else side
        self.pending.tree(line, name, nodes, lower, upper)

    def read_sloped(self, line: int, name: str) -> None:
        """CPLEX's y = x, a slope, points, a slope."""
        words = self.words
        result = words.variable()
        words.expect("=")
        operand, before, points = words.variable(), words.number(), self.read_points()
        constraint = General(name, "PWL", result, [operand], points)
        self.pending.sloped(line, constraint, before, words.number())

    def read_cost(self, line: int, name: str) -> None:
        """A variable's name and points."""
        if not name:
            raise self.words.unexpected("a variable and a colon")
        self.pending.piecewise_cost(line, named_variable(name, self.model), self.read_points())

    def read_points(self) -> list[float]:
        words, numbers = self.words, []
        while words.text == "(" and words.ahead(2) == ",":
            words.take()
            numbers.append(words.number())
            words.take()
            numbers.append(words.number())
            words.expect(")")
        return numbers

    def read_nodes(self) -> list[Entry]:
        words, nodes = self.words, []
        while words.text == "(" and words.ahead(2) == ",":
            words.take()
            opcode, _, data = words.take(), words.take(), words.take()
            words.expect(",")
            nodes.append((opcode, data, words.take()))
            words.expect(")")
        if not nodes:
            raise words.unexpected("a node, as in ( VARIABLE , x , 0 )")
        return nodes
