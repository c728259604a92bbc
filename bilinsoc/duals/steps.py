"""Steps from a nearly optimal point to the stationary point beside it. All in scaled units.

A convex subproblem finds out what binds. Newton's method on those constraints then converges fast.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bilinsoc.duals.smooth import Linearisation, SmoothProblem
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.conic_solvers import ConicOptions
from bilinsoc.lp.program import Program
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tolerances import BINDING

# A cone's normal is only as accurate as the square root of the subproblem's gap.
ACCURACY = ConicOptions(accuracy=1e-12, iterations=60)

# No step changes a variable by more than so many of its units.
LONGEST_STEP = 1.0

# A side that is further away than this cannot come into a step, and would only spoil the scaling.
FAR = 1e3

# Up to this order a Hessian is made convex by its eigenvalues, and beyond it by its diagonal.
DENSE = 200

# Added to the diagonal of Newton's system, which redundant constraints would make singular.
REGULARISATION = 1e-9

# Newton's method doubles the correct digits at each step, from the two that the gap leaves.
NEWTON_STEPS = 3


class Step(NamedTuple):
    """A change of the free variables, with the multipliers of the constraints and of the bounds."""

    change: Vector
    duals: Vector
    bound_duals: Vector


def convex_step(
    smooth: SmoothProblem, at: Linearisation, duals: Vector, damping: float, deadline: Deadline
) -> Step | None:
    """A step of sequential quadratic programming, in which the cones stay cones.

    The Hessian is made convex, and `damping` is added to its diagonal. A side that is missed within
    the tolerance counts as met, because redundant rows may have no exact solution.
    """
    hessian = _convexified(smooth.hessian(at.point, duals))
    hessian += damping * sp.eye_array(at.gradient.size, format="csr")
    shift = np.clip(0.0, at.row_down, at.row_up)
    shift[np.abs(shift) > BINDING / 2] = 0.0
    moving = np.flatnonzero(smooth.moving_cones)
    program = Program(
        cost=at.gradient,
        constant=0.0,
        lower=np.maximum(at.down, -LONGEST_STEP),
        upper=np.minimum(at.up, LONGEST_STEP),
        rows=at.jacobian[: at.row_count],
        row_lower=np.where(at.row_down < -FAR, -np.inf, at.row_down - shift),
        row_upper=np.where(at.row_up > FAR, np.inf, at.row_up - shift),
        cones=at.cones[moving],
    )
    answer = solve_conic(program, "CLARABEL", deadline, ACCURACY, hessian)
    if answer.status != Status.OK or answer.values is None or answer.row_duals is None:
        return None
    cone_duals = np.zeros(at.cones.offset.size)
    if answer.cone_duals is not None:
        cone_duals[smooth.moving_cones[at.cones.owners]] = answer.cone_duals
    duals = np.append(answer.row_duals, cone_duals)
    return Step(answer.values, duals, at.gradient + hessian @ answer.values - duals @ at.jacobian)


def after_newton(smooth: SmoothProblem, point: Vector, step: Step, deadline: Deadline) -> Vector:
    """The point after the step, and after Newton's method on what binds there.

    Newton's method is left out if a cone binds, since it does not know the cone's curvature.
    """
    at = smooth.linearised(smooth.moved(point, step.change))
    duals, count = step.duals.copy(), at.row_count
    if np.abs(duals[count:]).max(initial=0.0) > BINDING:
        return at.point
    at_lower, at_upper = _binding(at.down, at.up, step.bound_duals)
    below, above = _binding(at.row_down, at.row_up, duals[:count])
    rows, loose = np.flatnonzero(below | above), np.flatnonzero(~(at_lower | at_upper))
    for _ in range(NEWTON_STEPS):
        change = np.where(at_lower, at.down, np.where(at_upper, at.up, 0.0))
        hessian, jacobian = smooth.hessian(at.point, duals), at.jacobian[rows]
        residual = at.gradient - duals[rows] @ jacobian + hessian @ change
        misses = np.where(below, at.row_down, at.row_up)[rows] - jacobian @ change
        blocks = hessian[loose][:, loose], jacobian[:, loose]
        solution = _newton_step(*blocks, np.append(-residual[loose], misses), deadline)
        if solution is None:
            break
        change[loose] = solution[: loose.size]
        length = _longest(at, change)
        duals[rows] -= length * solution[loose.size :]
        at = smooth.linearised(smooth.moved(at.point, length * change))
        if length < 1:  # something else binds, which the next convex step will find
            break
    return at.point


def _binding(down: Vector, up: Vector, duals: Vector) -> tuple[Mask, Mask]:
    """The lower and the upper sides whose multiplier outweighs their slack. An equation binds."""
    return (duals > -down) | (up - down <= BINDING), -duals > up


def _newton_step(
    hessian: sp.csr_array, jacobian: sp.csr_array, rhs: Vector, deadline: Deadline
) -> Vector | None:
    """Solve [H Jᵀ; J 0]·(change, −change of the multipliers) = rhs. None if that fails."""
    if not (hessian.shape[0] and np.isfinite(rhs).all()):
        return None if hessian.shape[0] else np.zeros(rhs.size)
    signs = np.append(np.ones(hessian.shape[0]), -np.ones(jacobian.shape[0]))
    system = sp.block_array([[hessian, jacobian.T], [jacobian, None]], format="csc")
    system = sp.csc_array(system + sp.diags_array(REGULARISATION * signs))
    try:
        solution = interruptibly(lambda: splu(system).solve(rhs), deadline, grace=0.0)
    except RuntimeError:  # it is singular all the same
        return None
    return solution if solution is not None and np.isfinite(solution).all() else None


def _longest(at: Linearisation, change: Vector) -> float:
    """The share of a change that keeps the linearised rows and the bounds, to the tolerance."""
    rates = np.append(change, at.jacobian[: at.row_count] @ change)
    down = np.append(np.maximum(at.down, -LONGEST_STEP), at.row_down)
    up = np.append(np.minimum(at.up, LONGEST_STEP), at.row_up)
    room = np.maximum(np.where(rates > 0, up, -down), 0.0) + BINDING / 2
    return float(1 / (np.abs(rates) / room).max(initial=1.0))


def _convexified(hessian: sp.csr_array) -> sp.csr_array:
    """A positive semidefinite matrix that is no less than the Hessian, so no step overshoots."""
    hessian.eliminate_zeros()
    used = np.flatnonzero(np.diff(hessian.indptr))
    if not 0 < used.size <= DENSE:
        diagonal = hessian.diagonal()
        deficit = abs(hessian).sum(axis=1) - np.abs(diagonal) - diagonal
        return sp.csr_array(hessian + sp.diags_array(np.maximum(deficit, 0.0)))
    values, vectors = np.linalg.eigh(hessian[used][:, used].toarray())
    block = (vectors * np.maximum(values, 0.0)) @ vectors.T
    places = np.repeat(used, used.size), np.tile(used, used.size)
    return sp.csr_array((block.ravel(), places), shape=hessian.shape)
