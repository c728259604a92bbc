"""The sections of an LP file."""

import dataclasses
import math
import re
from difflib import get_close_matches

from bilinsoc.formats.builder import OBJECTIVE, Builder, check_range, distinct_names
from bilinsoc.formats.faults import FileError, quoted, unsupported
from bilinsoc.formats.lp import notes
from bilinsoc.formats.lp.expression import Term, read_bound, read_expression, read_variable
from bilinsoc.formats.lp.keywords import INFINITIES, SECTIONS, Section
from bilinsoc.formats.lp.tokens import Tokens
from bilinsoc.formats.numbers import is_number
from bilinsoc.model.problem import Problem

_MIRRORED = {"<": ">", ">": "<", "=": "="}
_LONG_KEYWORDS = [word for word in SECTIONS if len(word) > 4]
_GLUED_COEFFICIENT = re.compile(r"^[0-9.]++(?=[^0-9.])")


def read_lp(text: str) -> Problem:
    reader = _Reader(text)
    try:
        reader.read_sections()
    except FileError as error:
        raise error.at(reader.tokens.line()) from None
    if not text.startswith(notes.HEADER):
        reader.refuse_formulas_as_names()
    reader.settle_bounds()
    names = notes.true_names(text, "variable")
    spellings = reader.model.index
    problem = reader.model.problem(distinct_names([names.get(s, s) for s in spellings], "x"))
    carrier = spellings.get(notes.constant_carrier(text) or "")
    return problem if carrier is None else _as_constant(problem, carrier)


def _as_constant(problem: Problem, carrier: int) -> Problem:
    """Turn the writer's fixed variable back into a constant, unless it has found other uses."""
    in_use = carrier in problem.linear.indices or carrier in problem.products
    if in_use or not problem.lower[carrier] == problem.upper[carrier] == 1:
        return problem
    kept = [i for i in range(len(problem.names)) if i != carrier]
    return dataclasses.replace(
        problem,
        names=tuple(problem.names[i] for i in kept),
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        integer=problem.integer[kept],
        products=problem.products - (problem.products > carrier),
        linear=problem.linear[:, kept],
        cost=problem.cost[kept],
        constant=problem.constant + problem.cost[carrier],
    )


class _Reader:
    def __init__(self, text: str) -> None:
        self.model = Builder()
        self.tokens = Tokens(text, self.model.index)
        self.row_names = notes.true_names(text, "row")
        self.last_terms: list[Term] = []
        self.binaries: list[int] = []
        self.bound_offsets: dict[int, int] = {}

    def read_sections(self) -> None:
        tokens = self.tokens
        self.read_objective()
        section = tokens.section()
        if section is None:
            raise tokens.unexpected("+, - or Subject To")
        first = True
        while section is not Section.END:
            if section in (Section.MINIMIZE, Section.MAXIMIZE, Section.OBJECTIVES):
                raise unsupported("multiple objectives")
            if section is Section.ROWS and not first:
                raise FileError("Subject To must come once, straight after the objective")
            tokens.take()
            tokens.accept(":")
            section, first = self.read_statements(section), False
        tokens.take()
        if tokens.kind != "end":
            raise tokens.unexpected("nothing after End")

    def read_statements(self, section: Section) -> Section:
        """Read a section's body, and return the section after it."""
        while (following := self.tokens.section()) is None:
            if self.tokens.kind == "end":
                raise self.tokens.unexpected("End")
            if section in (Section.ROWS, Section.LAZY_ROWS):
                self.read_row()
            elif section is Section.BOUNDS:
                self.read_bounds()
            elif section is Section.GENERAL:
                self.model.integer[self.read_listed()] = True
            elif section is Section.BINARY:
                self.binaries.append(self.read_listed())
            else:  # only now, because HiGHS writes the heading of an empty section
                raise unsupported(str(section.value))
        return following

    def read_objective(self) -> None:
        tokens = self.tokens
        sense = SECTIONS.get(tokens.text.lower())
        if sense not in (Section.MINIMIZE, Section.MAXIMIZE):
            if tokens.kind == "end":
                raise FileError("the file holds only comments; it may be truncated")
            raise tokens.unexpected("Minimize or Maximize, with which an LP file begins")
        self.model.sense = "min" if sense is Section.MINIMIZE else "max"
        tokens.take()
        tokens.accept(":")
        self.read_label()
        objective = read_expression(tokens, self.model)
        self.model.constant = objective.constant or 0.0
        for term in objective.terms:
            self.model.add_term(OBJECTIVE, *term)

    def read_label(self) -> str:
        if not self.tokens.at_label():
            return ""
        label = self.tokens.take()
        self.tokens.take()
        return label

    def read_relation(self, wanted: str = "<=, >= or =") -> str:
        if self.tokens.kind != "relation":
            raise self.tokens.unexpected(wanted)
        return self.tokens.take().strip("=") or "="

    def read_row(self) -> None:
        start = self.tokens.offset
        label = self.read_label()
        body = read_expression(self.tokens, self.model)
        relation = self.read_relation("+, -, <=, >= or = (only a number may follow a relation)")
        if body.terms or body.constant is None:
            lower, upper = _interval(relation, read_bound(self.tokens))
        else:
            middle = read_expression(self.tokens, self.model)
            if middle.terms or middle.constant is None or self.tokens.kind == "relation":
                lower, upper = self.read_other_side(relation, body.constant)
                body = middle
            else:  # a row without variables, such as 0 <= 3
                lower, upper = _interval(relation, middle.constant)
        shift = body.constant or 0.0
        try:
            if not math.isfinite(shift):
                raise FileError("a constant must be finite")
            self.add_row(label, body.terms, lower - shift, upper - shift)
        except FileError as error:
            raise error.at(self.tokens.line(start)) from None

    def read_other_side(self, relation: str, left: float) -> tuple[float, float]:
        """The interval of `left <= ... <= right`, or the same with >=."""
        if self.read_relation("the second relation of a range") != relation or relation == "=":
            raise FileError("a range needs <= twice, or >= twice")
        right = read_bound(self.tokens)
        return (left, right) if relation == "<" else (right, left)

    def add_row(self, label: str, terms: list[Term], lower: float, upper: float) -> None:
        model, name = self.model, self.row_names.get(label, label)
        check_range("row", name or f"R{len(model.row_names) + 1}", lower, upper)
        if name != label and model.row_names[-1:] == [name] and terms == self.last_terms:
            # The second half of a ranged row, which the writer had to split.
            model.row_lower[-1] = max(model.row_lower[-1], lower)
            model.row_upper[-1] = min(model.row_upper[-1], upper)
            return
        row = model.add_row(name, lower, upper)
        for term in terms:
            model.add_term(row, *term)
        self.last_terms = terms

    def read_bounds(self) -> None:
        tokens, start = self.tokens, self.tokens.offset
        if tokens.kind == "name" and tokens.text.lower() not in INFINITIES:
            variable = read_variable(tokens, self.model)
            if tokens.text.lower() == "free":
                tokens.take()
                self.model.lower[variable], self.model.upper[variable] = -math.inf, math.inf
            else:
                relation = self.read_relation("<=, >=, = or free")
                self.set_bound(variable, relation, read_bound(tokens))
        else:
            left, relation = read_bound(tokens), self.read_relation()
            variable = read_variable(tokens, self.model)
            if tokens.kind == "relation":
                interval = self.read_other_side(relation, left)
                self.model.lower[variable], self.model.upper[variable] = interval
            else:
                self.set_bound(variable, _MIRRORED[relation], left)
        self.bound_offsets[variable] = start

    def set_bound(self, variable: int, relation: str, value: float) -> None:
        if relation != "<":
            self.model.lower[variable] = value
        if relation != ">":
            self.model.upper[variable] = value

    def read_listed(self) -> int:
        """A variable in a list, where a misspelt heading would pass for an unused variable."""
        word = self.tokens.text
        if word not in self.model.index and word.isalpha() and len(word) < 20:
            for keyword in get_close_matches(word.lower(), _LONG_KEYWORDS, n=1, cutoff=0.8):
                raise FileError(f"{quoted(word)} is in no row; is it a misspelt {keyword!r}?")
        return read_variable(self.tokens, self.model)

    def refuse_formulas_as_names(self) -> None:
        for name in self.model.index:
            if _reads_as_formula(name, self.model.index):
                cause = f"{quoted(name)} may be one name or a formula; add spaces, or rename it"
                raise FileError(cause, self.tokens.first_line_with(name))

    def settle_bounds(self) -> None:
        model = self.model
        for variable in self.binaries:
            model.make_binary(variable)
        for name, variable in model.index.items():
            try:
                check_range("variable", name, model.lower[variable], model.upper[variable])
            except FileError as error:
                hint = "; a lower bound is 0 unless stated" if model.lower[variable] == 0 else ""
                line = self.tokens.line(self.bound_offsets[variable])
                raise FileError(f"{error}{hint}", line) from None


def _interval(relation: str, value: float) -> tuple[float, float]:
    return -math.inf if relation == "<" else value, math.inf if relation == ">" else value


def _reads_as_formula(name: str, variables: dict[str, int]) -> bool:
    """Whether a name such as x/2, x,y or 3x is made of other variables of the model."""
    parts = [_GLUED_COEFFICIENT.sub("", part) for part in re.split("[-+/,]", name)]
    known = [part in variables for part in parts if not is_number(part)]
    return parts != [name] and bool(known) and all(known)
