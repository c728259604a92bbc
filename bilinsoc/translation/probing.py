"""Bounds that take a convex solve: for denominators, and for the cases of a disjunction."""

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY
from bilinsoc.translation.convex_part import ConvexPart
from bilinsoc.translation.ratios import Ratio
from bilinsoc.translation.spans import narrow

# A bound is loosened by this share, so that no optimum lies on it and gives it a dual value.
MARGIN = 0.01

# Bounds that only help may take solves with this many times the model's nonzeros, or this many.
EFFORT, LEAST_EFFORT = 20, 200_000


def vanishing(ratios: list[Ratio], box: Vector) -> Indices:
    """The denominators, as factors, that the box lets be 0 together with their numerator."""
    found = [ratio.bottom.monomials[ratio.may_be_undefined(box)] for ratio in ratios]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *found]))


def bound_away_from_zero(model: Problem, factors: Indices, box: Vector) -> None:
    """Narrow the box to one sign for each factor, as far as a limited effort can."""
    part, wasted = ConvexPart(model), 0
    for factor in factors.tolist():
        if wasted > max(EFFORT * part.size, LEAST_EFFORT):
            return
        signs = [sign for sign in (1.0, -1.0) if (sign * box[:, factor]).max() > 0]
        before = part.work
        if not (found := part.least(factor - 1, signs, FEASIBILITY)):
            wasted += part.work - before
            continue
        sign, least = found
        if least == np.inf:  # without a feasible point, every bound holds
            least = min(1.0, (sign * box[:, factor]).max())
        _raise_end(box, factor, sign, (1 - MARGIN) * least - FEASIBILITY / 2)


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
