"""Bounds that take a convex solve: for denominators, and for the cases of a disjunction."""

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY
from bilinsoc.translation.convex_part import ConvexPart
from bilinsoc.translation.definitions import Ratio
from bilinsoc.translation.intervals import narrow
from bilinsoc.translation.naming import refusal

# A bound is loosened by this share, which is far more than any residual that it has forgiven.
MARGIN = 0.01

# Bounds that only help may take solves with this many times the model's nonzeros, or this many.
EFFORT, LEAST_EFFORT = 20, 200_000


def vanishing(ratios: list[Ratio], box: Vector) -> Indices:
    """The denominators, as factors, that the box lets be 0 together with their numerator."""
    found = [ratio.bottom.monomials[ratio.may_be_undefined(box)] for ratio in ratios]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *found]))


def bound_away_from_zero(model: Problem, factors: Indices, box: Vector) -> None:
    """Narrow the box to one sign for each factor, up to the first for which that fails."""
    part = ConvexPart(model)
    for factor in factors.tolist():
        signs = [sign for sign in (1.0, -1.0) if (sign * box[:, factor]).max() > 0]
        if not (found := part.least(factor - 1, signs, FEASIBILITY)):
            return
        sign, least = found
        if least == np.inf:  # without a feasible point, every bound holds
            least = min(1.0, (sign * box[:, factor]).max())
        _raise_end(box, factor, sign, (1 - MARGIN) * least - FEASIBILITY / 2)


def refuse_vanishing(ratios: list[Ratio], box: Vector, names: tuple[str, ...]) -> None:
    """With both at 0, the row t·bottom = top would let the ratio take any value."""
    failed = vanishing(ratios, box)[:1]
    for ratio in ratios:
        if np.isin(failed, ratio.bottom.monomials[ratio.may_be_undefined(box)]).any():
            name = names[failed[0] - 1]
            reason = (
                f"the bounds and the convex constraints do not keep its denominator {name} away "
                f"from 0. Add a constraint such as {name} >= 0.001, or multiply through by it"
            )
            raise refusal(ratio.origin.node, ratio.origin.place, reason)


def bound_open_ends(model: Problem, factors: Indices, box: Vector) -> bool:
    """Close what infinite ends of these factors a limited effort can, and say if it closed any."""
    part, before = ConvexPart(model), np.isinf(box).sum()
    for factor in factors.tolist():
        for sign, end in zip((1.0, -1.0), box[:, factor], strict=True):
            if np.isinf(end) and part.work <= max(EFFORT * part.size, LEAST_EFFORT):
                _, least = part.least(factor - 1, [sign], -np.inf) or (sign, np.inf)
                if least < np.inf:
                    _raise_end(box, factor, sign, least - MARGIN * (abs(least) + MARGIN))
    return bool(np.isinf(box).sum() < before)


def _raise_end(box: Vector, factor: int, sign: float, least: float) -> None:
    narrow(box, np.array([factor]), np.sort(sign * np.array([[least], [np.inf]]), axis=0))
