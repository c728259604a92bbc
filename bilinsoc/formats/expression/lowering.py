"""Give each atom a variable, and tie it to its expression by a row, a function or a cone.

A row with only an upper bound gains nothing if an atom with a positive coefficient is too large, so
it needs only the side t ≥ expression of that atom. Such needs are handed down from the rows. If the
only side that is needed is convex, a cone or linear rows state it, and it needs no branching.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.formats.builder import LINEAR, Builder
from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.convex_sides import ABOVE, BELOW, Cone
from bilinsoc.formats.expression.domains import Condition, Conditions
from bilinsoc.formats.expression.forms import Form, Forms, added, times
from bilinsoc.formats.expression.graph import Node, overflow
from bilinsoc.formats.expression.naming import name_of
from bilinsoc.formats.logic.constraints import Logic
from bilinsoc.formats.numbers import INFINITE
from bilinsoc.model.cones import Cones
from bilinsoc.model.curve import Curve
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem

BOTH = (ABOVE, BELOW)

# An atom, and 1 or −1 if what uses it rises or falls with it; 0 if that is not known.
Use = tuple[Node, int]


class Lowering:
    """`variables` has the index of each atom that was given one."""

    def __init__(self, model: Builder, algebra: Algebra) -> None:
        binaries = {
            j
            for j, whole in enumerate(model.integer)
            if whole and 0 <= model.lower[j] <= 1 >= model.upper[j]
        }
        self._model, self._algebra, self._forms = model, algebra, Forms(algebra, binaries)
        self.variables: dict[Node, int] = {}
        self._needed: set[tuple[Node, int]] = set()
        self._pending: deque[tuple[Node, int]] = deque()
        self._uses: dict[Node, list[Use]] = {}  # of each atom that has its equation
        self._kinks: list[Node] = []
        self._functions: list[tuple[int, int, Curve, int, str]] = []
        self._cones: list[tuple[str, Cone, list[Form]]] = []
        self._covered = Conditions()  # by the domains of the functions

    def add(self, row: int, node: Node, sides: Iterable[int]) -> tuple[dict[int, float], float]:
        """Add the node's terms to a row, but for its constant. Returns the linear ones and that."""
        form = self._forms.quadratic(node)
        self._add_terms(row, form)
        for side in sides:
            self._need(self._used(form), side)
        self._state_needs()
        linear = {self._variable(atoms[0]): c for atoms, c in form.items() if len(atoms) == 1}
        return linear, form.get((), 0.0)

    def keep_domains(self, conditions: list[Condition]) -> None:
        """State what no function ensures yet, as 1 ≥ 0·f(x) for an f that has this domain."""
        graph, one = self._algebra.graph, None
        for node, kind in reversed(conditions):
            if (node, kind) not in self._covered:
                exponent = {"nonzero": -1.0, "nonnegative": 0.5}.get(kind)
                partial = ("product", (node,), (exponent,)) if exponent else (kind, (node,), ())
                witness = graph.node(*partial)
                one = self._model.add_auxiliary("one", 1.0, 1.0) if one is None else one
                argument, curve = self._curve(witness)
                name = f"domain_of_{name_of(witness, self._model.names)}"
                self._functions.append((self._variable(argument), one, 0.0 * curve, ABOVE, name))
                self._need([(argument, 0)], ABOVE)
                self._state_needs()

    def state_kinks(self, logic: Logic) -> None:
        """State each min, max and abs. Only now is it known which are needed on one side alone."""
        for atom in self._kinks:
            result, operands = self.variables[atom], self._kink_operands(atom)
            name, columns = self._model.names[result], [*map(self._variable, operands)]
            sign = BELOW if atom.op == "min" else ABOVE
            numbers = [operand.constant for operand in atom.operands if operand.is_number]
            if (atom, -sign) not in self._needed:  # a number among the operands is in the bounds
                for operand in operands:
                    for slope in BOTH if atom.op == "abs" else (sign,):
                        self._add_row(atom, {(atom,): sign, (operand,): -slope}, math.inf)
            elif atom.op == "abs":
                logic.absolute(name, result, columns[0])
            else:
                state = logic.maximum if atom.op == "max" else logic.minimum
                state(name, result, columns, *numbers)

    def completed(self, problem: Problem) -> Problem:
        """The builder's problem, with the functions and cones that it cannot hold."""
        if self._functions:
            arguments, results, curves, sides, names = zip(*self._functions, strict=True)
            problem = replace(
                problem, functions=Functions.of(arguments, results, curves, sides, names)
            )
        if self._cones:
            labels, cones, entries = zip(*self._cones, strict=True)
            forms = [form for own in entries for form in own]
            rows = sp.lil_array((len(forms), len(problem.names) + len(problem.products)))
            for place, form in enumerate(forms):
                for atoms in filter(None, form):
                    rows[place, self._variable(atoms[0])] = form[atoms]
            kinds, exponents = [c.kind for c in cones], np.array([c.exponent for c in cones])
            offset = np.array([form.get((), 0.0) for form in forms])
            sizes = [*map(len, entries)]
            problem = replace(
                problem, cones=Cones.of(kinds, sizes, rows.tocsr(), offset, exponents, labels)
            )
        return problem

    def _need(self, uses: list[Use], side: int) -> None:
        for atom, direction in uses:
            for own in (side * direction,) if direction else BOTH:
                if atom.op != "variable" and (atom, own) not in self._needed:
                    self._needed.add((atom, own))
                    self._pending.append((atom, own))

    def _state_needs(self) -> None:
        while self._pending:
            atom, side = self._pending.popleft()
            cone = self._forms.cones[atom]
            if cone and cone.side == side:
                self._need(self._add_cone(atom, cone), side)
                continue
            if atom not in self._uses:
                self._uses[atom] = self._define(atom)
            self._need(self._uses[atom], side)

    def _define(self, atom: Node) -> list[Use]:
        forms, result = self._forms, self._variable(atom)
        argument, _, degree = forms.arguments[atom]
        if forms.is_kink(atom):
            self._kinks.append(atom)
            direction = 0 if atom.op == "abs" else 1
            return [(operand, direction) for operand in self._kink_operands(atom)]
        if degree > 1 and (degree, atom.op, atom.weights) != (2, "product", (2.0,)):
            argument, curve = self._curve(atom)
            name = self._model.names[result]
            self._functions.append((self._variable(argument), result, curve, 0, name))
            return [(argument, 0)]
        if atom.op == "product" and argument is atom and (ratio := forms.products.ratio(atom)):
            numerator, divisor = forms.quadratic(ratio[0]), forms.affine(ratio[1])
            self._add_row(atom, added([(times({(atom,): 1.0}, divisor), 1.0), (numerator, -1.0)]))
            return [(used, 0) for atoms in (*numerator, *divisor) for used in atoms]
        if atom.op == "product":
            form = forms.product(atom)
        else:
            form = forms.quadratic(atom.operands[0] if atom.op == "held" else atom)
        self._add_row(atom, added([({(atom,): 1.0}, 1.0), (form, -1.0)]))
        return self._used(form)

    def _curve(self, node: Node) -> tuple[Node, Curve]:
        arguments = self._forms.arguments
        return arguments[node].argument, arguments.curve(node, self._covered)

    def _add_cone(self, atom: Node, cone: Cone) -> list[Use]:
        operands = [self._forms.linear(node) for node, _ in cone.entries]
        entries = [
            added([(form, 1.0), ({(atom,): 1.0}, weight)])
            for form, (_, weight) in zip(operands, cone.entries, strict=True)
        ]
        self._cones.append((self._model.names[self._variable(atom)], cone, entries))
        return [(used, 0) for form in operands for atoms in form for used in atoms]

    def _kink_operands(self, atom: Node) -> list[Node]:
        return [operand for operand in atom.operands if not operand.is_number]

    def _used(self, form: Form) -> list[Use]:
        """A product moves with one factor in the direction of the other's sign."""
        uses = []
        for atoms, value in form.items():
            sign = 1 if value > 0 else -1
            if len(atoms) == 1:
                uses.append((atoms[0], sign))
            elif atoms:
                uses += [(a, sign * self._algebra.ranges.sign(b)) for a, b in (atoms, atoms[::-1])]
        return uses

    def _variable(self, atom: Node) -> int:
        if atom.op == "variable":
            return atom.index
        if atom not in self.variables:
            lower, upper = self._algebra.ranges[atom]
            largest = INFINITE / 10  # a lower bound beyond this would pass for +∞
            name = name_of(atom, self._model.names)
            self.variables[atom] = self._model.add_auxiliary(
                name, min(lower, largest), max(upper, -largest)
            )
        return self.variables[atom]

    def _add_row(self, atom: Node, form: Form, room: float = 0.0) -> None:
        """0 ≤ form ≤ room, named after the atom that it defines."""
        constant = form.get((), 0.0)
        if not abs(constant) < INFINITE:
            raise overflow()
        name = f"def_{self._model.names[self._variable(atom)]}"
        self._add_terms(self._model.add_row(name, -constant, room - constant), form)

    def _add_terms(self, row: int, form: Form) -> None:
        for atoms, value in form.items():
            if not math.isfinite(value):
                raise overflow()
            if atoms:
                second = self._variable(atoms[1]) if len(atoms) == 2 else LINEAR
                self._model.add_term(row, self._variable(atoms[0]), second, value)
