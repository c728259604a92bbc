"""Optimisation-based bound tightening (OBBT): minimise and maximise columns over an LP."""

from typing import NamedTuple

import numpy as np

from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.program import Effort, LinearProgram
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import OBBT_REACHED


class Box(NamedTuple):
    """Proved bounds on each column, which may be infinite."""

    lower: Vector
    upper: Vector

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())


def optimise_bounds(
    program: LinearProgram,
    columns: Indices,
    deadline: Deadline,
    effort: Effort,
    work: float,
    open_sides_only: bool = False,
) -> Box:
    """Maximise and minimise each of the `columns` in turn, for at most about so much `work`.

    Only safe bounds enter the box. It comes back empty if the program is proved to have no point.
    The search also ends when one LP after another is unbounded. With `open_sides_only`, finite
    bounds are left as they are.
    """
    lp, size = ScaledLP(program), program.cost.size
    box = np.array([lp.lower, -lp.upper])  # so that both are lower bounds, on c and on −c
    width = lp.upper - lp.lower
    near = OBBT_REACHED * np.where(np.isfinite(width), width, 0.0)
    least = np.full((2, size), np.inf)  # of c and of −c, over the LPs' solutions so far
    end, wasted = effort.work + work, 0.0
    if not np.isfinite(width[columns]).all():
        # From a feasible basis the primal simplex method sees at once that a column is unbounded.
        lp.set_cost(np.zeros(size))
        effort.count(lp.solve(deadline, limit=lp.iterations_for(work)))
    for side, column in [(side, column) for column in columns.tolist() for side in (1, 0)]:
        if deadline.passed or effort.work > end or wasted > SETTINGS.backends.unbounded_lp_work:
            break
        is_reached = least[side, column] - box[side, column] <= near[column]
        if is_reached or (open_sides_only and box[side, column] > -np.inf):
            continue
        cost = np.zeros(size)
        cost[column] = 1 - 2 * side
        lp.set_cost(cost)
        answer = lp.solve(deadline, limit=lp.iterations_for(end - effort.work))
        effort.count(answer)
        wasted = 0.0 if answer.status == Status.OK else wasted + answer.work
        if answer.status == Status.INFEASIBLE:
            if proves_infeasible(lp.flat, answer.row_duals):
                return Box(np.full(size, np.inf), np.full(size, -np.inf))
            break
        if answer.status != Status.OK or answer.values is None or answer.row_duals is None:
            continue
        np.minimum(least, [answer.values, -answer.values], out=least)
        if (bound := lp.bound(answer.row_duals)).safe:
            box[side, column] = max(box[side, column], bound.value)
    return Box(box[0], -box[1])
