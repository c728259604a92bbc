"""Optimisation-based bound tightening: minimise and maximise columns over a linear program."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.program import Effort, LinearProgram, Program
from bilinsoc.lp.safe.exact_duals import corrected_bound
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# A bound is not worth an LP if some solution has come within this share of the column's range.
REACHED = 1e-3

# A bound whose proof leans on unbounded columns is loosened by this share.
PADDING = 1e-5


class Box(NamedTuple):
    """`safe` is false if a bound rests on a solver's tolerance."""

    lower: Vector
    upper: Vector
    safe: bool = True

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())


def optimise_bounds(
    program: LinearProgram, columns: Indices, deadline: Deadline, effort: Effort, work: float
) -> Box:
    """Minimise and maximise the columns, the first ones first, for at most so much `work`.

    A finite bound is only ever replaced by a safe one. The box comes back empty if the program is
    proved to have no point.
    """
    lp, size = ScaledLP(program), program.cost.size
    box = np.array([lp.lower, -lp.upper])  # so that both are lower bounds, on c and on −c
    width = lp.upper - lp.lower
    near = REACHED * np.where(np.isfinite(width), width, 0.0)
    least, leaning = np.full((2, size), np.inf), _Leaning(size)
    work += effort.work
    doubted = []
    for side, column in [(side, column) for column in columns.tolist() for side in (1, 0)]:
        if deadline.passed or effort.work > work:
            break
        if least[side, column] - box[side, column] <= near[column]:
            continue
        cost = np.zeros(size)
        cost[column] = 1 - 2 * side
        lp.set_cost(cost)
        answer = lp.solve(deadline)
        effort.count(answer, program)
        if answer.status == Status.INFEASIBLE:
            proof = None if answer.row_duals is None else lp.farkas_bound(answer.row_duals)
            if proof is not None and proof.value > 0 and proof.safe:
                return Box(np.full(size, np.inf), np.full(size, -np.inf))
            break
        if answer.status != Status.OK or answer.values is None or answer.row_duals is None:
            continue
        np.minimum(least, [answer.values, -answer.values], out=least)
        bound = lp.bound(answer.row_duals)
        if bound.safe:
            box[side, column] = max(box[side, column], bound.value)
        elif box[side, column] == -np.inf:
            leaning.note(side, column, bound.value, bound.leaks)
            doubted.append((side, column, answer.row_duals))
    found = leaning.settled(box)
    return found if found.safe else _corrected(program, box, doubted, deadline) or found


def _corrected(
    program: LinearProgram, box: Vector, doubted: list[tuple[int, int, Vector]], deadline: Deadline
) -> Box | None:
    """The box with all the doubted bounds, if exact duals can be shown to exist for each."""
    stated = {field.name: getattr(program, field.name) for field in fields(LinearProgram)}
    for side, column, duals in doubted:
        cost = (1.0 - 2 * side) * (np.arange(program.cost.size) == column)
        own = replace(Program(**stated), cost=cost, constant=0.0)
        box[side, column] = corrected_bound(own, duals)
        if box[side, column] == -np.inf or deadline.passed:
            return None
    return Box(box[0], -box[1])


class _Leaning:
    """Bounds whose proofs left small residuals on unbounded columns.

    Let B bound those columns once these bounds are in, let M be their largest size at a feasible
    point, and let each proof's residuals sum to at most ε. Then M ≤ B + ε·(M + B), so M ≤ 3B for
    ε ≤ 1/2, and no proof is off by more than 4εB. Padding that covers this makes them all safe.
    """

    def __init__(self, size: int) -> None:
        self.box, self.leaky, self.leak = np.full((2, size), -np.inf), np.zeros(size, bool), 0.0

    def note(self, side: int, column: int, bound: float, leaks: Vector) -> None:
        self.box[side, column] = bound - PADDING * (1.0 + abs(bound))
        self.leaky |= leaks > 0
        self.leak = max(self.leak, float(leaks.sum()))

    def settled(self, box: Vector) -> Box:
        box = np.maximum(box, self.box)
        reach = np.abs(box[:, self.leaky]).max(initial=1.0)
        return Box(box[0], -box[1], bool(5 * self.leak * reach <= PADDING))
