"""Expands expressions with added variables, and defines those once their locks are known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.transforms.indicator import indicator

from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.translation import nonlinear
from bilinsoc.translation.conditions import state_attributes, state_constraint
from bilinsoc.translation.definitions import Alias, Definition, Squares
from bilinsoc.translation.draft import Condition, Draft
from bilinsoc.translation.expressions import Expander
from bilinsoc.translation.largest import Largest
from bilinsoc.translation.locks import Locks
from bilinsoc.translation.naming import refusal, sketch
from bilinsoc.translation.one_argument import Reader, Trace
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    Shape,
    UnsupportedError,
    chain,
    collect,
    constant,
    unknowns,
)
from bilinsoc.translation.ratios import Ratio
from bilinsoc.translation.site import Origin
from bilinsoc.translation.spans import narrow, signs
from bilinsoc.translation.variables import added_columns

# Multiplied out, a factor with a larger constant can lose the feasibility tolerance to rounding.
LARGE_OFFSET = 1e7


@dataclass(frozen=True, eq=False)
class Shared:
    """What all the scopes of one translation have in common."""

    draft: Draft
    columns: dict[int, Indices]
    is_dcp: Callable[[], bool]
    ratios: list[Ratio] = field(default_factory=list)
    convex_squares: list[tuple[Squares, Mask]] = field(default_factory=list)
    sizes: dict[int, int] = field(default_factory=dict)  # the column of a nonconvex |x|, by x
    unbounded_cases: list[Polynomial] = field(default_factory=list)


class Scope(Expander):
    """The user's model, or with an `origin` the constraints that define one of its atoms.

    An inner scope locks only the columns that it adds. To it, all others are given.
    """

    def __init__(self, shared: Shared, origin: Origin | None = None) -> None:
        super().__init__(shared.draft, shared.columns)
        self.shared, self.is_dcp, self._origin = shared, shared.is_dcp, origin
        self.locks = Locks(self.draft, self.draft.width)
        self.definitions: list[Definition] = []
        self.norms: set[int] = set()
        # A DCP problem is all cones, so nothing in it is read as a curve.
        is_read = origin is None and not shared.is_dcp()
        self.reader = Reader(self.definitions, self.draft.user_width if is_read else 0)
        self._marks = len(self.draft.conditions), len(self.draft.cones)
        self._defined: dict[tuple[object, ...], Indices] = {}
        self._squares: dict[int, tuple[Squares, int]] = {}
        self._variables: list[cp.Variable] = []
        self._node: cp.Expression = None
        if origin:
            self.place = origin.place

    @property
    def name(self) -> str:
        """The name for what the current node adds to the model."""
        return self._named(self._node).name

    def inner(self, origin: Origin) -> "Scope":
        return Scope(self.shared, origin)

    def constrain(self, constraints: Iterable[cp.Constraint]) -> None:
        for constraint in constraints:
            state_constraint(constraint, self.name, self)

    def require_domain(self, margins: Polynomial) -> None:
        """The current node has a value only where these are at least 0."""
        self.draft.conditions.append(
            Condition(f"{self.name}.domain", margins, ">=", is_domain=True)
        )

    def define(self, kind: type, shape: Shape, *fields: Any, name: str = "") -> Polynomial:
        """Variables for the current node, which a definition of this kind will give its value."""
        key = (kind, *map(_identity, fields))
        if key not in self._defined:
            for part in fields:
                for array in part if isinstance(part, list) else [part]:
                    _refuse_infinite(array, kind)
            origin = self._named(self._node)
            origin = replace(origin, name=name or origin.name)
            self._defined[key] = columns = self.draft.new_columns(origin.name, shape).ravel()
            self.definitions.append(definition := kind(origin, columns, *fields))
            if kind is Squares and not definition.is_norm:
                self._squares.update({c: (definition, k) for k, c in enumerate(columns.tolist())})
        return unknowns(self._defined[key].reshape(shape))

    def linear(self, array: Polynomial, node: cp.Expression) -> Polynomial:
        """The array with a variable for each entry that has a product."""
        return self._aliased(array, node, array.count(array.monomials >= FIRST_PRODUCT) > 0)

    def centred(self, array: Polynomial, node: cp.Expression) -> Polynomial:
        """The array with a variable for each entry such as t − 1e9, whose terms may cancel."""
        varies = array.count(array.monomials > 0) > 0
        return self._aliased(array, node, varies & (np.abs(array.constants()) > LARGE_OFFSET))

    def single(self, array: Polynomial, node: cp.Expression) -> Polynomial:
        """The array with a variable for each entry that is not one already."""
        is_linear = (array.monomials > 0) & (array.monomials < FIRST_PRODUCT)
        is_single = array.count(is_linear & (array.coefficients == 1)) == 1
        return self._aliased(array, node, ~is_single | (array.count(True) > 1))

    def squared_parts(self, array: Polynomial) -> Polynomial | None:
        """A row for each entry, whose squares sum to it, if it was written as such a sum."""
        columns = (array.monomials - 1).tolist()
        is_square = all(column in self._squares or column < 0 for column in columns)
        if array.is_constant or not is_square or (array.coefficients < 0).any():
            return None
        parts = [constant(1.0, ()) if column < 0 else self._parts(column) for column in columns]
        terms = np.arange(len(parts)).repeat([part.size for part in parts])
        table, rows = chain(parts).scaled(np.sqrt(array.coefficients[terms])), array.entries[terms]
        places = np.arange(rows.size) - rows.searchsorted(rows)
        width = int(places.max()) + 1
        entries = (rows * width + places)[table.entries]
        return collect((array.size, width), entries, table.monomials, table.coefficients)

    def narrow(self, box: Vector, first: int = 0) -> None:
        """Bound the added variables by their arguments' bounds, from the `first` definition on."""
        for definition in self.definitions[first:]:
            narrow(box, definition.columns + 1, definition.ends(box))

    def settle(self) -> None:
        """State the definitions, the last first, since each locks those before it."""
        if not self.definitions:
            return
        if self._origin:
            self._take_stated_bounds()
            self.narrow(self.draft.box)
        conditions, first = self.draft.conditions, self._marks[0]
        for number, condition in enumerate(conditions[first:], first):
            body, relation = condition.body, condition.relation
            if condition.is_domain:
                body = body.only(signs(body, self.draft.box)[1])
                conditions[number] = replace(condition, body=body)
            if condition.aliases is None:
                self.locks.add(body, relation != "<=", relation != ">=")
        for batch in self.draft.cones[self._marks[1] :]:
            self.locks.add(batch.body, *batch.locks())
        for definition in reversed(self.definitions):
            try:
                definition.state(self, *self.locks.of(definition.columns))
            except UnsupportedError as reason:
                raise refusal(
                    definition.origin.node, definition.origin.place, str(reason)
                ) from None

    def refusal(self, item: object, reason: str) -> Exception:
        return super().refusal(self._origin.node if self._origin else item, reason)

    def _polynomial(self, node: cp.Expression, args: list[Polynomial]) -> Polynomial:
        self._node = node
        if isinstance(node, Atom):
            return nonlinear.apply(self, node, args)
        if isinstance(node, indicator):
            self.constrain(node.args)
            return constant(0.0, ())
        if isinstance(node, cp.Variable) and node.id not in self._columns:
            name = f"{self._named(node).name}.aux"
            self._columns[node.id] = added_columns(node, name, self.draft)
            self._variables.append(node)
            state_attributes(node, name, self)
        return super()._polynomial(node, args)

    def _take_stated_bounds(self) -> None:
        """The bounds of the variables that the defining constraints have brought in."""
        for variable in self._variables:
            factors = self._columns[variable.id].ravel() + 1
            if variable.bounds is not None or variable.attributes["boolean"]:
                least, most = variable.bounds or (0.0, 1.0)
                ends = [np.broadcast_to(end, variable.shape).ravel() for end in (least, most)]
                narrow(self.draft.box, factors, np.array(ends))

    def _named(self, node: cp.Expression) -> Origin:
        return self._origin or Origin(node, self.place, sketch(node))

    def _aliased(self, array: Polynomial, node: cp.Expression, chosen: Mask) -> Polynomial:
        if not chosen.any():
            return array
        _refuse_infinite(array, Alias)
        origin, first = self._named(node), self.draft.width
        name = f"{origin.name}.factor" if self._origin else origin.name
        replaced, fresh = self.draft.aliased(name, array, chosen)
        if fresh.size:
            self.definitions.append(Alias(origin, first + np.arange(fresh.size), array.take(fresh)))
        return replaced

    def _parts(self, column: int) -> Polynomial:
        definition, row = self._squares[column]
        return definition.parts.take(definition.parts.positions[row])


def _identity(part: Any) -> object:
    """Equal for equal polynomials, so that an atom that is written twice is defined once."""
    if isinstance(part, Polynomial):
        arrays = part.entries, part.monomials, part.coefficients
        return part.shape, *(array.tobytes() for array in arrays)
    if isinstance(part, list):
        return tuple(map(_identity, part))
    return part if isinstance(part, Trace) else id(part)


def _refuse_infinite(array: object, kind: type) -> None:
    """Only a maximum can ignore a number: −∞."""
    if isinstance(array, Polynomial):
        numbers = array.constants().reshape(array.shape)
        if np.isinf(numbers.max(axis=1) if kind is Largest else numbers).any():
            raise UnsupportedError("it is infinite")
