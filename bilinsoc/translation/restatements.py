"""Common forms of a constraint or an objective that have an easier equivalent in CVXPY itself."""

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Inequality

from bilinsoc.translation.variables import nodes

# A distance in this many dimensions is multiplied out in its row, where the SDP relaxes it best.
SHORT = 3


def with_squared_clearances(problem: cp.Problem) -> list[cp.Constraint]:
    """The constraints, with each r ≤ ‖x‖ as max(r, 0)² ≤ ‖x‖², which needs no variable for ‖x‖.

    Not so in a problem that divides by a variable: such a constraint may be what bounds that.
    """
    if any(isinstance(node, DivExpression) and node.args[1].variables() for node in nodes(problem)):
        return problem.constraints
    return [_squared(constraint) for constraint in problem.constraints]


def where_ratio_is_positive(problem: cp.Problem) -> cp.Problem | None:
    """If the problem maximises a / b with a convex b ≥ 0, the same problem with a ≥ 0.

    There b is on its convex side. If that part has any point, it holds the optimum.
    """
    ratio, sign = problem.objective.expr, 1 if isinstance(problem.objective, cp.Maximize) else -1
    while isinstance(ratio, NegExpression):
        ratio, sign = ratio.args[0], -sign
    if not isinstance(ratio, DivExpression):
        return None
    top, bottom = ratio.args
    gain = top if sign > 0 else -top
    if not bottom.is_convex() or bottom.is_affine() or not bottom.is_nonneg():
        return None
    if not gain.is_affine() or gain.is_nonneg() or gain.is_nonpos():
        return None
    return cp.Problem(problem.objective, [*problem.constraints, gain >= 0])


def _squared(constraint: cp.Constraint) -> cp.Constraint:
    if type(constraint) is not Inequality:
        return constraint
    least, norm = constraint.args
    if type(norm) not in (cp.Pnorm, cp.PnormApprox) or norm.original_p != 2:
        return constraint
    radius, (x,) = cp.pos(least), norm.args
    if x.size > SHORT * norm.size or not x.is_affine():
        return cp.multiply(radius, radius) <= cp.square(norm)
    return cp.multiply(radius, radius) <= cp.sum(cp.multiply(x, x), norm.axis, norm.keepdims)
