"""Added variables that stand for a function of one number: y = f(x) in the model, or a cone."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.curves.graphs import curve_range
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.curve import Curve, X
from bilinsoc.translation.curvature import atom_range, conic_atom, curvature, directions
from bilinsoc.translation.curved import state_convex_side
from bilinsoc.translation.definitions import Definition
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.locks import passed_on
from bilinsoc.translation.naming import quoted
from bilinsoc.translation.one_argument import Reader, Trace, arguments_of
from bilinsoc.translation.polynomial import FIRST_PRODUCT, Polynomial, unknowns
from bilinsoc.translation.site import Site
from bilinsoc.translation.spans import known, moderate, signs, span


@dataclass(frozen=True, eq=False)
class Applied(Definition):
    """t = f(x) for one atom f, entry by entry.

    An entry that is needed only on the atom's convex side is a cone. Any other is a function of
    the model, which takes in the whole subexpression if that has one argument.
    """

    curve: Curve
    args: Polynomial
    domain: tuple[float, float]

    def ends(self, box: Vector) -> Vector:
        return moderate(atom_range(self.curve, span(self.args, box).clip(*self.domain)))

    def traces(self, reader: Reader) -> list[Trace | None]:
        return [inner and inner.inside(self.curve) for inner in reader.entries(self.args)]

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        draft, ends = scope.draft, span(self.args, scope.draft.box).clip(*self.domain)
        convex, concave = curvature(self.curve, ends)
        is_locked = capped | floored
        is_cone = is_locked & (concave | ~capped) & (convex | ~floored)
        wholes = {}
        for k, trace in scope.reader.compositions(self, np.flatnonzero(is_locked)).items():
            if not trace.is_conic(draft.box, capped[k], floored[k]):
                wholes[k] = trace
        is_alone = is_locked.copy()
        is_alone[list(wholes)] = False
        positive, negative = signs(self.args, draft.box)
        rises, falls = directions(self.curve, positive, negative & (self.domain[0] < 0))
        scope.locks.add(self.args, *passed_on(capped & is_alone, floored & is_alone, rises, falls))

        self._state_cones(scope, np.flatnonzero(is_alone & is_cone), ends)
        alone = np.flatnonzero(is_alone & ~is_cone)
        curves = [self.curve] * alone.size
        state_functions(draft, self.origin.name, self.columns[alone], curves, self.args.take(alone))
        if wholes:
            traces, columns = list(wholes.values()), self.columns[list(wholes)]
            curves = [trace.curve for trace in traces]
            state_functions(draft, self.origin.name, columns, curves, arguments_of(traces))

    def _state_cones(self, scope: Site, chosen: Indices, ends: Vector) -> None:
        if chosen.size:
            inner, atom = scope.inner(self.origin), conic_atom(self.curve, ends[:, chosen])
            inner.bind(atom.args[0], self.args.take(chosen))
            state_convex_side(inner, atom, atom.args, unknowns(self.columns[chosen]))
            inner.settle()


@dataclass(frozen=True, eq=False)
class WholePower(Applied):
    """t = xᵖ for x of either sign, where CVXPY's atom has the domain x ≥ 0."""

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        if signs(self.args, scope.draft.box)[1].any():
            warnings.warn(
                f"{quoted(self.origin.node)} is taken as a polynomial, though a DCP model would "
                "keep its base at 0 or above. Add that constraint if you mean it, or else write a "
                "product",
                stacklevel=2,
            )
        super().state(scope, capped, floored)


@dataclass(frozen=True, eq=False)
class Whole(Definition):
    """t = a product, a ratio or a sum of functions of one argument, as one function."""

    wholes: list[Trace]

    def ends(self, box: Vector) -> Vector:
        ends = span(arguments_of(self.wholes), box)
        ranges = [curve_range(each.curve, *ends[:, [k]]) for k, each in enumerate(self.wholes)]
        return moderate(known(np.hstack(ranges)))

    def traces(self, reader: Reader) -> list[Trace | None]:
        return [replace(trace, is_curved=True) for trace in self.wholes]

    def state(self, scope: Site, capped: Mask, floored: Mask) -> None:
        chosen = np.flatnonzero(capped | floored)
        traces = [self.wholes[k] for k in chosen]
        curves, columns = [trace.curve for trace in traces], self.columns[chosen]
        state_functions(scope.draft, self.origin.name, columns, curves, arguments_of(traces))


def state_functions(
    draft: Draft, name: str, results: Indices, curves: list[Curve], args: Polynomial
) -> None:
    """results = curves(args). An argument a·x + b goes into its curve; another gets a variable."""
    has_product = args.count(args.monomials >= FIRST_PRODUCT) > 0
    is_long = has_product | (args.count(args.monomials > 0) != 1)
    args, _ = draft.aliased(f"{name}.argument", args, is_long)
    varies = args.monomials > 0
    maps = zip(args.coefficients[varies].tolist(), args.constants().tolist(), strict=True)
    composed = [curve.of(a * X + b) for curve, (a, b) in zip(curves, maps, strict=True)]
    draft.require_functions(name, args.monomials[varies] - 1, results, composed)
