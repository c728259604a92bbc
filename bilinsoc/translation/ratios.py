"""Added variables that stand for a ratio."""

from dataclasses import dataclass

import numpy as np

from bilinsoc.intervals import products
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.model.curve import X
from bilinsoc.translation.definitions import Definition, rotated
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.locks import passed_on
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
from bilinsoc.translation.spans import OUTWARDS, narrow, signs, sizes, span, widened


@dataclass(frozen=True, eq=False)
class Ratio(Definition):
    """t = top / bottom, where each entry of `bottom` is one variable.

    The row t·bottom = top says so unless both can be 0: see `exclude_zero`. A constant over a
    variable of one sign is convex or concave, so one side of it is a cone.
    """

    top: Polynomial
    bottom: Polynomial

    def ends(self, box: Vector) -> Vector:
        return _quotients(span(self.top, box), box[:, self.bottom.monomials])

    def traces(self, reader: Reader) -> list[Trace | None]:
        if not self.top.is_constant:
            return super().traces(reader)
        pairs = zip(self.top.constants().tolist(), reader.entries(self.bottom), strict=True)
        return [bottom and bottom.inside(top / X) for top, bottom in pairs]

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, t = scope.draft, self.origin.name, unknowns(self.columns)
        least, most = draft.box[:, self.bottom.monomials]
        positive, negative = signs(self.top, draft.box)
        is_locked, is_split = capped | floored, (least < 0) & (most > 0)
        scope.locks.add(self.top, *passed_on(capped, floored, most > 0, least < 0))
        rises, falls = negative | is_split, positive | is_split
        scope.locks.add(self.bottom, *passed_on(capped, floored, rises, falls))
        # Only a true denominator can be shown to stay away from 0.
        may_vanish = self.may_be_undefined(draft.box) & is_locked
        scope.locks.add(self.bottom, may_vanish & (least < 0), may_vanish & (most > 0))
        scope.shared.ratios.append(self._only(may_vanish))

        c = self.top.constants()
        is_curved = (self.top.count(self.top.monomials > 0) == 0) & (c != 0) & ~is_split
        side = np.where(least >= 0, 1.0, -1.0)
        sides = t.scaled(side * np.sign(c)), self.bottom.scaled(side)
        cones = rotated(*sides, constant(np.sqrt(np.abs(c)), c.shape))
        draft.require_cones(name, cones.take(cones.positions[is_curved & is_locked]), "soc")
        needs_row = np.where(is_curved, np.where(side * c > 0, capped, floored), is_locked)
        miss = difference(multiply(t, self.bottom, t.shape), self.top)
        draft.require(name, miss.take(np.flatnonzero(needs_row)), "==")

    def may_be_undefined(self, box: Vector) -> Mask:
        """Where the box admits 0 / 0."""
        return (sizes(span(self.top, box))[0] == 0) & (sizes(box[:, self.bottom.monomials])[0] == 0)

    def exclude_zero(self, draft: Draft) -> None:
        """Where the box admits 0 / 0, add t = top·r with the function r = 1 / bottom."""
        ratio, name = self._only(self.may_be_undefined(draft.box)), self.origin.name
        if not ratio.columns.size:
            return
        bottoms, shape = ratio.bottom.monomials, ratio.columns.shape
        inverses = draft.new_columns(f"{name}.inverse", shape)
        narrow(draft.box, inverses + 1, _quotients(np.ones((2, *shape)), draft.box[:, bottoms]))
        draft.require_functions(name, bottoms - 1, inverses, [1 / X] * inverses.size)
        has_product = ratio.top.count(ratio.top.monomials >= FIRST_PRODUCT) > 0
        top, _ = draft.aliased(f"{name}.numerator", ratio.top, has_product)
        value = multiply(top, unknowns(inverses), shape)
        draft.require(name, difference(unknowns(ratio.columns), value), "==")

    def _only(self, chosen: Mask) -> "Ratio":
        entries = np.flatnonzero(chosen)
        top, bottom = self.top.take(entries), self.bottom.take(entries)
        return Ratio(self.origin, self.columns[entries], top, bottom)


def _quotients(top: Vector, bottom: Vector) -> Vector:
    least, most = bottom
    inverse = 1 / np.array([np.where(most == 0, -0.0, most), least + 0.0])
    ends = np.array(products(*top, *widened(inverse)))
    return np.where((least < 0) & (most > 0), OUTWARDS * np.inf, ends)
