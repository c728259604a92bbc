"""Tie each atom's variable to its expression, by a row, a function or cones.

A row with only an upper bound gains nothing if an atom with a positive coefficient is too large, so
it needs only the side t ≥ expression of that atom. Such needs are handed down from the rows. If the
only side that is needed is convex, cones or linear rows state it, and it needs no branching.
"""

import math
from collections import deque
from collections.abc import Iterable

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.expression.additions import Additions
from bilinsoc.formats.expression.algebra import Algebra
from bilinsoc.formats.expression.convex_sides import ABOVE, BELOW, ConvexSide
from bilinsoc.formats.expression.domains import Condition, Conditions, partial_node
from bilinsoc.formats.expression.forms import Form, Forms, added, times
from bilinsoc.formats.expression.graph import Node
from bilinsoc.formats.logic.constraints import Logic

BOTH = (ABOVE, BELOW)

# An atom, and 1 or −1 if what uses it rises or falls with it; 0 if that is not known.
Use = tuple[Node, int]


class Lowering:
    """Call `add` for every row, and then `finish`."""

    def __init__(self, model: Builder, algebra: Algebra) -> None:
        integers = [j for j, whole in enumerate(model.integer) if whole]
        binaries = {j for j in integers if model.lower[j] >= 0 and model.upper[j] <= 1}
        self._algebra, self._forms = algebra, Forms(algebra, binaries)
        self.additions = Additions(model, algebra.ranges)
        self._needed: set[tuple[Node, int]] = set()  # atoms, each with a side
        self._pending: deque[tuple[Node, int]] = deque()
        self._uses: dict[Node, list[Use]] = {}  # of each atom that has its equation
        self._kinks: list[Node] = []
        self._covered = Conditions()  # by the functions and cones

    def add(self, row: int, node: Node, sides: Iterable[int]) -> tuple[dict[int, float], float]:
        """Add the node's terms to a row, but for its constant. Returns the linear ones and that."""
        form = self._forms.quadratic(node)
        self.additions.add_terms(row, form)
        for side in sides:
            self._state(self._used(form), side)
        variable = self.additions.variable
        linear = {variable(atoms[0]): value for atoms, value in form.items() if len(atoms) == 1}
        return linear, form.get((), 0.0)

    def finish(self, conditions: list[Condition], logic: Logic) -> None:
        """State the conditions that nothing ensures yet, and then each min, max and abs."""
        graph, arguments = self._algebra.graph, self._forms.arguments
        for condition in reversed(conditions):  # an outer one's curve may ensure the inner ones
            if condition not in self._covered:
                node = partial_node(condition, graph)
                curve, argument = arguments.curve(node, self._covered), arguments[node].argument
                self.additions.add_domain(graph.number(1.0), node, curve, argument)
                self._state([(argument, 0)], ABOVE)
        for atom in self._kinks:
            self._state_kink(atom, logic)

    def _state(self, uses: list[Use], side: int) -> None:
        """State this side of what has these uses: of the atoms, of those that they use, ..."""
        self._need(uses, side)
        while self._pending:
            atom, side = self._pending.popleft()
            convex = self._forms.cones[atom]
            if convex and convex.side == side:
                self._need(self._state_convex(atom, convex), side)
                continue
            if atom not in self._uses:
                self._uses[atom] = self._state_equation(atom)
            self._need(self._uses[atom], side)

    def _need(self, uses: list[Use], side: int) -> None:
        for atom, direction in uses:
            for own in (side * direction,) if direction else BOTH:
                if atom.op != "variable" and (atom, own) not in self._needed:
                    self._needed.add((atom, own))
                    self._pending.append((atom, own))

    def _state_equation(self, atom: Node) -> list[Use]:
        forms = self._forms
        own: Form = {(atom,): 1.0}
        argument, _, degree = forms.arguments[atom]
        if forms.is_kink(atom):
            self._kinks.append(atom)  # for later, when it is known whether one side is enough
            return [(operand, 0 if atom.op == "abs" else 1) for operand in _varying(atom)]
        if degree > 1 and (degree, atom.op, atom.weights) != (2, "product", (2.0,)):
            self.additions.add_function(atom, forms.arguments.curve(atom, self._covered), argument)
            return [(argument, 0)]
        if atom.op == "product" and argument is atom and (ratio := forms.products.ratio(atom)):
            numerator, divisor = forms.quadratic(ratio[0]), forms.affine(ratio[1])
            self.additions.add_row(atom, added([(times(own, divisor), 1.0), (numerator, -1.0)]))
            return [(used, 0) for atoms in (*numerator, *divisor) for used in atoms]
        if atom.op == "product":
            form = forms.product(atom)
        else:
            form = forms.quadratic(atom.operands[0] if atom.op == "held" else atom)
        self.additions.add_row(atom, added([(own, 1.0), (form, -1.0)]))
        return self._used(form)

    def _state_convex(self, atom: Node, convex: ConvexSide) -> list[Use]:
        uses, shares = [], set(convex.shares)
        for cone in convex.cones:
            entries = []
            for node, weight in cone.entries:
                form: Form = {(node,): 1.0} if node in shares else self._forms.linear(node)
                entries.append(added([(form, 1.0), ({(atom,): 1.0}, weight)]))
                uses += [(used, 0) for atoms in form for used in atoms if node not in shares]
            self.additions.add_cone(atom, cone, entries)
        if shares:
            rest: Form = {(): 1.0, **{(share,): -1.0 for share in convex.shares}}
            self.additions.add_row(atom, rest, math.inf)
        if atom.weights == (0.5,) and convex.side == ABOVE:  # a sum of squares is never negative
            self._covered.add_power(atom.operands[0], 0.5)
        return uses

    def _state_kink(self, atom: Node, logic: Logic) -> None:
        additions, operands = self.additions, _varying(atom)
        convex_side = BELOW if atom.op == "min" else ABOVE
        if (atom, -convex_side) not in self._needed:
            for operand in operands:  # a number among them is in the variable's bounds
                for slope in (1, -1) if atom.op == "abs" else (convex_side,):
                    additions.add_row(atom, {(atom,): convex_side, (operand,): -slope}, math.inf)
            return
        name, result = additions.name(atom), additions.variable(atom)
        variables = [additions.variable(operand) for operand in operands]
        if atom.op == "abs":
            logic.absolute(name, result, variables[0])
        else:
            numbers = [operand.constant for operand in atom.operands if operand.is_number]
            (logic.maximum if atom.op == "max" else logic.minimum)(
                name, result, variables, *numbers
            )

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


def _varying(node: Node) -> list[Node]:
    return [operand for operand in node.operands if not operand.is_number]
