"""Added variables that stand for a factor, a maximum, a sum of squares, a norm or a ratio."""

from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Indices, Mask, Vector, power_of_two
from bilinsoc.translation import products
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.intervals import OUTWARDS, signs, sizes, span, widened
from bilinsoc.translation.locks import passed_on
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    constant,
    difference,
    side_by_side,
    unknowns,
)
from bilinsoc.translation.site import Origin, Site

# Squares of longer sums are multiplied out only if they share at most this many variables.
FEW_VARIABLES = 10


@dataclass(frozen=True, eq=False)
class Definition:
    """The vector `columns` stands for a function of earlier columns."""

    origin: Origin
    columns: Indices

    def ends(self, box: Vector) -> Vector:
        """Bounds on the function over the box."""
        raise NotImplementedError

    def implied(self, box: Vector) -> tuple[Polynomial, Vector] | None:
        """The argument and its ends, if bounds on the function bound it."""
        return None

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        """Write the rows and cones that these locks call for, and lock the arguments."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Alias(Definition):
    """t = values. The draft has written that equation already."""

    values: Polynomial

    def ends(self, box: Vector) -> Vector:
        return span(self.values, box)

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        scope.locks.add(self.values, capped, floored)


@dataclass(frozen=True, eq=False)
class Largest(Definition):
    """t = the largest entry in each row of `cases`.

    Every slack t − case is at least 0. If t is capped, one of them is 0: of two slacks the product
    is 0, and among more a binary picks one. Neither form needs a bound.
    """

    cases: Polynomial
    is_size: bool = False  # the cases come in pairs of opposite sign

    def ends(self, box: Vector) -> Vector:
        ends = self._case_ends(box).max(axis=2)
        return ends.clip(0.0) if self.is_size else ends

    def implied(self, box: Vector) -> tuple[Polynomial, Vector]:
        most = box[1, self.columns + 1].repeat(self.cases.shape[1])
        return self.cases, np.array([np.full(most.size, -np.inf), most])

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, (_, width) = scope.draft, self.origin.name, self.cases.shape
        least, most = self._case_ends(draft.box)
        live = most > least.max(axis=1, keepdims=True)
        live[np.arange(len(live)), np.lexsort((most, least))[:, -1]] = True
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
        # A slack is at most the lead of another case over its own.
        rivals = np.sort(np.where(live, most, -np.inf), axis=1)[:, -2:]
        leads = np.where(most == rivals[:, 1:], rivals[:, :1], rivals[:, 1:]) - least
        if width == 2:
            first, second = (self.cases.take(self.cases.positions[:, k]) for k in (0, 1))
            leads = (OUTWARDS * span(difference(first, second), draft.box)).T
        places = np.flatnonzero(live & (counts > 1))
        columns = draft.new_columns(f"{name}.slack", places.shape)
        draft.box[:, columns + 1] = widened(np.outer([0, 1], leads.ravel()[places].clip(0)))
        draft.box[0, columns + 1] = 0.0
        if np.isinf(draft.box[1, columns + 1]).any():
            scope.shared.unbounded_cases.append(self.cases.take(places))
        draft.require(name, difference(slacks.take(places), unknowns(columns)), "==")
        is_pair = counts.ravel()[places // width] == 2
        pairs, many = columns[is_pair].reshape(-1, 2), columns[~is_pair]
        picks = draft.new_columns(f"{name}.case", many.shape, integer=True)
        draft.box[:, picks + 1] = [[0.0], [1.0]]
        left, right = np.append(pairs[:, 0], picks), np.append(pairs[:, 1], many)
        draft.require(name, products.multiply(unknowns(left), unknowns(right), left.shape), "==")
        owners, numbers = np.unique(places[~is_pair] // width, return_inverse=True)
        picked = unknowns(picks).moved(owners.shape, numbers)
        draft.require(name, difference(picked, constant(1.0, ())), "==")

    def _case_ends(self, box: Vector) -> Vector:
        ends = np.where(self.cases.constants() == -np.inf, -np.inf, span(self.cases, box))
        return ends.reshape(2, *self.cases.shape)


@dataclass(frozen=True, eq=False)
class Squares(Definition):
    """t = the sum of the squares in each row of `parts`, or with `is_norm` its root.

    The floor is a cone and the cap a quadratic row. `written` is the sum as the user wrote it,
    if `parts` come from a factorisation.
    """

    parts: Polynomial
    is_norm: bool
    written: Polynomial | None = None

    def ends(self, box: Vector) -> Vector:
        sums = (sizes(span(self.parts, box)) ** 2).reshape(2, *self.parts.shape).sum(axis=2)
        return widened(np.sqrt(sums) if self.is_norm else sums)

    def implied(self, box: Vector) -> tuple[Polynomial, Vector]:
        most = box[1, self.columns + 1].repeat(self.parts.shape[1])
        return self.parts, widened(OUTWARDS * (most if self.is_norm else np.sqrt(most)))

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, width = scope.draft, self.origin.name, self.parts.shape[1]
        locks = capped.repeat(width), floored.repeat(width)
        scope.locks.add(self.parts, *passed_on(*locks, *signs(self.parts, draft.box)))
        if floored.any():
            draft.require_cones(name, self._cones(floored, draft.box), "soc")
            scope.shared.convex_squares.append((self, floored & ~capped))
        if capped.any():
            t = unknowns(self.columns[capped])
            square = products.multiply(t, t, t.shape) if self.is_norm else t
            excess = difference(square, self.written or self._sums(scope, capped))
            draft.require(name, excess.take(np.flatnonzero(floored[capped])), "==")
            draft.require(name, excess.take(np.flatnonzero(~floored[capped])), "<=")

    def link(self, draft: Draft, chosen: Mask, has_square: Mask) -> None:
        """Multiply out the sums in bounded variables, of which most have a square in the model.

        A cone does not see those squares, so the relaxation could raise them at no cost.
        """
        parts, (count, width) = self.parts, self.parts.shape
        rows, factors = parts.entries // width, parts.factors[1]
        is_plain = np.isfinite(draft.box[:, factors]).all(axis=0) & (factors == parts.monomials)
        votes = np.bincount(rows, (has_square[factors] - 0.5) * (factors > 0), count)
        chosen = chosen & (votes > 0) & (np.bincount(rows[~is_plain], minlength=count) == 0)
        if chosen.any():
            t, parts = unknowns(self.columns[chosen]), parts.take(parts.positions[chosen])
            square = products.multiply(t, t, t.shape) if self.is_norm else t
            sums = self.written or products.sum_squares(parts, 1, t.shape)
            draft.require(self.origin.name, difference(square, sums), ">=")

    def _cones(self, chosen: Mask, box: Vector) -> Polynomial:
        columns, parts = self.columns[chosen], self.parts.take(self.parts.positions[chosen])
        if self.is_norm:
            return side_by_side([unknowns(columns), parts])
        # The cone is best conditioned where its two sides are alike.
        unit = power_of_two(np.sqrt(np.clip(1.0, *box[:, columns + 1])))
        return rotated(unknowns(columns).scaled(1 / unit), constant(unit, unit.shape), parts)

    def _sums(self, scope: Site, chosen: Mask) -> Polynomial:
        """A part that is long or has products gets a variable, so that its square is one term."""
        parts = self.parts.take(self.parts.positions[chosen])
        is_long = parts.count(parts.monomials > 0) > 2
        shared = np.unique(parts.monomials[is_long[parts.entries] & (parts.monomials > 0)]).size
        is_long &= shared > min(FEW_VARIABLES, is_long.sum() - 1)
        is_long |= parts.count(parts.monomials >= FIRST_PRODUCT) > 0
        parts, _ = scope.draft.aliased(f"{self.origin.name}.part", parts, is_long)
        return products.sum_squares(parts, 1, parts.shape[:1])


@dataclass(frozen=True, eq=False)
class Ratio(Definition):
    """t = top / bottom, where each entry of `bottom` is one variable.

    The row t·bottom = top says so unless both can be 0, which `probing` rules out.
    A constant over a variable of one sign is convex or concave, so one side of it is a cone.
    """

    top: Polynomial
    bottom: Polynomial

    def ends(self, box: Vector) -> Vector:
        least, most = box[:, self.bottom.monomials]
        inverse = 1 / np.array([np.where(most == 0, -0.0, most), least + 0.0])
        corners = (span(self.top, box)[:, None] * inverse).reshape(4, -1)
        corners[np.isnan(corners)] = 0.0
        ends = widened(np.array([corners.min(axis=0), corners.max(axis=0)]))
        return np.where((least < 0) & (most > 0), OUTWARDS * np.inf, ends)

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, t = scope.draft, self.origin.name, unknowns(self.columns)
        least, most = draft.box[:, self.bottom.monomials]
        positive, negative = signs(self.top, draft.box)
        is_split = (least < 0) & (most > 0)
        scope.locks.add(self.top, *passed_on(capped, floored, most > 0, least < 0))
        rises, falls = negative | is_split, positive | is_split
        scope.locks.add(self.bottom, *passed_on(capped, floored, rises, falls))
        # Only a true denominator can be shown to stay away from 0.
        may_vanish = self.may_be_undefined(draft.box)
        scope.locks.add(self.bottom, may_vanish & (least < 0), may_vanish & (most > 0))

        c = self.top.constants()
        is_curved = (self.top.count(self.top.monomials > 0) == 0) & (c != 0) & ~is_split
        side = np.where(least >= 0, 1.0, -1.0)
        sides = t.scaled(side * np.sign(c)), self.bottom.scaled(side)
        cones = rotated(*sides, constant(np.sqrt(np.abs(c)), c.shape))
        draft.require_cones(name, cones.take(cones.positions[is_curved]), "soc")
        needs_row = ~is_curved | np.where(side * c > 0, capped, floored)
        miss = difference(products.multiply(t, self.bottom, t.shape), self.top)
        draft.require(name, miss.take(np.flatnonzero(needs_row)), "==")

    def may_be_undefined(self, box: Vector) -> Mask:
        """Where the box admits 0 / 0."""
        return (sizes(span(self.top, box))[0] == 0) & (sizes(box[:, self.bottom.monomials])[0] == 0)


def rotated(x: Polynomial, y: Polynomial, z: Polynomial) -> Polynomial:
    """‖z‖² ≤ x·y with x, y ≥ 0, as the second-order cone ‖(x − y, 2z)‖ ≤ x + y."""
    return side_by_side([difference(x, y.negated()), difference(x, y), z.scaled(2.0)])
