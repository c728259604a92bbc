"""A continuous model that is convex throughout needs no search: one conic solve, and its proof."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.projection import Projection
from bilinsoc.lp.backends.conic import DIRECT, solve_conic, suitable_solver
from bilinsoc.lp.convex_bound import Quadratic, convex_bound
from bilinsoc.lp.program import Answer, Effort, Program
from bilinsoc.lp.rays import has_improving_ray
from bilinsoc.lp.safe.definite import curvature
from bilinsoc.model.arrays import Vector
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.presolve.convexity import with_convex_rows
from bilinsoc.presolve.quadratic_parts import quadratic_parts
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import EXACTLY_FEASIBLE, FAR_OUT, FEASIBILITY

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ConvexResult:
    """The outcome of one conic solve of a convex model.

    Attributes:
        status: OK if the solver ended normally. `point` and `bound` are then usually close.
        bound: a lower bound on the objective to minimise. It holds whatever the status.
        safe: false if the bound rests on a solver's tolerance, and always for UNBOUNDED.
        point: a feasible point, if one was found.
        program: the model with its convex rows as cones, and without its quadratic cost.
        hessian: that cost, which is ½ cᵀ·hessian·c.
    """

    status: Status
    bound: float
    safe: bool
    point: Vector | None
    program: Program
    hessian: sp.csr_array


def solve_convex(
    problem: Problem, deadline: Deadline, effort: Effort, solver: str = "auto"
) -> ConvexResult | None:
    """Solve a convex model. None if it is not one, or if a named solver cannot take it."""
    n, cones = len(problem.names), problem.cones
    if problem.integer.any() or len(problem.functions) or (cones.rows.indices >= n).any():
        return None
    if (quadratic := _convex_objective(problem, deadline)) is None:
        return None
    rows_only = _constraints(problem)
    if (model := with_convex_rows(rows_only, problem, deadline)) is None:
        return None
    size, cost = len(model.names), problem.sign * problem.cost
    program = Program(
        cost=np.pad(cost, (0, size - n)),
        constant=problem.sign * problem.constant,
        lower=model.lower,
        upper=model.upper,
        rows=model.linear,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        cones=model.cones.widened(size),
    )
    quadratic.hessian.resize((size, size))
    quadratic = replace(quadratic, curvature=np.pad(quadratic.curvature, (0, size - n)))
    hessian = quadratic.hessian if quadratic.hessian.nnz else None
    usual = suitable_solver(program)
    solver = usual if solver == "auto" else solver
    if hessian is not None and solver not in DIRECT:
        return None

    def solved(program: Program, hessian: sp.csr_array | None) -> tuple[Answer, Vector | None]:
        answer = solve_conic(program, solver, deadline, None, hessian)
        effort.count(answer)
        if solver != usual and answer.status == Status.OK and not answer.converged:
            log.info("%s did not converge; %s takes over.", solver, usual)
            answer = solve_conic(program, usual, deadline, None, hessian)
            effort.count(answer)
        if answer.values is None or answer.status == Status.UNBOUNDED:
            return answer, None
        return answer, _feasible(rows_only, answer.values[:n], deadline, effort)

    answer, point = solved(program, hessian)
    failed = ConvexResult(Status.SOLVER_ERROR, -math.inf, True, point, program, quadratic.hessian)
    if answer.status == Status.UNBOUNDED:  # a ray shows nothing until there is a point
        answer, point = solved(replace(program, cost=np.zeros(size)), None)
        if point is not None:
            return replace(failed, status=Status.UNBOUNDED, safe=False)
        answer = replace(answer, values=None)
    if answer.status == Status.INFEASIBLE and answer.row_duals is not None:
        return replace(failed, status=Status.INFEASIBLE, bound=math.inf)
    if answer.status == Status.UNBOUNDED or answer.values is None or answer.row_duals is None:
        return replace(failed, status=deadline.status) if deadline.passed else failed
    bound, safe = convex_bound(program, quadratic, answer, deadline, effort)
    if not safe or bound == -math.inf:
        # The residual that the bound ignored may be a true improving ray, or the point may diverge.
        work = SETTINGS.backends.convex_ray_work
        if point is not None and has_improving_ray(program, deadline, quadratic.hessian, work):
            return replace(failed, status=Status.UNBOUNDED, safe=False)
        if deadline.passed or not answer.converged or np.abs(answer.values).max() > FAR_OUT:
            return replace(failed, status=deadline.status) if deadline.passed else failed
    return replace(failed, status=answer.status, bound=bound, safe=safe)


def _convex_objective(problem: Problem, deadline: Deadline) -> Quadratic | None:
    """The quadratic part of the objective to minimise, or None if it is not convex."""
    n, parts = len(problem.names), quadratic_parts(problem, in_rows=False)
    if (parts.signs != problem.sign).any():
        return None
    (i, j), values, least = parts.pairs.T, problem.sign * parts.values, np.zeros(n)
    least[i[i == j]] = values[i == j]
    for part in np.flatnonzero(parts.orders > 1).tolist():
        variables, Q = parts.matrix(part)
        if deadline.passed or (found := curvature(Q)) is None:
            return None
        least[variables] = found
    upper = sp.csr_array((values, (i, j)), shape=(n, n))
    return Quadratic(sp.csr_array(upper + upper.T), least)


def _constraints(problem: Problem) -> Problem:
    """The model without the objective's products, of which a QP may have very many.

    Rows such as t² ≥ 0 are emptied too. Presolve leaves them, and they look nonconvex.
    """
    signs = problem.quadratic.sign() @ (problem.products[:, 0] == problem.products[:, 1])
    lower, upper = problem.row_lower, problem.row_upper
    is_idle = np.where(signs > 0, (lower <= 0) & np.isinf(upper), (upper >= 0) & np.isinf(lower))
    is_idle &= (signs != 0) & (np.abs(signs) == np.diff(problem.rows.indptr))
    if not (problem.product_cost.any() or is_idle.any()):
        return problem
    quadratic = sp.csr_array(sp.diags_array(1.0 - is_idle) @ problem.quadratic)
    used = np.unique(quadratic.nonzero()[1])
    return replace(
        problem,
        products=problem.products[used],
        quadratic=quadratic[:, used],
        row_lower=np.where(is_idle, -np.inf, lower),
        row_upper=np.where(is_idle, np.inf, upper),
        product_cost=np.zeros(used.size),
        cones=problem.cones.widened(len(problem.names) + used.size),
    )


def _feasible(problem: Problem, point: Vector, deadline: Deadline, effort: Effort) -> Vector | None:
    """The point, projected onto any rows that it misses. None if it is still infeasible."""
    point = np.clip(point, problem.lower, problem.upper)
    if (missed := problem.violation(point)) > EXACTLY_FEASIBLE:
        projection = Projection(Derivatives(problem), effort)
        moved = projection.project(point, problem.lower, problem.upper, deadline)
        if (left := problem.violation(moved)) < missed:
            point, missed = moved, left
    return point if missed <= FEASIBILITY else None
