"""Added variables that stand for a factor, a sum of squares or a Euclidean norm."""

from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Indices, Mask, Vector, power_of_two
from bilinsoc.model.curve import X
from bilinsoc.translation import products
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.locks import passed_on
from bilinsoc.translation.one_argument import Reader, Trace
from bilinsoc.translation.polynomial import (
    FIRST_PRODUCT,
    Polynomial,
    constant,
    difference,
    side_by_side,
    unknowns,
)
from bilinsoc.translation.site import Origin, Site
from bilinsoc.translation.spans import OUTWARDS, signs, sizes, span, widened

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

    def traces(self, reader: Reader) -> list[Trace | None]:
        """Each entry as a curve of one argument, if it is one."""
        return [None] * self.columns.size

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        """Write the rows and cones that these locks call for, and lock the arguments."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Alias(Definition):
    """t = values. The draft has written that equation already."""

    values: Polynomial

    def ends(self, box: Vector) -> Vector:
        return span(self.values, box)

    def traces(self, reader: Reader) -> list[Trace | None]:
        return reader.entries(self.values)

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        scope.locks.add(self.values, capped, floored)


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

    def traces(self, reader: Reader) -> list[Trace | None]:
        if self.is_norm or self.parts.shape[1] != 1:
            return super().traces(reader)
        return [part and part.inside(X**2, is_curved=False) for part in reader.entries(self.parts)]

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, name, width = scope.draft, self.origin.name, self.parts.shape[1]
        locks = capped.repeat(width), floored.repeat(width)
        scope.locks.add(self.parts, *passed_on(*locks, *signs(self.parts, draft.box)))
        if floored.any():
            parts = self.parts.take(self.parts.positions[floored])
            self.require_floor(draft, self.columns[floored], parts)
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

    def require_floor(self, draft: Draft, columns: Indices, parts: Polynomial) -> None:
        """Each column is at least the sum of the squares in its row of `parts`, or its root."""
        t = unknowns(columns)
        if self.is_norm:
            cones = side_by_side([t, parts])
        else:  # the cone is best conditioned where its two sides are alike
            unit = power_of_two(np.sqrt(np.clip(1.0, *draft.box[:, columns + 1])))
            cones = rotated(t.scaled(1 / unit), constant(unit, unit.shape), parts)
        draft.require_cones(self.origin.name, cones, "soc")

    def _sums(self, scope: Site, chosen: Mask) -> Polynomial:
        """A part that is long or has products gets a variable, so that its square is one term."""
        parts = self.parts.take(self.parts.positions[chosen])
        is_long = parts.count(parts.monomials > 0) > 2
        shared = np.unique(parts.monomials[is_long[parts.entries] & (parts.monomials > 0)]).size
        is_long &= shared > min(FEW_VARIABLES, is_long.sum() - 1)
        is_long |= parts.count(parts.monomials >= FIRST_PRODUCT) > 0
        parts, _ = scope.draft.aliased(f"{self.origin.name}.part", parts, is_long)
        return products.sum_squares(parts, 1, parts.shape[:1])


def rotated(x: Polynomial, y: Polynomial, z: Polynomial) -> Polynomial:
    """‖z‖² ≤ x·y with x, y ≥ 0, as the second-order cone ‖(x − y, 2z)‖ ≤ x + y."""
    return side_by_side([difference(x, y.negated()), difference(x, y), z.scaled(2.0)])
