"""Lift-and-project cuts from splitting a factor, after Balas, Ceria and Cornuéjols (1993).

Each half of the box has tighter McCormick planes. With the halves' rows A₀c ≥ b₀ and A₁c ≥ b₁, the
point p lies in the hull of the two if t ≤ 0 in

    min t   subject to   A₀y + t ≥ λ·b₀,   A₁(p − y) + t ≥ (1 − λ)·b₁,   0 ≤ λ ≤ 1.

Otherwise its duals u give the cut's coefficients uᵀA₀. The right-hand side is the lesser of their
safe bounds on the two halves, so the cut is valid however inexact that LP is.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.forms.form import Form
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.program import Program, Solution
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.arrays import Vector, finite_widths, row_sizes
from bilinsoc.model.status import Status
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import MIN_VIOLATION


def disjunctive_separator(form: Form, rng: np.random.Generator) -> Separator:
    """A cut for each of the splits that would mend the largest errors. `rng` is not used."""
    propagate, size, spent = form.propagator(), form.cost.size, 0.0

    def separate(point: Point) -> Separation:
        nonlocal spent
        box, cuts = (point.lower, point.upper), []
        if point.program is None or spent > SETTINGS.cuts.disjunctive_work:
            return Separation(LinearCuts.none(size))
        program, before = point.program(), point.effort.work
        solution = Solution(Status.OK, values=point.values, row_duals=np.zeros(form.rows.shape[0]))
        numbers, errors = form.candidates(solution, *box)
        worst = np.argsort(-errors.sum(axis=0), kind="stable")[: SETTINGS.cuts.disjunctive_splits]
        for number in numbers[worst].tolist():
            boxes = [propagate(*side.of(*box)) for side in form.split(number, point.values, *box)]
            halves = [_half(form, program, *half) for half in boxes if half is not None]
            if halves and not point.deadline.passed:
                cuts.append(_cut(halves[0], halves[-1], point))
        spent += point.effort.work - before
        return Separation(LinearCuts.joined(cuts, size))

    return separate


def _suits(form: Form, purpose: Purpose) -> bool:
    """Only for the bound of a small continuous model: a search gains more by branching."""
    small = form.rows.shape[0] + 4 * len(form.pairs) <= SETTINGS.cuts.disjunctive_rows
    return small and len(form.pairs) > 0 and not (purpose.searching or form.model.integer.any())


DISJUNCTIVE = Family("disjunctive", Role.ROOT_ONLY, disjunctive_separator, _suits)


def _half(form: Form, program: Program, lower: Vector, upper: Vector) -> Program:
    """The program on a smaller box with that box's planes, as rows that all read ≥. The bounds are
    among them, and each row has a largest term near 1."""
    size, planes = lower.size, form.envelope(lower, upper)
    moved = planes.data != form.envelope(program.lower, program.upper).data
    new = np.unique(planes.owners[moved])
    columns = sp.eye_array(size, format="csr")
    rows = sp.vstack([program.rows, -program.rows, planes[new].rows, columns, -columns], "csr")
    sides = np.concatenate([program.row_lower, -program.row_upper, planes.rhs[new], lower, -upper])
    width = finite_widths(program.lower, program.upper)
    kept = np.flatnonzero(np.isfinite(sides))
    factors = 2.0 ** -np.frexp(row_sizes(sp.csr_array(rows[kept].multiply(width))))[1]
    return replace(
        program,
        constant=0.0,
        lower=lower,
        upper=upper,
        rows=sp.csr_array(rows[kept].multiply(factors[:, None])),
        row_lower=sides[kept] * factors,
        row_upper=np.full(kept.size, np.inf),
    )


def _cut(first: Program, second: Program, point: Point) -> LinearCuts:
    """The LP's columns are (y, λ, t)."""
    size, count = point.values.size, first.row_lower.size
    on_share = np.append(-first.row_lower, second.row_lower)
    last = sp.csr_array(np.column_stack([on_share, np.ones(on_share.size)]))
    program = Program(
        cost=np.append(np.zeros(size + 1), 1.0),
        constant=0.0,
        lower=np.append(np.full(size, -np.inf), [0.0, 0.0]),
        upper=np.append(np.full(size, np.inf), [1.0, np.inf]),
        rows=sp.hstack([sp.vstack([first.rows, -second.rows]), last], format="csr"),
        row_lower=np.append(np.zeros(count), second.row_lower - second.rows @ point.values),
        row_upper=np.full(on_share.size, np.inf),
    )
    answer = WarmLP(program).solve(point.deadline)
    point.effort.count(answer)
    if answer.values is None or answer.row_duals is None or answer.values[-1] < MIN_VIOLATION:
        return LinearCuts.none(size)
    duals = np.split(np.maximum(answer.row_duals, 0.0), [count])
    cost = duals[0] @ first.rows
    bounds = [
        safe_bound(replace(half, cost=cost), y)
        for half, y in zip((first, second), duals, strict=True)
    ]
    side = min(bound.value for bound in bounds)
    if not (all(bound.safe for bound in bounds) and cost @ point.values < side):
        return LinearCuts.none(size)
    return LinearCuts.of(sp.csr_array(cost[None, :]), np.array([side]))
