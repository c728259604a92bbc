"""Finds the subexpressions that depend on one argument: a variable, or an affine sum of them.

Such a subexpression is best relaxed as one curve. Atom by atom, x²/(1 + x²) would be a ratio of two
squares that know nothing of each other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.curve import Curve, X
from bilinsoc.translation.curvature import curvature
from bilinsoc.translation.polynomial import FIRST_PRODUCT, Polynomial, collect
from bilinsoc.translation.spans import span

# A curve is written with at most this many operations. Interval bounds on a longer one, such as
# the result of a long recursion, are too weak to be worth their cost.
LONGEST_CURVE = 100

# Coefficients by monomial.
Terms = dict[int, float]

# The factors of a sum with their coefficients, of which the largest is 1.
Argument = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Trace:
    """A value as a curve of one argument.

    It `is_curved` unless squares and absolute values suffice, which the model has without curves.
    """

    argument: Argument
    curve: Curve
    is_curved: bool = False
    length: int = 1

    def inside(self, outer: Curve, is_curved: bool = True) -> "Trace":
        """outer(this value)."""
        curve, is_curved = outer.of(self.curve), self.is_curved or is_curved
        return Trace(self.argument, curve, is_curved, self.length + 1)

    def joined(self, other: "Trace", curve: Curve) -> "Trace":
        """A curve that is made of this value's and another's."""
        is_curved = self.is_curved or other.is_curved
        return Trace(self.argument, curve, is_curved, self.length + other.length + 1)

    def is_conic(self, box: Vector, capped: bool, floored: bool) -> bool:
        """Whether the cones of its atoms state every side that these locks need."""
        convex, concave = curvature(self.curve, span(arguments_of([self]), box))
        return bool((concave[0] or not capped) and (convex[0] or not floored))


class Traceable(Protocol):
    """A definition of added variables."""

    @property
    def columns(self) -> Indices: ...

    def traces(self, reader: "Reader") -> list[Trace | None]: ...


@dataclass(frozen=True)
class Group:
    """The terms of one entry that are functions of one argument, and their sum."""

    entry: int
    monomials: list[int]
    total: Trace
    has_product: bool


class Reader:
    """Reads polynomials as curves. The first `width` columns are the user's variables.

    `definitions` may grow. With a width of 0, nothing is read as a curve.
    """

    def __init__(self, definitions: Sequence[Traceable], width: int) -> None:
        self._definitions, self._width, self._count = definitions, width, 0
        self._traces: dict[int, Trace] = {}

    def entries(self, array: Polynomial) -> list[Trace | None]:
        """Each entry as a curve, if it is one and no constant."""
        if not self._width:
            return [None] * array.size
        self._catch_up()
        return [self._entry(terms) for terms in _entries(array)]

    def compositions(self, definition: Traceable, chosen: Indices) -> dict[int, Trace]:
        """Of the chosen entries of a definition, those that are curves of several atoms."""
        self._catch_up()
        found = {k: self._traces.get(definition.columns[k] + 1) for k in chosen.tolist()}
        return {k: trace for k, trace in found.items() if trace and trace.length > 2}

    def groups(self, array: Polynomial) -> Iterator[Group]:
        """In each entry that has an added variable, the nonlinear terms of each argument."""
        entries = np.unique(array.entries[array.factors[1] > self._width])
        if not self._width or not entries.size:
            return
        self._catch_up()
        for entry, terms in zip(entries.tolist(), _entries(array.take(entries)), strict=True):
            for parts in self._parts(terms).values():
                total = _sum([part for part, _ in parts])
                monomials = [monomial for _, own in parts for monomial in own]
                if total.length <= LONGEST_CURVE:
                    has_product = any(self._is_curved_product(each) for each in monomials)
                    yield Group(entry, monomials, total, has_product)

    def _catch_up(self) -> None:
        while self._width and self._count < len(self._definitions):
            pending, self._count = self._definitions[self._count :], len(self._definitions)
            for definition in pending:
                for column, trace in zip(definition.columns, definition.traces(self), strict=True):
                    if trace and trace.length <= LONGEST_CURVE:
                        self._traces[int(column) + 1] = trace

    def _entry(self, terms: Terms) -> Trace | None:
        found = self._parts(terms)
        if len(found) > 1:
            return None
        parts = next(iter(found.values()), [])
        taken = {monomial for _, monomials in parts for monomial in monomials}
        traces = [part for part, _ in parts]
        if rest := {m: c for m, c in terms.items() if m not in taken}:
            if (affine := self._affine(rest, next(iter(found), None))) is None:
                return None
            traces.append(affine)
        return _sum(traces) if traces else None

    def _parts(self, terms: Terms) -> dict[Argument, list[tuple[Trace, list[int]]]]:
        """By argument, the nonlinear terms that are curves, each with the monomials that it has."""
        parts: dict[Argument, list[tuple[Trace, list[int]]]] = defaultdict(list)
        cofactors: dict[int, Terms] = defaultdict(dict)
        for monomial, coefficient in terms.items():
            i, j = divmod(monomial, FIRST_PRODUCT)
            left, right = self._traces.get(i), self._traces.get(j)
            if right and i <= self._width:
                cofactors[j][i] = coefficient
            elif left and right and left.argument == right.argument:
                term = left.joined(right, coefficient * (left.curve * right.curve))
                parts[term.argument].append((term, [monomial]))
            elif 0 < i == j <= self._width:
                term = Trace(((i, 1.0),), coefficient * X**2, length=2)
                parts[term.argument].append((term, [monomial]))
        for j, cofactor in cofactors.items():
            trace = self._traces[j]
            own = {i: cofactor[i] for i in (0, *dict(trace.argument)) if i in cofactor}
            if own and (affine := self._affine(own, trace.argument)):
                term = trace.joined(affine, affine.curve * trace.curve)
                parts[term.argument].append((term, [i * FIRST_PRODUCT + j for i in own]))
        return parts

    def _affine(self, terms: Terms, wanted: Argument | None) -> Trace | None:
        """The terms as a·u + b, where u is the wanted argument, or any if that is None."""
        slopes, offset = sorted(each for each in terms.items() if each[0]), terms.get(0, 0.0)
        if not np.isfinite(offset):
            return None
        if not slopes:
            return Trace(wanted, Curve.constant(offset)) if wanted else None
        if slopes[-1][0] > self._width:
            return None
        scale = max((slope for _, slope in slopes), key=abs)
        argument = tuple((factor, slope / scale) for factor, slope in slopes)
        return Trace(argument, scale * X + offset) if wanted in (None, argument) else None

    def _is_curved_product(self, monomial: int) -> bool:
        """x·|x| counts too: one curve states it better than a binary and a product."""
        traces = [self._traces.get(factor) for factor in divmod(monomial, FIRST_PRODUCT)]
        is_curved = any(each and (each.is_curved or each.curve.op == "abs") for each in traces)
        return monomial >= FIRST_PRODUCT and is_curved


def arguments_of(traces: Sequence[Trace]) -> Polynomial:
    """The vector of the traces' arguments."""
    terms = [(k, *term) for k, trace in enumerate(traces) for term in trace.argument]
    entries, factors, coefficients = np.reshape(terms, (-1, 3)).T
    return collect((len(traces),), entries.astype(int), factors.astype(int), coefficients)


def with_columns(array: Polynomial, groups: Sequence[Group], columns: Indices) -> Polynomial:
    """The array with one column in the place of each group's terms."""
    starts = array.entries.searchsorted(np.arange(array.size + 1))
    kept = np.ones(array.entries.size, dtype=bool)
    for group in groups:
        start, end = starts[group.entry], starts[group.entry + 1]
        kept[start + array.monomials[start:end].searchsorted(group.monomials)] = False
    return collect(
        array.shape,
        np.append(array.entries[kept], [group.entry for group in groups]),
        np.append(array.monomials[kept], columns + 1),
        np.append(array.coefficients[kept], np.ones(columns.size)),
    )


def _sum(traces: list[Trace]) -> Trace:
    total, *others = traces
    for other in others:
        total = total.joined(other, total.curve + other.curve)
    return total


def _entries(array: Polynomial) -> Iterator[Terms]:
    starts = array.entries.searchsorted(np.arange(array.size + 1)).tolist()
    monomials, coefficients = array.monomials.tolist(), array.coefficients.tolist()
    for start, end in pairwise(starts):
        yield dict(zip(monomials[start:end], coefficients[start:end], strict=True))
