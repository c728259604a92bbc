"""The sections of an LP file."""

import math
from difflib import get_close_matches

from bilinsoc.formats import census, comments
from bilinsoc.formats.builder import OBJECTIVE, Builder, check_range
from bilinsoc.formats.faults import FileError, quoted, unsupported
from bilinsoc.formats.logic.pending import Pending
from bilinsoc.formats.lp import general, notes
from bilinsoc.formats.lp.expression import (
    named_variable,
    read_bound,
    read_expression,
    read_variable,
)
from bilinsoc.formats.lp.formulas import reads_as_formula
from bilinsoc.formats.lp.keywords import INFINITIES, SECTIONS, Section
from bilinsoc.formats.lp.rows import RowReader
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
        self.rows = RowReader(self.tokens, self.model, self.pending, notes.true_names(text, "row"))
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
                self.rows.read_row()
            elif section is Section.USER_CUTS:
                count = len(self.model.row_names)
                self.rows.read_row()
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
        self.rows.read_label()
        objective = read_expression(tokens, self.model)
        self.model.constant = objective.constant or 0.0
        for term in objective.terms:
            self.model.add_term(OBJECTIVE, *term)
        self.rows.used_count = len(self.model.index)

    def read_bounds(self) -> None:
        tokens, start = self.tokens, self.tokens.offset
        if tokens.kind == "name" and tokens.text.lower() not in INFINITIES:
            variable = read_variable(tokens, self.model)
            if tokens.text.lower() == "free":
                tokens.take()
                self.model.lower[variable], self.model.upper[variable] = -math.inf, math.inf
            else:
                relation = self.rows.read_relation("<=, >=, = or free")
                self.set_bound(variable, relation, read_bound(tokens))
        else:
            left, relation = read_bound(tokens), self.rows.read_relation()
            variable = read_variable(tokens, self.model)
            if tokens.kind == "relation":
                interval = self.rows.read_other_side(relation, left)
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
            vouched_for = variable < self.rows.used_count and variable in self.bound_offsets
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
