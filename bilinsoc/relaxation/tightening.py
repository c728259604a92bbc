"""Tighten a box with linear programs: by minimising and maximising each column, or by duals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.model.deadline import Deadline
from bilinsoc.model.problem import Problem
from bilinsoc.model.reduced import CHARGE_ERROR, ReducedForm, charge
from bilinsoc.model.status import Status
from bilinsoc.relaxation.program import Effort, Program, Solution
from bilinsoc.relaxation.safe_bound import safe_bound
from bilinsoc.relaxation.warm_lp import WarmLP

# A bound is not worth an LP if some solution has come within this share of the column's range.
REACHED = 1e-3

# A bound that rests on the solver's tolerance, and not on a proof, is loosened by this share.
PADDING = 1e-5

# A range narrower than this share of its ends is a sliver.
SLIVER = 1e-6


class Box(NamedTuple):
    """`safe` is false if a bound rests on a solver's tolerance."""

    lower: Vector
    upper: Vector
    safe: bool = True


def optimise_bounds(
    program: Program, columns: Indices, deadline: Deadline, effort: Effort, work: float
) -> Box:
    """Minimise and maximise the columns over a linear program, for at most so much `work`.

    If the program has no point the box may come back crossed, or unchanged.
    """
    lp, size, safe = WarmLP(program), program.cost.size, True
    lower, upper = program.lower.copy(), program.upper.copy()
    near = REACHED * np.where(np.isfinite(upper - lower), upper - lower, 0.0)
    lowest, highest = np.full(size, np.inf), np.full(size, -np.inf)
    work += effort.work
    for sign in (-1.0, 1.0):
        for column in columns:
            room = lowest - lower if sign > 0 else upper - highest
            if room[column] <= near[column]:
                continue
            if deadline.passed or effort.work > work:
                return Box(lower, upper, safe)
            cost = np.zeros(size)
            cost[column] = sign
            lp.set_cost(cost, unit=1.0)
            answer = lp.solve(deadline)
            effort.count(answer, program)
            if answer.status == Status.INFEASIBLE:
                return Box(lower, upper, safe)
            if answer.status != Status.OK or answer.values is None or answer.row_duals is None:
                continue
            lowest, highest = np.minimum(lowest, answer.values), np.maximum(highest, answer.values)
            narrowed = replace(program, cost=cost, constant=0.0, lower=lower, upper=upper)
            least, proved, _ = safe_bound(narrowed, answer.row_duals)
            least -= 0.0 if proved else PADDING * (1.0 + abs(least))
            bounds = lower if sign > 0 else upper
            if least > sign * bounds[column]:
                bounds[column], safe = sign * least, safe and proved
    return Box(lower, upper, safe)


def with_room(problem: Problem, box: Box) -> Box:
    """Widen each continuous range that has shrunk to a sliver, within the stated bounds.

    Scaled to the unit box, a sliver would magnify rounding errors past the solvers' tolerances.
    """
    size = np.maximum(np.abs(box.lower), np.abs(box.upper))
    room = SLIVER * np.maximum(size, np.minimum(problem.upper - problem.lower, 1.0))
    room = np.where((box.upper - box.lower < room) & ~problem.integer, room, 0.0)
    lower = np.maximum(box.lower - room, np.where(box.lower >= 0, 0.0, -np.inf))
    return Box(
        np.maximum(lower, problem.lower), np.minimum(box.upper + room, problem.upper), box.safe
    )


def with_cutoff(program: Program, cutoff: float) -> Program:
    """The program with one more row: the objective is at most `cutoff`."""
    room = cutoff - program.constant + 2 * EPSILON * (abs(cutoff) + abs(program.constant))
    unit = program.cost_unit
    return program.with_rows(sp.csr_array(-program.cost[None, :] / unit), np.array([-room / unit]))


def tighten_by_duals(
    form: ReducedForm, solution: Solution, lower: Vector, upper: Vector, cutoff: float
) -> tuple[Vector, Vector]:
    """Cut from each w the ends of its range in which every point costs more than `cutoff`.

    A point costs at least the bound, plus w's reduced cost times its distance from the cheaper end,
    plus s's reduced cost times the excess at w. In r = √(w / knee) that is a quadratic up to the
    knee, and it is linear in w beyond. Being concave, it is too high on one interval.
    """
    count, curved = form.w_count, form.curved
    room = (cutoff - solution.bound) * (1 + 1e-9) + 4 * EPSILON * abs(cutoff)
    low, high = lower[:count], upper[:count]
    on_w, on_s = solution.reduced_costs[:count], np.zeros(count)
    on_s[curved] = np.maximum(solution.reduced_costs[count:], 0.0)
    knee, slope = np.ones(count), on_w.copy()
    start = -on_w * np.where(on_w > 0, low, high)
    knee[curved] = form.knee
    slope[curved] -= on_s[curved] * form.slope
    start[curved] -= on_s[curved] * form.intercept
    error = 2 * CHARGE_ERROR * ((np.abs(on_w) + np.abs(slope)) * high + np.abs(start) + on_s)

    def over(w: Vector) -> Vector:
        return start + slope * w + on_s * charge(w / knee) - error - room

    moves_low, moves_high = over(low) > 0, over(high) > 0
    with np.errstate(all="ignore"):
        need, bend = room + 2 * error - start, slope * knee - on_s
        root = on_s + np.sqrt(on_s**2 + bend * need)
        straight = (need - on_s) / slope
        rising, falling = knee * (need / root) ** 2, knee * (root / bend) ** 2
        rising = np.where(rising <= knee, rising, straight)
        falling = np.where(straight >= knee, straight, falling)
        # The roots are only proposals: by concavity, one holds if the cost is too high at it.
        new_high = np.where(moves_high & (over(rising) > 0), np.clip(rising, low, high), high)
        new_low = np.where(moves_low & (over(falling) > 0), np.clip(falling, low, high), low)
    return np.append(new_low, lower[count:]), np.append(new_high, upper[count:])
