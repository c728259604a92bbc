"""Fit multipliers to a point, and judge whether they make it stationary. All in scaled units."""

import numpy as np
import scipy.sparse as sp

from bilinsoc.duals.smooth import Linearisation, SmoothProblem
from bilinsoc.lp.backends.warm_lp import WarmLP
from bilinsoc.lp.program import LinearProgram
from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tolerances import BINDING

# Each derivative of the Lagrangian must vanish to this share of its terms' sizes ...
STATIONARITY = 1e-5

# ... to which this share of a typical cost is added, for a derivative whose terms all vanish.
LEAST_TERMS = 0.1

# The fit pays this for a unit of residual, and SIZE_PRICE for a unit of multiplier. The second is
# well above the LP's tolerance, and yet only a multiplier of 1e7 costs as much as it can gain.
RESIDUAL_PRICE = 100.0
SIZE_PRICE = 1e-5

# See `_is_regular`. The measure is near 1 where no multipliers exist, and else near the misses.
IRREGULAR = 1e-3


def fitted(at: Linearisation, normals: Vector, deadline: Deadline) -> Vector | None:
    """The multipliers of binding constraints that leave the least residual, and then are least.

    Both are in the 1-norm, so this is the dual of an LP: find the best step in a box, with each
    binding side moved out a little. A cone's multiplier is a multiple of its part of `normals`,
    which must lie in the dual cone.
    """
    planes = _planes(at, normals)
    slack = planes @ np.append(np.zeros(at.row_count), at.cones.offset)
    below = np.append(at.row_down >= -BINDING, slack[at.row_count :] <= BINDING)
    above = np.append(at.row_up <= BINDING, np.zeros(len(at.cones), dtype=bool))
    binding = np.flatnonzero(below | above)
    if not (binding.size and at.gradient.any()):
        return np.zeros(at.jacobian.shape[0])
    program = LinearProgram(
        cost=at.gradient,
        constant=0.0,
        lower=np.where(at.down >= -BINDING, 0.0, -RESIDUAL_PRICE),
        upper=np.where(at.up <= BINDING, 0.0, RESIDUAL_PRICE),
        rows=planes[binding] @ at.jacobian,
        row_lower=np.where(below[binding], -SIZE_PRICE, -np.inf),
        row_upper=np.where(above[binding], SIZE_PRICE, np.inf),
    )
    answer = WarmLP(program).solve(deadline)
    if answer.status != Status.OK or answer.row_duals is None:
        return None
    least, most = np.where(above, -np.inf, 0.0), np.where(below, np.inf, 0.0)
    return np.clip(answer.row_duals, least[binding], most[binding]) @ planes[binding]


def bound_duals(at: Linearisation, duals: Vector) -> Vector:
    """The part of the Lagrangian's gradient that binding bounds take up."""
    least = np.where(at.up <= BINDING, -np.inf, 0.0)
    most = np.where(at.down >= -BINDING, np.inf, 0.0)
    return np.clip(at.gradient - duals @ at.jacobian, least, most)


def is_stationary(smooth: SmoothProblem, at: Linearisation, duals: Vector) -> bool:
    """Whether the point is feasible, and these fitted multipliers cancel its gradient."""
    cone_misses = at.cones.violations(np.zeros(at.gradient.size)) * smooth.moving_cones
    misses = np.concatenate([at.row_down, -at.row_up, cone_misses])
    residual = at.gradient - duals @ at.jacobian - bound_duals(at, duals)
    terms = np.abs(at.gradient) + np.abs(duals) @ abs(at.jacobian)
    return bool(
        misses.max(initial=0.0) <= BINDING
        and (np.abs(residual) <= STATIONARITY * (terms + LEAST_TERMS)).all()
        and _is_regular(smooth, at, duals)
    )


def _is_regular(smooth: SmoothProblem, at: Linearisation, duals: Vector) -> bool:
    """Whether the multipliers would survive making the binding constraints hold exactly.

    The minimum of x under x² ≤ 0 has none, but at x = −ε the multiplier 1/(2ε) fits, and the row is
    missed by only ε². What gives it away is the product of two numbers: the cost of the miss, ε/2,
    and the curvature that the multiplier puts into the Lagrangian, 1/ε.
    """
    count, cones = at.row_count, at.cones
    misses = np.minimum(np.abs(at.row_down), np.abs(at.row_up))
    misses = np.where(duals[:count] != 0, misses, 0.0) + EPSILON
    of_cones = np.bincount(cones.owners, duals[count:] * cones.offset, len(cones))
    sizes = np.bincount(cones.owners, np.abs(duals[count:]), len(cones))
    outside = sizes * (cones.violations(np.zeros(at.gradient.size)) + EPSILON)
    cost = np.abs(np.concatenate([duals[:count] * misses, of_cones, outside])).max(initial=0.0)
    curvature = np.abs(duals[smooth.is_curved]).max(initial=0.0)
    slope = max(np.abs(at.gradient).max(initial=0.0), 1.0)
    return bool(cost * curvature <= IRREGULAR * slope**2)


def _planes(at: Linearisation, normals: Vector) -> sp.csr_array:
    """Combinations of the constraints: each row by itself, and then each cone along its normal."""
    owners, count = at.cones.owners, at.row_count
    lengths = np.sqrt(np.bincount(owners, normals**2, len(at.cones)))
    data = np.append(np.ones(count), normals / np.where(lengths > 0, lengths, 1.0)[owners])
    places = np.append(np.arange(count), count + owners), np.arange(data.size)
    return sp.csr_array((data, places), shape=(count + len(at.cones), data.size))
