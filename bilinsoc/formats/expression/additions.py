"""What a lowering adds to a model: variables for atoms, rows, functions and cones."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.formats.builder import LINEAR, Builder, distinct_names
from bilinsoc.formats.expression.convex_sides import Cone
from bilinsoc.formats.expression.forms import Form
from bilinsoc.formats.expression.graph import Node, overflow
from bilinsoc.formats.expression.naming import name_of
from bilinsoc.formats.expression.ranges import Ranges
from bilinsoc.formats.numbers import INFINITE
from bilinsoc.model.cones import Cones
from bilinsoc.model.curve import Curve
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem


class Additions:
    """`variables` has the index of each atom that was given one."""

    def __init__(self, model: Builder, ranges: Ranges) -> None:
        self._model, self._ranges = model, ranges
        self.variables: dict[Node, int] = {}
        self._functions: list[tuple[int, int, Curve, int, str]] = []
        self._cones: list[tuple[str, Cone, list[Form]]] = []

    def variable(self, atom: Node) -> int:
        if atom.op == "variable":
            return atom.index
        if atom not in self.variables:
            lower, upper = self._ranges[atom]
            largest = INFINITE / 10  # a lower bound of INFINITE would pass for +∞
            bounds = min(lower, largest), max(upper, -largest)
            name = name_of(atom, self._model.names)
            self.variables[atom] = self._model.add_auxiliary(name, *bounds)
        return self.variables[atom]

    def name(self, atom: Node) -> str:
        return self._model.names[self.variable(atom)]

    def add_terms(self, row: int, form: Form) -> None:
        """All of the form but its constant."""
        for atoms, value in form.items():
            if not math.isfinite(value):
                raise overflow()
            if atoms:
                second = self.variable(atoms[1]) if len(atoms) == 2 else LINEAR
                self._model.add_term(row, self.variable(atoms[0]), second, value)

    def add_row(self, atom: Node, form: Form, most: float = 0.0) -> None:
        """0 ≤ form ≤ most, named after the atom that it defines."""
        constant = form.get((), 0.0)
        if not abs(constant) < INFINITE:
            raise overflow()
        row = self._model.add_row(f"def_{self.name(atom)}", -constant, most - constant)
        self.add_terms(row, form)

    def add_function(self, atom: Node, curve: Curve, argument: Node) -> None:
        result = self.variable(atom)
        self._functions.append((self.variable(argument), result, curve, 0, self.name(atom)))

    def add_domain(self, one: Node, node: Node, curve: Curve, argument: Node) -> None:
        """1 ≥ 0·curve, which holds exactly where the curve has a value."""
        name = f"domain_of_{name_of(node, self._model.names)}"
        self._functions.append((self.variable(argument), self.variable(one), 0.0 * curve, 1, name))

    def add_cone(self, atom: Node, cone: Cone, entries: list[Form]) -> None:
        self._cones.append((self.name(atom), cone, entries))

    def completed(self, problem: Problem) -> Problem:
        """The builder's problem, with the functions and cones that a builder cannot hold."""
        functions, width = Functions.none(), len(problem.names) + len(problem.products)
        if self._functions:
            arguments, results, curves, sides, names = zip(*self._functions, strict=True)
            labels = distinct_names(list(names), "function")
            functions = Functions.of(arguments, results, curves, sides, labels)
        cones = self._all_cones(width) if self._cones else problem.cones
        return replace(problem, functions=functions, cones=cones)

    def _all_cones(self, column_count: int) -> Cones:
        names, cones, entries = zip(*self._cones, strict=True)
        forms = [form for own in entries for form in own]
        terms = [[item for item in form.items() if item[0]] for form in forms]
        values = np.array([value for own in terms for _, value in own])
        columns = np.array([self.variable(atoms[0]) for own in terms for atoms, _ in own])
        starts = np.cumsum([0, *map(len, terms)])
        return Cones.of(
            kinds=[cone.kind for cone in cones],
            sizes=[len(own) for own in entries],
            rows=sp.csr_array((values, columns, starts), shape=(len(forms), column_count)),
            offset=np.array([form.get((), 0.0) for form in forms]),
            exponents=np.array([cone.exponent for cone in cones]),
            names=distinct_names(list(names), "cone"),
        )
