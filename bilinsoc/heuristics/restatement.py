"""Restatements of a model that suit a local solver. None is used for a bound."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from bilinsoc.heuristics.steps import Box
from bilinsoc.model.arrays import Indices, Mask, Vector, entry_rows
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import NARROW_ROW, OPEN_END


class InlinedObjective:
    """Turns "minimise t subject to t ≥ g(z)", or t = g(z), into "minimise g(z)".

    It applies to each free variable t that is in the objective and in one row only. In `problem`
    that row is gone, and t is fixed at 0.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, linear, count = problem, problem.linear, len(problem.names)
        uses = (linear.indices, problem.cones.rows.indices, problem.functions.variables)
        once = np.bincount(np.concatenate([*uses, problem.products.ravel()]), minlength=count) == 1
        free = np.isinf(problem.lower) & np.isinf(problem.upper) & ~problem.integer
        rows, variables = entry_rows(linear), linear.indices
        multipliers = problem.cost[variables] / linear.data
        pressed_down = problem.sign * multipliers > 0  # the objective presses the row down
        sides = np.where(pressed_down, problem.row_lower[rows], problem.row_upper[rows])
        eligible = (once[:count] & free)[variables] & (multipliers != 0)
        entries = np.flatnonzero(eligible & np.isfinite(sides))
        rows, first = np.unique(rows[entries], return_index=True)
        entries = entries[first]
        self._variables, self._weights = variables[entries], linear.data[entries]
        self._rows, self._sides, self._columns = problem.rows[rows], sides[entries], problem.columns
        if entries.size:
            change, gone = (
                multipliers[entries] @ self._rows,
                np.isin(np.arange(count), self._variables),
            )
            self.problem = replace(
                problem.keeping_rows(~np.isin(np.arange(linear.shape[0]), rows)),
                lower=np.where(gone, 0.0, problem.lower),
                upper=np.where(gone, 0.0, problem.upper),
                cost=np.where(gone, 0.0, problem.cost - change[:count]),
                product_cost=problem.product_cost - change[count:],
                constant=problem.constant + multipliers[entries] @ self._sides,
            )

    def completed(self, point: Vector) -> Vector:
        """The point with each t worked out from its row."""
        point = point.copy()
        point[self._variables] += (self._sides - self._rows @ self._columns(point)) / self._weights
        return point


def with_domains(problem: Problem, propagated: Box) -> Problem:
    """Bound each function's argument as propagation does, so that its box lies in the domain."""
    functions, x = problem.functions, problem.functions.arguments
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for end, implied, inwards in zip((lower, upper), propagated, (1.0, -1.0), strict=True):
        end[x] = np.where(np.abs(implied[x]) < 1e9, implied[x], end[x])
        at = x[~np.isfinite(functions.values(end)) & np.isfinite(end[x])]
        end[at] += inwards * np.where(problem.integer, 1.0, OPEN_END * (1 + np.abs(end)))[at]
    return replace(problem, lower=np.minimum(lower, upper), upper=upper)


def with_equations(problem: Problem) -> Problem:
    """State as an equation each pair of inequalities that leaves no room between them."""
    lower, upper = problem.row_lower, problem.row_upper
    widths = upper - lower
    narrow = (widths > 0) & (widths <= NARROW_ROW)
    if narrow.any():
        middles = lower + np.where(narrow, widths / 2, 0.0)
        problem = replace(problem, row_lower=middles, row_upper=np.where(narrow, middles, upper))
    return _without_tight_cones(problem)


def _without_tight_cones(problem: Problem) -> Problem:
    """Make t² ≤ ‖x‖² an equation wherever the cone ‖x‖ ≤ t stands beside it, and drop the cone.

    A norm on its nonconvex side gives this pair. The row's tangent meets the cone only in a ray,
    so no step could be taken with both. The two are matched by their values at random points. A
    false match would only cost solutions, because the incumbent checks each one.
    """
    cones = problem.cones
    if "soc" not in cones.kinds or not problem.quadratic.nnz:
        return problem
    points = _samples(problem)
    columns = np.vstack([points, points[problem.products].prod(axis=1)])
    squares = (cones.rows @ columns + cones.offset[:, None]) ** 2
    heads = cones.starts[:-1]
    rooms = 2 * squares[heads] - np.add.reduceat(squares, heads)  # t² − ‖x‖²
    eligible = np.flatnonzero((np.array(cones.kinds) == "soc") & _never_negative(problem, heads))
    known = dict(zip(_directions(rooms[eligible]), eligible.tolist(), strict=True))

    values, kept = problem.rows @ columns, np.ones(len(cones), dtype=bool)
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    for sign, sides in ((1.0, problem.row_upper), (-1.0, problem.row_lower)):
        rows = np.flatnonzero(np.isfinite(sides))
        excesses = _directions(sign * (values[rows] - sides[rows, None]))
        for row, excess in zip(rows, excesses, strict=True):
            if excess in known:
                kept[known[excess]], lower[row], upper[row] = False, sides[row], sides[row]
    if kept.all():
        return problem
    return replace(problem, row_lower=lower, row_upper=upper, cones=cones[np.flatnonzero(kept)])


def _samples(problem: Problem) -> Vector:
    """Random points, as columns, that meet the linear equations: those may define a part of x."""
    points = np.random.default_rng(0).normal(size=(4, len(problem.names)))
    linear = np.diff(problem.quadratic.indptr) == 0
    equations = np.flatnonzero(linear & (problem.row_lower == problem.row_upper))
    rows, sides = problem.linear[equations], problem.row_lower[equations]
    for point in points if equations.size else ():
        point += lsqr(rows, sides - rows @ point, atol=1e-15, btol=1e-15, iter_lim=300)[0]
    return points.T


def _directions(samples: Vector) -> list[tuple[float, ...]]:
    lengths = np.linalg.norm(samples, axis=1, keepdims=True)
    return [tuple(row) for row in np.round(samples / (lengths + 1e-300), 7).tolist()]


def _never_negative(problem: Problem, entries: Indices) -> Mask:
    """Whether the variables' bounds keep each of these entries of the cones at 0 or above."""
    rows, anything = problem.cones.rows[entries], np.full(len(problem.products), 1e100)
    lower = np.append(np.maximum(problem.lower, -1e100), -anything)
    upper = np.append(np.minimum(problem.upper, 1e100), anything)
    rises, falls = rows.maximum(0.0), rows.minimum(0.0)
    return rises @ lower + falls @ upper + problem.cones.offset[entries] >= -1e-12
