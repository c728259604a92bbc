"""A safe bound for a conic program with a convex quadratic cost, unbounded columns included.

Around the solver's point p, the cost is at least its tangent plus Σ h·(c − p)². The tangent has
the usual safe bound. Where h is positive, the square covers a column's residual r on any range, at
the price r² / 2h. Other unbounded columns get a finite range from an enclosure of the points
that cost little more than p.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.enclosure import enclosure
from bilinsoc.lp.program import Answer, Effort, Program
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.arrays import EPSILON, Vector, power_of_two
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tolerances import (
    CLOSE_BOUND,
    CUTOFF_MARGIN,
    FAR_FACTOR,
    FORGIVEN_RESIDUAL,
    INTERIOR_NOISE,
)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """½ cᵀ·hessian·c, which is at least Σ curvature·c² for every c."""

    hessian: sp.csr_array
    curvature: Vector


class Bound(NamedTuple):
    """A lower bound, which is `safe` unless a residual was forgiven."""

    value: float
    safe: bool


@dataclass(frozen=True, eq=False)
class _Minorant:
    """A function below the true cost on the box: the cost of `tangent` + Σ bend·(c − point)².

    For an unbounded column of a singular Hessian that cannot be proved. `forgiven` has the largest
    residual that is then ignored in such a column, and 0 for the other columns.
    """

    tangent: Program
    point: Vector
    bend: Vector
    forgiven: Vector

    @property
    def safe(self) -> bool:
        return not self.forgiven.any()


def convex_bound(
    program: Program, quadratic: Quadratic, answer: Answer, deadline: Deadline, effort: Effort
) -> Bound:
    """The best bound from an answer that has vectors: a safe one, if that can be had."""
    assert answer.values is not None
    point = np.clip(answer.values, program.lower, program.upper)
    bounds = []
    if relaxed := _without_idle_columns(program, quadratic, answer, point):
        bounds.append(_enclosed_bound(*relaxed, quadratic, point, deadline, effort))
        value = (program.cost + quadratic.hessian @ point / 2) @ point + program.constant
        loss = INTERIOR_NOISE * (abs(value) + program.cost_unit)
        if bounds[0].safe and bounds[0].value >= value - loss:
            return bounds[0]
    bounds.append(_enclosed_bound(program, answer, quadratic, point, deadline, effort))
    return max(bounds, key=lambda bound: (bound.value > -math.inf, bound.safe, bound.value))


def _without_idle_columns(
    program: Program, quadratic: Quadratic, answer: Answer, point: Vector
) -> tuple[Program, Answer] | None:
    """A relaxation without the unbounded columns that play no part in the optimum, and its duals.

    Such a column, like the length of an arc of weight 0, has no cost and no dual beside it. No box
    holds all its optimal values. So its rows and cones are dropped, and it is fixed.
    """
    assert answer.row_duals is not None
    cones, rows = program.cones.widened(point.size), abs(program.rows)
    on_cones = np.zeros(cones.offset.size) if answer.cone_duals is None else answer.cone_duals
    sizes = np.abs(answer.row_duals) @ rows + np.abs(on_cones) @ abs(cones.rows)
    is_idle = (sizes < INTERIOR_NOISE * program.cost_unit) & np.isinf(program.upper - program.lower)
    is_idle &= (program.cost == 0) & (np.diff(quadratic.hessian.indptr) == 0)
    if not is_idle.any():
        return None
    dropped = rows @ is_idle > 0
    kept = np.bincount(cones.owners, abs(cones.rows) @ is_idle, len(cones)) == 0
    relaxed = replace(
        program,
        lower=np.where(is_idle, point, program.lower),
        upper=np.where(is_idle, point, program.upper),
        row_lower=np.where(dropped, -np.inf, program.row_lower),
        row_upper=np.where(dropped, np.inf, program.row_upper),
        cones=cones[np.flatnonzero(kept)],
    )
    row_duals, cone_duals = answer.row_duals * ~dropped, on_cones[kept[cones.owners]]
    return relaxed, replace(answer, row_duals=row_duals, cone_duals=cone_duals)


def _enclosed_bound(
    program: Program,
    answer: Answer,
    quadratic: Quadratic,
    point: Vector,
    deadline: Deadline,
    effort: Effort,
) -> Bound:
    """The duals' bound. If that is weak or not safe, it is taken again on an enclosure."""
    minorant = _minorant(program, quadratic, point)
    if not minorant.safe and (box := enclosure(program, deadline, effort)):
        minorant = _minorant(replace(program, lower=box[0], upper=box[1]), quadratic, point)
    tangent, first = minorant.tangent, _bound(minorant, answer)
    value = float(tangent.cost @ point + tangent.constant)
    size = abs(value) + program.cost_unit
    if not minorant.safe or (first.safe and first.value >= value - CLOSE_BOUND * size):
        return first

    margin, far = float(power_of_two(CUTOFF_MARGIN * size)), FAR_FACTOR * (1 + np.abs(point))
    opened = replace(
        tangent,
        lower=np.where(tangent.lower < -far, -np.inf, tangent.lower),
        upper=np.where(tangent.upper > far, np.inf, tangent.upper),
    )
    cheap = _within_cutoff(replace(minorant, tangent=opened), value + margin, margin)
    if (box := enclosure(cheap, deadline, effort)) is None:
        return first
    lower = np.clip(box[0], tangent.lower, point)
    upper = np.clip(box[1], point, tangent.upper)
    boxed = replace(minorant, tangent=replace(tangent, lower=lower, upper=upper))
    second = min(_bound(boxed, answer).value, value + margin)
    return Bound(max(second, first.value) if first.safe else second, True)


def _minorant(program: Program, quadratic: Quadratic, point: Vector) -> _Minorant:
    hessian, curvature, rounding = (
        quadratic.hessian,
        quadratic.curvature,
        (point.size + 4) * EPSILON,
    )
    slope, sizes = hessian @ point, abs(hessian) @ np.abs(point)
    error = rounding * (sizes + np.abs(program.cost)) * (sizes > 0)

    # Half of a column's curvature pays for the tangent's rounding. Without any, its range pays.
    bend = np.maximum(curvature, 0.0) / 2
    curved, doubtful = bend > 0, (bend == 0) & ((error > 0) | (curvature < 0))
    widths = np.maximum(program.upper - point, point - program.lower)[doubtful]
    widths[np.isinf(widths)] = 0.0
    paid = (error[doubtful] - curvature[doubtful] * widths) @ widths + error @ np.abs(point)
    paid += (error[curved] ** 2 / bend[curved]).sum() + EPSILON * abs(program.constant)
    constant = program.constant - slope @ point / 2 - 2 * paid
    tangent = replace(program, cost=program.cost + slope, constant=float(constant))
    forgiven = FORGIVEN_RESIDUAL * (sizes + np.abs(program.cost) + program.cost_unit)
    forgiven[~(doubtful & np.isinf(program.upper - program.lower))] = 0.0
    return _Minorant(tangent, point, bend, forgiven)


def _bound(minorant: _Minorant, answer: Answer) -> Bound:
    """The safe bound with the curved columns held at the point, less what freeing them can gain."""
    assert answer.row_duals is not None
    tangent, point, bend = minorant.tangent, minorant.point, minorant.bend
    curved = (bend > 0) | (minorant.forgiven > 0)
    sizes = np.abs(tangent.cost) + np.abs(answer.row_duals) @ abs(tangent.rows)
    if (cone_duals := answer.cone_duals) is not None:
        sizes += np.abs(into_dual_cones(tangent.cones, cone_duals)) @ abs(tangent.cones.rows)
    lower, upper = (np.where(curved, point, end) for end in (tangent.lower, tangent.upper))
    held = safe_bound(replace(tangent, lower=lower, upper=upper), answer.row_duals, cone_duals)

    # The reduced costs have been rounded towards 0, by no more than this.
    error = 4 * (tangent.row_lower.size + tangent.cones.offset.size + 4) * EPSILON * sizes
    pulls = np.maximum([error + held.reduced_costs, error - held.reduced_costs], 0.0)[:, curved]
    rooms = np.array([point - tangent.lower, tangent.upper - point])[:, curved]
    rooms[pulls <= minorant.forgiven[curved]] = 0.0
    steps = np.divide(pulls, 2 * bend[curved], out=rooms.copy(), where=bend[curved] > 0)
    gain = (pulls * np.minimum(rooms, steps)).max(axis=0).sum()
    value = math.nextafter(held.value - (1 + (point.size + 4) * EPSILON) * gain, -math.inf)
    return Bound(value, held.safe and minorant.safe)


def _within_cutoff(minorant: _Minorant, cutoff: float, unit: float) -> Program:
    """The program with the constraint minorant ≤ cutoff, keeping only unbounded columns' squares.

    With u = cutoff − tangent, it is the cone ‖(u − unit, 2·√(unit·h)·(c − p))‖ ≤ u + unit.
    """
    tangent, size = minorant.tangent, minorant.point.size
    room = math.nextafter(cutoff - tangent.constant, math.inf)
    falling = sp.csr_array(-tangent.cost[None, :])
    curved = np.flatnonzero((minorant.bend > 0) & np.isinf(tangent.upper - tangent.lower))
    if not curved.size:
        return tangent.with_rows(falling, np.array([-room]))
    roots = 2 * np.sqrt(unit * minorant.bend[curved]) * (1 - 4 * EPSILON)
    squares = sp.csr_array((roots, curved, np.arange(curved.size + 1)), shape=(curved.size, size))
    offset = np.append([room + unit, room - unit], -roots * minorant.point[curved])
    cone = Cones.of(["soc"], [offset.size], sp.vstack([falling, falling, squares]), offset)
    return replace(tangent, cones=tangent.cones + replace(cone, error=EPSILON * np.abs(offset)))
