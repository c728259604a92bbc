"""Added variables that stand for a maximum: `abs`, `max`, `maximum`, and the 1- and ∞-norms."""

from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.curve import X
from bilinsoc.translation.definitions import Definition
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.one_argument import Reader, Trace
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    constant,
    difference,
    unknowns,
)
from bilinsoc.translation.products import multiply
from bilinsoc.translation.site import Site
from bilinsoc.translation.spans import OUTWARDS, span, widened

# With a larger bound M, a binary that is 0 to its tolerance would still leave a slack of over 0.1.
LARGEST_BIG_M = 1e5


@dataclass(frozen=True, eq=False)
class Largest(Definition):
    """t = the largest entry in each row of `cases`.

    Every slack t − case is at least 0. If t is capped, one of them is 0, and binaries say which.
    For |x| the two slacks are twice the negative and the positive part of x, with one binary.
    """

    cases: Polynomial
    is_size: bool = False  # the cases come in pairs of opposite sign

    def ends(self, box: Vector) -> Vector:
        ends = self._case_ends(box).max(axis=2)
        return ends.clip(0.0) if self.is_size else ends

    def implied(self, box: Vector) -> tuple[Polynomial, Vector]:
        most = box[1, self.columns + 1].repeat(self.cases.shape[1])
        return self.cases, np.array([np.full(most.size, -np.inf), most])

    def traces(self, reader: Reader) -> list[Trace | None]:
        if not self.is_size or self.cases.shape[1] != 2:
            return super().traces(reader)
        inners = reader.entries(self.cases.take(self.cases.positions[:, 0]))
        return [inner and inner.inside(X.apply("abs"), is_curved=False) for inner in inners]

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, (_, width) = scope.draft, self.origin.name, self.cases.shape
        least, most = self._case_ends(draft.box)
        live = most > least.max(axis=1, keepdims=True)
        live[np.arange(len(live)), np.lexsort((most, least))[:, -1]] = True
        live[~capped & ~floored] = False
        scope.locks.add(
            self.cases, (live & capped[:, None]).ravel(), (live & floored[:, None]).ravel()
        )
        slacks = difference(unknowns(self.columns[:, None].repeat(width, axis=1)), self.cases)
        counts = live.sum(axis=1, keepdims=True)
        counts[~capped[:, None] & (counts > 1)] = 0
        draft.require(name, slacks.take(np.flatnonzero(live & (counts == 0))), ">=")
        draft.require(name, slacks.take(np.flatnonzero(live & (counts == 1))), "==")
        if counts.max() < 2:
            return
        places = np.flatnonzero(live & (counts > 1))
        columns = draft.new_columns(f"{name}.slack", places.shape)
        leads = self._leads(live, draft.box).ravel()[places].clip(0)
        draft.box[:, columns + 1] = widened(np.outer([0, 1], leads))
        draft.box[0, columns + 1] = 0.0
        if np.isinf(draft.box[1, columns + 1]).any():
            scope.shared.unbounded_cases.append(self.cases.take(places))
        draft.require(name, difference(slacks.take(places), unknowns(columns)), "==")
        if self.is_size and width == 2:
            scope.shared.sizes.update(self._sizes_of_columns(counts.ravel() == 2))
        is_pair = counts.ravel()[places // width] == 2
        _one_of_two_is_zero(draft, name, columns[is_pair].reshape(-1, 2))
        _one_of_many_is_zero(draft, name, columns[~is_pair], places[~is_pair] // width)

    def _sizes_of_columns(self, chosen: Mask) -> dict[int, int]:
        """Of the chosen entries, those that are |x| for a column x, by that column."""
        x = self.cases.take(self.cases.positions[:, 0])
        is_plain = (x.monomials > 0) & (x.monomials < FIRST_PRODUCT) & (abs(x.coefficients) == 1)
        is_plain &= (chosen & (x.count(True) == 1))[x.entries]
        arguments, results = x.monomials[is_plain] - 1, self.columns[x.entries[is_plain]]
        return dict(zip(arguments.tolist(), results.tolist(), strict=True))

    def _leads(self, live: Mask, box: Vector) -> Vector:
        """The most by which another case can exceed each case, which bounds its slack."""
        if self.cases.shape[1] == 2:
            first, second = (self.cases.take(self.cases.positions[:, k]) for k in (0, 1))
            return (OUTWARDS * span(difference(first, second), box)).T
        least, most = self._case_ends(box)
        rivals = np.sort(np.where(live, most, -np.inf), axis=1)[:, -2:]
        return np.where(most == rivals[:, 1:], rivals[:, :1], rivals[:, 1:]) - least

    def _case_ends(self, box: Vector) -> Vector:
        ends = np.where(self.cases.constants() == -np.inf, -np.inf, span(self.cases, box))
        return ends.reshape(2, *self.cases.shape)


def _one_of_two_is_zero(draft: Draft, name: str, pairs: Indices) -> None:
    """By a binary if both slacks are bounded, and else by their product, which needs no bound."""
    is_bounded = (draft.box[1, pairs + 1] <= LARGEST_BIG_M).all(axis=1)
    first, second = pairs[is_bounded].T
    picks = _binaries(draft, name, first.size)
    _zero_if(draft, name, first, picks)
    _zero_if(draft, name, second, _complement(picks))
    first, second = pairs[~is_bounded].T
    draft.require(name, multiply(unknowns(first), unknowns(second), first.shape), "==")


def _one_of_many_is_zero(draft: Draft, name: str, slacks: Indices, owners: Indices) -> None:
    picks = _binaries(draft, name, slacks.size)
    _zero_if(draft, name, slacks, picks)
    distinct, numbers = np.unique(owners, return_inverse=True)
    draft.require(name, _complement(picks.moved(distinct.shape, numbers)), "==")


def _zero_if(draft: Draft, name: str, slacks: Indices, picks: Polynomial) -> None:
    """slack ≤ M·(1 − pick), or slack·pick = 0 where the slack's bound M is of no use."""
    most = draft.box[1, slacks + 1]
    small, large = np.flatnonzero(most <= LARGEST_BIG_M), np.flatnonzero(most > LARGEST_BIG_M)
    room = _complement(picks.take(small)).scaled(most[small])
    draft.require(name, difference(unknowns(slacks[small]), room), "<=")
    draft.require(name, multiply(unknowns(slacks[large]), picks.take(large), large.shape), "==")


def _binaries(draft: Draft, name: str, count: int) -> Polynomial:
    columns = draft.new_columns(f"{name}.case", (count,), integer=True)
    draft.box[:, columns + 1] = [[0.0], [1.0]]
    return unknowns(columns)


def _complement(picks: Polynomial) -> Polynomial:
    return difference(constant(np.ones(picks.shape), picks.shape), picks)
