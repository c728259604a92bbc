"""Proofs of infeasibility. A solver's word counts for nothing, nor does a forgiven residual."""

import numpy as np

from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.lp.safe.exact_duals import corrected_bound
from bilinsoc.lp.safe.linear_bound import FlatProgram, linear_bound
from bilinsoc.lp.safe.safe_bound import flattened
from bilinsoc.model.arrays import Vector
from bilinsoc.model.cones import Cones
from bilinsoc.tolerances import CONE_DEPTH, DUAL_NOISE, INTERIOR_NOISE


def proves_infeasible(
    program: Program | FlatProgram, ray: Vector | None, cone_ray: Vector | None = None
) -> bool:
    """Whether these multipliers give a positive safe bound on the objective 0 (Farkas's lemma)."""
    if ray is None:
        return False
    cones = None
    if isinstance(program, Program):
        cones = program.cones if cone_ray is not None and len(program.cones) else None
        program = flattened(program, with_cones=cones is not None)
    program = program._replace(cost=np.zeros(program.cost.size), constant=0.0)
    on_cones = np.zeros(0) if cones is None or cone_ray is None else cone_ray
    duals = np.append(ray, on_cones if cones is None else into_dual_cones(cones, on_cones))
    if (bound := linear_bound(program, duals)).safe and bound.value > 0:
        return True
    if np.isfinite(program.upper - program.lower).all():
        return False
    for share in (DUAL_NOISE, INTERIOR_NOISE):
        noise = share * np.abs(duals).max(initial=0.0)
        on_rows = np.where(np.abs(ray) > noise, ray, 0.0)
        inside, room = (on_cones, on_cones) if cones is None else _with_room(cones, on_cones, noise)
        exact = corrected_bound(program, np.append(on_rows, inside), np.append(abs(on_rows), room))
        if exact is not None and exact.value > 0:
            return True
    return False


def _with_room(cones: Cones, duals: Vector, noise: float) -> tuple[Vector, Vector]:
    """A vector of the dual cones near `duals`, and how far it can move without leaving them.

    A vector of a dual cone plus d times its centre is at least d/√3 from the edge.
    """

    def largest(values: Vector) -> Vector:
        return np.maximum.reduceat(np.abs(values), cones.starts[:-1])[cones.owners]

    duals = np.where(largest(duals) > noise, duals, 0.0)
    depth = CONE_DEPTH * largest(duals)
    shift = depth * cones.centres()
    deep = into_dual_cones(cones, duals - shift) + shift
    is_deep = largest(deep - duals) <= CONE_DEPTH * depth
    return np.where(is_deep, deep, into_dual_cones(cones, duals)), is_deep * depth / 2
