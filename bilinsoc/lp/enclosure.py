"""A finite box around a convex program's points, so that safe bounds need forgive nothing.

One solve finds the largest total slack T of the one-sided rows, the one-sided bounds and the cones.
Its duals prove T ≤ T₀ + r·|c|, with a tiny residual r on the unbounded columns. In turn T bounds
the columns: the one-sided directly, and the free ones through the least singular value of their
rows. Since r is tiny, the two inequalities together bound T, and so every column.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic, suitable_solver
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.safe.definite import least_singular_values
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.model.arrays import EPSILON, Vector, largest_finite, power_of_two, row_sizes
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tolerances import DUAL_NOISE

# Covers the rounding of sums and products of numbers of one sign.
GENEROUS = 1.001


def enclosure(program: Program, deadline: Deadline, effort: Effort) -> tuple[Vector, Vector] | None:
    """Proved finite bounds on all the columns. None if the program may be unbounded or infeasible.

    The cost is ignored: state a cutoff as a row. The bounds are loose, but a safe bound needs
    them only to pay for tiny residuals.
    """
    lower, upper, cones = program.lower, program.upper, program.cones.widened(program.cost.size)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    if (boxed := has_lower & has_upper).all():
        return lower, upper
    sided, free = has_lower.astype(float) - has_upper, ~has_lower & ~has_upper
    ends, sides = (
        largest_finite(lower, upper),
        largest_finite(program.row_lower, program.row_upper),
    )
    row_weights = 1 / power_of_two(np.maximum(row_sizes(program.rows), sides))
    row_weights *= np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    row_signs = np.isfinite(program.row_lower).astype(float) - np.isfinite(program.row_upper)
    cone_sizes = np.zeros(len(cones))
    np.maximum.at(cone_sizes, cones.owners, np.maximum(row_sizes(cones.rows), abs(cones.offset)))
    cone_weights = 1 / power_of_two(cone_sizes)[cones.owners]

    lines = sp.vstack([program.rows, cones.rows], format="csr")
    central = np.append(row_weights * row_signs, cone_weights * cones.centres())
    widest = replace(program, cost=-(central @ lines + sided), constant=0.0)
    answer = solve_conic(widest, suitable_solver(program), deadline)
    effort.count(answer)
    if answer.status != Status.OK or answer.row_duals is None:
        return None
    on_rows = np.where((answer.row_duals * row_signs >= 0) & (row_weights > 0), answer.row_duals, 0)
    on_cones = np.zeros(0) if answer.cone_duals is None else answer.cone_duals
    duals = np.append(on_rows, into_dual_cones(cones, on_cones)) + central
    if (np.abs(on_cones) > cone_weights / DUAL_NOISE).any():  # rounding would swallow the centres
        return None

    # Σ duals·slacks is at least the lines' share of T, and is linear in the columns.
    below = np.append(program.row_lower, -cones.offset - cones.error)
    above = np.append(program.row_upper, -cones.offset + cones.error)
    binding = np.where(duals > 0, below, np.where(duals < 0, above, 0.0))
    slope = duals @ lines
    on_bounds = sided * np.maximum(-sided * slope, 1.0)
    error = (duals.size + 3) * EPSILON * (np.abs(duals) @ abs(lines) + np.abs(on_bounds))
    near = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    far = np.where(boxed, upper, near)
    terms = np.append(-duals * binding, np.maximum(slope * near, slope * far))
    total = terms.sum() + (terms.size + 4) * EPSILON * np.abs(terms).sum() + error @ ends
    residual = np.where(boxed, 0.0, np.abs(slope + on_bounds) + error)

    # Each unbounded column is within base + growth·T of its end, or of 0.
    base, growth = np.zeros(lower.size), np.abs(sided)
    if free.any():
        weights = np.append(row_weights, cone_weights)
        touching = np.flatnonzero((abs(lines) @ free > 0) & (weights > 0))
        scaled = sp.csr_array(sp.diags_array(weights[touching]) @ lines[touching])
        if (least := least_singular_values(scaled[:, np.flatnonzero(free)])) is None:
            return None
        constants = (weights * largest_finite(below, above))[touching]
        base[free] = np.linalg.norm(constants + abs(scaled) @ ends) / least
        growth[free] = (2 + np.linalg.norm(abs(scaled) @ np.abs(sided))) / least
    if not residual @ growth < 0.5:
        return None
    most = GENEROUS * (max(total, 0.0) + residual @ base) / (1 - residual @ growth)
    width = GENEROUS * (base + growth * most) + 2 * EPSILON * ends
    if not np.isfinite(width).all():
        return None
    return np.where(has_lower, lower, near - width), np.where(has_upper, upper, near + width)
