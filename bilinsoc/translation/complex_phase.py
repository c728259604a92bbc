"""Finds the phases that a complex model does not depend on, and fixes them.

Turn each complex variable v by an angle θᵥ. Many an expression is then only multiplied by
exp(i·c·θ), for a vector c that we call its winding: a product adds its factors' windings, a
conjugate negates one, and a modulus has none. The terms of a sum must turn together, and the
argument of any other atom not at all. These are linear equations in θ, and each solution of them
leaves the objective and every constraint as it was. Unless such phases are fixed, every optimum is
a circle of optima, which no tree can finish.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.atom import Atom
from scipy.linalg import null_space

from bilinsoc.model.arrays import Vector
from bilinsoc.translation.columns import Columns
from bilinsoc.translation.complex_parts import least_modulus
from bilinsoc.translation.tape import PRODUCTS, Recorder
from bilinsoc.translation.translate import is_dcp
from bilinsoc.translation.variables import folded

# The windings are small whole numbers, so a singular value below this is zero.
RANK_TOLERANCE = 1e-9

# These do not see the phase of their first argument. Any other argument must stand still.
_BLIND = (
    *(cp.abs, cp.norm1, cp.norm_inf, cp.Pnorm, cp.sigma_max, cp.normNuc),
    *(cp.quad_over_lin, cp.QuadForm, cp.MatrixFrac),
)

# CVXPY counts these as affine, but they do not commute with a turn.
_NOT_LINEAR = (cp.real, cp.imag, cp.cumprod, Wrap)


@dataclass(frozen=True, eq=False)
class Phases:
    """Each of the scalar `anchors` can be made real and positive by turning the `variables`.

    `turns` maps the angles by which the anchors are to turn to those of the variables.
    """

    variables: list[cp.Variable]
    anchors: list[cp.Expression]
    least_moduli: list[float]
    turns: Vector

    def constraints(self) -> list[cp.Constraint]:
        """What fixes the phases, without changing the optimal value."""
        fixed = []
        for anchor, least in zip(self.anchors, self.least_moduli, strict=True):
            fixed += [cp.imag(anchor) == 0, cp.real(anchor) >= least]
        return [each.set_label(f"phase{k}") for k, each in enumerate(fixed)]

    def turned(self, point: Vector, columns: Columns) -> Vector:
        """The equally good point that meets `constraints`, if the point is whole enough to tell."""
        if not self.anchors:
            return point
        recorder, values = Recorder(lambda *_: None), columns.values(point)
        slots = [recorder.slot(anchor) for anchor in self.anchors]
        found = recorder.tape.values({slot: values[key] for key, slot in recorder.inputs.items()})
        angles = self.turns @ -np.angle([found[slot] for slot in slots])
        pairs = zip(self.variables, np.exp(1j * angles), strict=True)
        moved = columns.point({each: values[each.id] * turn for each, turn in pairs})
        return np.where(np.isnan(moved), point, moved)


def free_phases(problem: cp.Problem, columns: Columns) -> Phases:
    """None is fixed in a convex problem, which needs no tree."""
    variables = [
        each
        for each in columns.variables
        if each.is_complex() and not each.is_hermitian() and not each.is_imag()
    ]
    if not variables or is_dcp(problem):
        return Phases([], [], [], np.zeros((0, 0)))
    windings = _Windings(variables)
    windings.hold_still([windings.of(problem.objective.expr)])
    for constraint in problem.constraints:
        windings.keep(constraint)
    free = null_space(np.array([np.zeros(len(variables)), *windings.equations]), RANK_TOLERANCE)
    anchors, least_moduli = list[cp.Expression](), list[float]()
    rates = np.zeros((0, free.shape[1]))
    for expression, least in [*_kept_from_zero(problem), *((each, 0.0) for each in variables)]:
        if (winding := windings.of(expression)) is None or len(anchors) == free.shape[1]:
            continue
        more = np.vstack([rates, winding @ free])
        if np.linalg.matrix_rank(more, RANK_TOLERANCE) > len(anchors):
            anchors.append(cp.vec(expression, order="C")[0])
            least_moduli.append(least)
            rates = more
    return Phases(variables, anchors, least_moduli, free @ np.linalg.inv(rates))


def _kept_from_zero(problem: cp.Problem) -> list[tuple[cp.Expression, float]]:
    """Affine expressions, each with a least modulus for its first entry.

    They are the best anchors: zero has no phase to fix, and on the real axis the limit is linear.
    """
    found = filter(None, map(least_modulus, problem.constraints))
    return [(z, float(least.flat[0]) ** (1 / power)) for z, least, power in found]


class _Windings:
    """The winding of each node, which holds if the `equations` do. That of zero is None."""

    def __init__(self, variables: list[cp.Variable]) -> None:
        self.places = {each.id: place for place, each in enumerate(variables)}
        self.still = np.zeros(len(variables))
        self.equations: list[Vector] = []
        self._known: dict[int, Vector | None] = {}

    def of(self, expression: cp.Expression) -> Vector | None:
        return folded(expression, self._winding, self._known)

    def keep(self, constraint: cp.Constraint) -> None:
        args = [self.of(arg) for arg in constraint.args]
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            self._together(args)
        else:
            self.hold_still(args[:1] if isinstance(constraint, kinds.SOC) else args)

    def hold_still(self, windings: list[Vector | None]) -> Vector:
        self._together([self.still, *windings])
        return self.still

    def _together(self, windings: list[Vector | None]) -> Vector | None:
        known = [each for each in windings if each is not None]
        self.equations += [other - known[0] for other in known if (other != known[0]).any()]
        return known[0] if known else None

    def _winding(self, node: cp.Expression, args: list[Vector | None]) -> Vector | None:
        if isinstance(node, cp.Variable):
            return (np.arange(self.still.size) == self.places.get(node.id, -1)) * 1.0
        if isinstance(node, cp.Constant):
            return None if abs(node.value).sum() == 0 else self.still
        if not isinstance(node, Atom):
            return self.hold_still([self.of(each) for each in node.variables()])
        if isinstance(node, _BLIND):
            return self.hold_still(args[1:])
        if isinstance(node, (*PRODUCTS, DivExpression)):
            left, right = (self.still if each is None else each for each in args)
            return left - right if isinstance(node, DivExpression) else left + right
        if isinstance(node, cp.conj):
            return None if args[0] is None else -args[0]
        is_linear = isinstance(node, AffAtom) and not isinstance(node, _NOT_LINEAR)
        return self._together(args) if is_linear else self.hold_still(args)
