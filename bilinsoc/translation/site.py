"""What a definition or an atom's rule may ask of the scope that calls it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import cvxpy as cp
from cvxpy.atoms.atom import Atom

from bilinsoc.translation.draft import Draft
from bilinsoc.translation.locks import Locks
from bilinsoc.translation.one_argument import Reader
from bilinsoc.translation.polynomial import Polynomial, Shape


@dataclass(frozen=True, eq=False)
class Origin:
    """The user's subexpression, where it stands, and the name of what is added for it."""

    node: cp.Expression
    place: str
    name: str


class Site(Protocol):
    """`Scope` implements it, and describes each member."""

    draft: Draft
    locks: Locks
    norms: set[int]
    reader: Reader
    is_dcp: Callable[[], bool]
    shared: Any

    @property
    def name(self) -> str: ...

    def inner(self, origin: Origin) -> "Site": ...

    def expand(self, expression: cp.Expression) -> Polynomial: ...

    def bind(self, stand_in: cp.Expression, value: Polynomial) -> cp.Expression: ...

    def constrain(self, constraints: Iterable[cp.Constraint]) -> None: ...

    def require_domain(self, margins: Polynomial) -> None: ...

    def define(self, kind: type, shape: Shape, *fields: Any, name: str = "") -> Polynomial: ...

    def linear(self, array: Polynomial, node: cp.Expression) -> Polynomial: ...

    def centred(self, array: Polynomial, node: cp.Expression) -> Polynomial: ...

    def single(self, array: Polynomial, node: cp.Expression) -> Polynomial: ...

    def squared_parts(self, array: Polynomial) -> Polynomial | None: ...

    def settle(self) -> None: ...


# What an atom becomes, given the polynomials of its operands.
Rule = Callable[[Site, Atom, list[Polynomial]], Polynomial]
