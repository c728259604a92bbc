"""Unboundedness along a curve, which no ray shows: max x subject to x² ≤ y has it."""

import itertools
import math
from dataclasses import replace

import numpy as np

from bilinsoc.model.problem import Problem
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.plan import plan
from bilinsoc.search.native import Native
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent

# A value this many times any bound or side of the presolved model may be on its way to infinity.
FAR = 1e7

# The sizes of the boxes that are tried, in the same measure, and the work for each.
RADII, WORK = (1e2, 1e5, 1e8, 1e11, 1e14), 0.2 * SECOND

# The gap to which each box is solved.
ROUGHLY = 1e-2


def runs_away(incumbent: Incumbent, seed: int) -> bool:
    """Whether the solutions in ever larger boxes gain ever more. It is evidence, and no proof."""
    model, values = incumbent.problem, []
    ends = np.array([model.lower, model.upper])
    if np.isfinite(ends).all() or incumbent.proved > -math.inf:
        return False
    centre = np.clip(0.0, model.lower, model.upper)
    at_the_edge = False
    for radius in _extent(model) * np.array(RADII):
        lower, upper = np.where(np.isinf(ends), [centre - radius, centre + radius], ends)
        boxed = presolve(replace(model, lower=lower, upper=upper))
        found = Incumbent(boxed, ROUGHLY, incumbent.deadline)
        native = Native(found, plan("auto", boxed.model), np.random.default_rng(seed))
        native.solve_root(work=WORK)
        native.search(WORK)
        if (point := found.solution) is not None:
            incumbent.offer(point)
            at_the_edge = np.abs(point - centre).max() > radius / 2
            values.append(boxed.factor * found.value)
    gains = [before - after for before, after in itertools.pairwise(values)]
    return at_the_edge and len(gains) > 1 and gains[-1] > gains[-2] > 2 * ROUGHLY * abs(values[-3])


def is_far(incumbent: Incumbent) -> bool:
    """Whether the solution has gone a long way in a direction that no bound closes."""
    point, model = incumbent.point, incumbent.problem
    if point is None:
        return False
    endless = np.isinf(np.where(point > 0, model.upper, model.lower))
    return bool((endless & (np.abs(point) > FAR * _extent(model))).any())


def _extent(model: Problem) -> float:
    sizes = np.abs(np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper]))
    return float(sizes[sizes < 1e20].max(initial=1.0))
