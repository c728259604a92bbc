"""The Lagrange multipliers at a solution, with the integers fixed."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bilinsoc.duals.held import hold
from bilinsoc.duals.smooth import Linearisation, SmoothProblem
from bilinsoc.duals.stationarity import bound_duals, fitted, is_stationary
from bilinsoc.duals.steps import after_newton, convex_step
from bilinsoc.model.arrays import Vector
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import Guest
from bilinsoc.tolerances import BINDING, STATIONARY_DRIFT

log = logging.getLogger(__name__)

# The multipliers may take this share of the solve's time, and in any case LEAST_SECONDS.
TIME_SHARE = 0.1
LEAST_SECONDS = 1.0


# The most convex steps. Where a cone binds they converge only linearly.
MOST_STEPS = 12

# Without multipliers the constraints' curvature is unknown, and this typical one stands in for it.
FIRST_DAMPING = 1.0

# After that a little is enough to keep a step from wandering where the objective is flat.
DAMPING = 1e-3

# A variable within this share of its unit from a bound is put on it.
SNAP = BINDING / 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Multipliers:
    """Rates of change of the optimal objective, in the model's own sense and units.

    Attributes:
        rows: for each row, per unit increase of its binding side; 0 if neither side binds.
        bounds: for each variable, per unit increase of its binding bound (its reduced cost). For
            a held variable, such as an integer, per unit increase of its value; that may be ±inf.
        functions: for each function, per unit increase of b in y = f(x) + b.
        cones: for each entry of the cones, per unit increase of b in `entries − b ∈ cone`. Times
            `problem.sign` it lies in the dual cone. An entry off the diagonal of a semidefinite
            cone stands for two of the matrix, so it is twice the dual matrix's entry.
        point: the stationary point that they belong to: the solution, or one just beside it.

    So at `point` the objective's gradient is `bounds` plus the sum of each multiplier times the
    gradient of its row, its y − f(x), or its entry.
    """

    rows: Vector
    bounds: Vector
    functions: Vector
    cones: Vector
    point: Vector


def multipliers(problem: Problem, solution: Vector, seconds: float = 0.0) -> Multipliers | None:
    """The multipliers at a feasible point that is optimal, at least locally and to a small gap.

    Args:
        problem: the model, in the user's own units.
        solution: a value for each of its variables.
        seconds: how long the solve took, which sets the time allowed here.

    Returns:
        None if the point is not stationary, if no multipliers exist, or if time runs out.
    """
    deadline = Deadline(max(TIME_SHARE * seconds, LEAST_SECONDS))
    with Guest():
        smooth, point = _smooth_problem(problem, solution)
        objective = problem.objective(point)
        allowed = STATIONARY_DRIFT * max(abs(objective), smooth.cost_unit)
        for at, normals in _approach(smooth, point, deadline):
            duals = fitted(at, normals, deadline)
            if duals is not None and is_stationary(smooth, at, duals):
                if abs(problem.objective(at.point) - objective) <= allowed:
                    return _in_users_units(smooth, at, duals)
                break
    cause = "time ran out" if deadline.passed else "no stationary point was found beside it"
    log.info("The solution has no multipliers: %s.", cause)
    return None


def _smooth_problem(problem: Problem, solution: Vector) -> tuple[SmoothProblem, Vector]:
    """The problem around the solution. An argument at which a slope is infinite is held too."""
    point, held = hold(problem, solution)
    point = _snapped(problem, point, np.minimum(problem.upper - problem.lower, 1.0))
    slopes = problem.functions.derivatives(point)[1]
    held[problem.functions.arguments[np.isinf(slopes)]] = True
    return SmoothProblem(problem, point, held), point


def _snapped(problem: Problem, point: Vector, units: Vector) -> Vector:
    """The point with each variable on a bound that it almost has, unless that is a pole."""
    nearest = np.where(point - problem.lower < problem.upper - point, problem.lower, problem.upper)
    snapped = np.where(np.abs(point - nearest) <= SNAP * units, nearest, point)
    poles = problem.functions.arguments[~np.isfinite(problem.functions.values(snapped))]
    snapped[poles] = point[poles]
    return snapped


def _approach(
    smooth: SmoothProblem, point: Vector, deadline: Deadline
) -> Iterator[tuple[Linearisation, Vector]]:
    """The solution, then points ever nearer to a stationary one; each with the cones' normals."""
    at = smooth.linearised(point)
    if not _is_finite(at):
        return
    unknown = np.zeros(at.jacobian.shape[0])
    has_cones = smooth.moving_cones.any()
    if not has_cones:
        yield at, unknown[at.row_count :]
    # This step is not taken, as it may overshoot. Its multipliers give the next one its curvature.
    if (step := convex_step(smooth, at, unknown, FIRST_DAMPING, deadline)) is None:
        return
    if has_cones:
        yield at, step.duals[at.row_count :]
    for _ in range(MOST_STEPS):
        if (step := convex_step(smooth, at, step.duals, DAMPING, deadline)) is None:
            return
        at = smooth.linearised(after_newton(smooth, at.point, step, deadline))
        if not _is_finite(at):
            return
        yield at, step.duals[at.row_count :]


def _is_finite(at: Linearisation) -> bool:
    """Whether the point is inside each function's domain."""
    return bool(np.isfinite(at.columns).all() and np.isfinite(at.slopes.data).all())


def _in_users_units(smooth: SmoothProblem, at: Linearisation, duals: Vector) -> Multipliers | None:
    problem, factor = smooth.problem, smooth.problem.sign * smooth.cost_unit
    weights = smooth.weights(duals)
    weighted = np.flatnonzero(weights)  # an infinite slope counts for nothing without a weight
    reduced = weights[weighted] @ smooth.slopes(at.point)[weighted]
    if not _rests_at_steep_ends(problem, at.point, reduced):
        log.info("The solution has no multipliers: a function's slope is infinite there.")
        return None
    reduced[smooth.free] = bound_duals(at, duals) / smooth.units[smooth.free]
    rates = factor * duals / smooth.row_units + 0.0  # adding 0 clears the sign of −0
    rows, functions, cones = np.split(rates, [len(problem.row_names), at.row_count])
    bounds = factor * reduced + 0.0
    return Multipliers(rows=rows, bounds=bounds, functions=functions, cones=cones, point=at.point)


def _rests_at_steep_ends(problem: Problem, point: Vector, reduced: Vector) -> bool:
    """Whether each continuous argument with an infinite slope would cost more inside the domain.

    If it would gain there, whatever keeps it at the end has an infinite multiplier.
    """
    steep = ~np.isfinite(reduced) & ~problem.integer & (problem.lower < problem.upper)
    downhill = np.where(steep, point - np.sign(reduced) * BINDING, point)
    outside = np.zeros(point.size, dtype=bool)
    outside[problem.functions.arguments[np.isnan(problem.functions.values(downhill))]] = True
    return not np.isnan(reduced[steep]).any() and bool(outside[steep].all())
