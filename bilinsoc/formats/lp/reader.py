"""The sections of an LP file."""

import math
from difflib import get_close_matches

from bilinsoc.formats import census, comments
from bilinsoc.formats.builder import LINEAR, OBJECTIVE, Builder, check_range
from bilinsoc.formats.faults import FileError, quoted, unsupported
from bilinsoc.formats.logic.pending import Pending
from bilinsoc.formats.lp import general, notes
from bilinsoc.formats.lp.expression import (
    Term,
    named_variable,
    read_bound,
    read_expression,
    read_variable,
)
from bilinsoc.formats.lp.formulas import reads_as_formula
from bilinsoc.formats.lp.keywords import INFINITIES, SECTIONS, Section
from bilinsoc.formats.lp.sets import read_sets
from bilinsoc.formats.lp.tokens import Tokens, is_from_solver
from bilinsoc.formats.model_file import LP_PRODUCTS, Carrier, ModelFile, product_carrier

_MIRRORED = {"<": ">", ">": "<", "=": "="}
_LONG_KEYWORDS = [word for word in SECTIONS if len(word) > 4]
_POOLS = (Section.LAZY_ROWS, Section.USER_CUTS)
_LAZY_LEVELS = ("1", "2", "3")  # how eagerly Gurobi enforces such rows


def read_lp(text: str) -> ModelFile:
    """Solvers write names as they were given, so their files get a second, verbatim reading."""
    census.check_size(text, census.lp_terms, "terms")
    comments.refuse_hidden_rows(text)
    try:
        model, pending = _Reader(text, verbatim=False).read()
    except FileError as error:
        if not is_from_solver(text):
            raise
        try:
            model, pending = _Reader(text, verbatim=True).read()
        except FileError as second_error:
            raise max(error, second_error, key=lambda error: error.line or 0) from None
    names = notes.true_names(text, "variable")
    own = [names.get(spelling, spelling) for spelling in model.names]
    model.constant += comments.glpk_constant(text)
    problem = pending.problem(own)
    added = len(problem.names) - len(own)
    carriers = product_carrier(problem, LP_PRODUCTS)
    if (constant := notes.constant_carrier(text)) in model.index:
        problem = notes.without_carrier(problem, model.index[constant])
        carriers = (Carrier(constant, 1.0), *carriers)
    spellings = {name: spelling for spelling, name in names.items()}
    doubts = comments.objective_doubts(text, problem.sense)
    return ModelFile(problem, carriers, spellings, doubts, added=added)


class _Reader:
    def __init__(self, text: str, verbatim: bool) -> None:
        self.model = Builder()
        self.pending = Pending(self.model, lambda name: named_variable(name, self.model))
        self.tokens = Tokens(text, self.model.index, verbatim)
        self.is_ours = text.startswith(notes.HEADER)
        self.used_count = 0  # the variables that the objective or a row mentions come first
        self.row_names = notes.true_names(text, "row")
        self.last_terms: list[Term] = []
        self.binaries: list[int] = []
        self.bound_offsets: dict[int, int] = {}

    def read(self) -> tuple[Builder, Pending]:
        try:
            self.read_sections()
        except FileError as error:
            raise error.at(self.tokens.line()) from None
        if not self.is_ours:
            self.refuse_formulas_as_names()
        self.settle_bounds()
        return self.model, self.pending

    def read_sections(self) -> None:
        tokens = self.tokens
        self.read_objective()
        section = tokens.section()
        if section is None:
            raise tokens.unexpected("+, - or Subject To")
        previous = None
        while section is not Section.END:
            if section in (Section.MINIMIZE, Section.MAXIMIZE, Section.OBJECTIVES):
                raise unsupported("multiple objectives")
            if section is Section.ROWS and previous not in (None, *_POOLS):
                raise FileError("Subject To must come once, straight after the objective")
            tokens.take()
            tokens.accept(":")
            is_level = tokens.text in _LAZY_LEVELS and not tokens.starts_line()
            if section is Section.LAZY_ROWS and is_level and tokens.ends_line():
                tokens.take()
            previous, section = section, self.read_statements(section)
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
            elif section is Section.USER_CUTS:
                count = len(self.model.row_names)
                self.read_row()
                self.model.dropped_rows += range(count, len(self.model.row_names))
            elif section is Section.BOUNDS:
                self.read_bounds()
            elif section is Section.GENERAL:
                self.model.integer[self.read_listed()] = True
            elif section is Section.BINARY:
                self.binaries.append(self.read_listed())
            elif section in (Section.SEMICONTINUOUS, Section.SEMI_INTEGER):
                variable = self.read_listed()
                self.pending.semicontinuous.append(variable)
                self.model.integer[variable] |= section is Section.SEMI_INTEGER
            elif section is Section.SOS:
                read_sets(self.tokens, self.model, self.pending)
            elif section in general.SECTIONS:
                lines = self.tokens.take_lines()
                general.GeneralReader(lines, self.model, self.pending).read(section)
            else:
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
        self.used_count = len(self.model.index)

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
        terms, lower, upper = self.read_relations()
        condition = None
        if self.tokens.accept("->"):
            condition = (terms, lower, upper)
            terms, lower, upper = self.read_relations()
        elif self.tokens.text == "<->" or (self.tokens.text, self.tokens.next_text) == ("<", "-"):
            raise unsupported("indicators with <- or <->, unlike those with ->,")
        try:
            if condition:
                self.add_indicator(self.tokens.line(start), label, condition, terms, (lower, upper))
            else:
                self.add_row(label, terms, lower, upper)
        except FileError as error:
            raise error.at(self.tokens.line(start)) from None

    def read_relations(self) -> tuple[list[Term], float, float]:
        """A sum with one relation or two, as its terms and the interval that they must be in."""
        start = self.tokens.offset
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
        if not math.isfinite(shift):
            raise FileError("a constant must be finite", self.tokens.line(start))
        return body.terms, lower - shift, upper - shift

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
        self.last_terms, self.used_count = terms, len(model.index)

    def add_indicator(
        self,
        line: int,
        label: str,
        condition: tuple[list[Term], float, float],
        terms: list[Term],
        sides: tuple[float, float],
    ) -> None:
        switch, value, same_value = condition
        if len(switch) != 1 or switch[0][1:] != (LINEAR, 1.0) or value != same_value:
            raise FileError("an indicator must have the form b = 1 -> x + y <= 2")
        check_range("row", label, *sides)
        summed: dict[int, float] = {}
        for first, second, factor in terms:
            if second != LINEAR:
                raise unsupported("products in an indicator's row")
            summed[first] = summed.get(first, 0.0) + factor
        self.pending.indicator(line, label, switch[0][0], value, summed, sides)
        self.used_count = len(self.model.index)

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
        """A solver's file vouches for a name by using it and also giving it a bound."""
        for name, variable in self.model.index.items():
            vouched_for = variable < self.used_count and variable in self.bound_offsets
            if self.tokens.verbatim and vouched_for:
                continue
            if reads_as_formula(name, self.model.index):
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
