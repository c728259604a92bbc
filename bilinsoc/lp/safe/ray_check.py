"""Checks a solver's claim that the cost falls without end along a direction.

A tolerance alone would not do. A direction that misses the cone of x² ≤ y by 1e-8 can move x by
1e-4, and all of its gain may come from that.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.program import Program
from bilinsoc.model.arrays import Vector
from bilinsoc.model.cones import Cones

# A ray may leave a row or a cone by this share of its own terms there.
TOLERANCE = 1e-7

# Missing a cone by the tolerance makes room for entries of about its root: below this share.
FAINT = 1e-3

# Entries of a direction below these shares of the largest are set to 0, in turn.
NOISE = (0.0, 1e-9, 1e-7, 1e-5, FAINT)


def improving_ray(
    program: Program, direction: Vector | None, hessian: sp.csr_array | None = None
) -> Vector | None:
    """The direction without its noise, and as far as the box allows it, if it is such a ray."""
    if direction is None:
        return None
    ray = np.where(np.isinf(np.where(direction > 0, program.upper, program.lower)), direction, 0.0)
    if not ray.any():
        return None
    ray /= np.abs(ray).max()
    for share in NOISE:
        ray[np.abs(ray) < share] = 0.0
        moves = _moves(program.rows, ray)
        sides = np.where(moves > 0, program.row_upper, program.row_lower)
        if (
            program.cost @ ray < -TOLERANCE * (np.abs(program.cost) @ np.abs(ray))
            and np.isinf(sides[moves != 0]).all()
            and (hessian is None or not _moves(hessian, ray).any())
            and _stays_in(program.cones, ray)
        ):
            return ray
    return None


def _moves(rows: sp.csr_array, ray: Vector) -> Vector:
    """The rows' rates along the ray, and 0 where their terms cancel."""
    moves = rows @ ray
    return np.where(np.abs(moves) > TOLERANCE * (abs(rows) @ np.abs(ray)), moves, 0.0)


def _stays_in(cones: Cones, ray: Vector) -> bool:
    if not len(cones):
        return True
    entries = _moves(cones.rows, ray)
    sizes = np.maximum.reduceat(np.abs(entries), cones.starts[:-1])
    misses = replace(cones, offset=entries).violations(np.zeros(ray.size))
    # Even a miss that rounds to 0 makes room for entries of the root of the rounding error.
    least = (np.where(misses > 0, FAINT, TOLERANCE) * sizes)[cones.owners]
    if (misses > TOLERANCE * sizes).any() or ((entries != 0) & (np.abs(entries) < least)).any():
        return False
    # A power cone is steeper than any root at its faces, so there nothing is forgiven.
    powers = (entries[places].T for kind, _, places in cones.batches() if kind == "pow")
    return not any(((np.minimum(x, y) <= 0) & (z != 0)).any() for x, y, z in powers)
