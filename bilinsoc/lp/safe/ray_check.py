"""Checks a solver's claim that the cost falls without end along a direction.

The solver's tolerance cannot be forgiven. With x ≤ y ≤ 1 + (1 − 1e-8)·x, the direction (1, 1)
misses a row by only 1e-8, and yet x is bounded. So the direction is first projected onto the rows
that it nearly keeps, and must then keep all rows and cones to their rounding error.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from bilinsoc.lp.program import Program
from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.model.cones import Cones
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import INTERIOR_NOISE, RAY_ENTRY, RAY_GAIN, RAY_MISS, RAY_NOISE


def improving_ray(
    program: Program, direction: Vector | None, hessian: sp.csr_array | None = None
) -> Vector | None:
    """A ray near `direction` along which the cost falls, or None if there is no such ray.

    With a `hessian`, the cost also has ½ cᵀ·hessian·c, which must not change along the ray.
    """
    if direction is None or not (ray := _within_box(program, direction)).any():
        return None
    ray /= np.abs(ray).max()
    parts = [program.rows, program.cones.widened(ray.size).rows]
    lines = sp.vstack(parts if hessian is None else [*parts, hessian], format="csr")

    def is_improving(ray: Vector) -> bool:
        moves = _moves(program.rows, ray)
        return bool(
            np.isinf(np.where(moves > 0, program.row_upper, program.row_lower))[moves != 0].all()
            and (hessian is None or not _moves(hessian, ray).any())
            and _stays_in(program.cones, ray)
            and _gains(program.cost, lines, ray)
        )

    for share in RAY_NOISE:
        ray[np.abs(ray) < share] = 0.0
        if not program.cost @ ray < -RAY_MISS * (np.abs(program.cost) @ np.abs(ray)):
            continue
        if is_improving(ray):
            return ray
        if is_improving(projected := _within_box(program, _projected(lines, ray))):
            return projected
    return None


def _within_box(program: Program, direction: Vector) -> Vector:
    return np.where(np.isinf(np.where(direction > 0, program.upper, program.lower)), direction, 0.0)


def _moves(rows: sp.csr_array, ray: Vector, share: float = RAY_MISS) -> Vector:
    """The rows' rates along the ray, and 0 where their terms cancel but for this share."""
    moves = rows @ ray
    return np.where(np.abs(moves) > share * (abs(rows) @ np.abs(ray)), moves, 0.0)


def _projected(lines: sp.csr_array, ray: Vector) -> Vector:
    """The ray, with each entry changed by a small share so that nearly constant lines are so."""
    sizes = abs(lines) @ np.abs(ray)
    level = np.flatnonzero((sizes > 0) & (_moves(lines, ray, INTERIOR_NOISE) == 0))
    if not level.size:
        return ray
    terms = sp.diags_array(1 / sizes[level]) @ lines[level] @ sp.diags_array(ray)
    if not (miss := np.linalg.norm(misses := terms.sum(axis=1))):
        return ray
    steps = SETTINGS.backends.ray_projection_steps
    shares = lsmr(terms, misses, atol=EPSILON, btol=RAY_MISS / 10 / miss, maxiter=steps)[0]
    return ray * (1 - shares)


def _gains(cost: Vector, lines: sp.csr_array, ray: Vector) -> bool:
    """Whether the cost falls, and by more than the rounding errors in the lines could explain."""
    if cost @ ray < -RAY_GAIN * (np.abs(cost) @ np.abs(ray)):
        return True
    if not cost @ ray < -RAY_MISS * (np.abs(cost) @ np.abs(ray)):
        return False
    # A fainter slope counts only on a ray of simple fractions that leaves no rounding error.
    exact = [Fraction(entry).limit_denominator() for entry in ray.tolist()]
    level = lines[np.flatnonzero(_moves(lines, ray) == 0)].tocoo()
    rates: dict[int, Fraction] = {}
    for row, column, a in zip(level.row, level.col, level.data.tolist(), strict=True):
        rates[row] = rates.get(row, 0) + Fraction(a) * exact[column]
    is_near = np.allclose(np.array(exact, dtype=float), ray, rtol=RAY_MISS / 2, atol=0.0)
    return is_near and not any(rates.values())


def _stays_in(cones: Cones, ray: Vector) -> bool:
    """A miss of ε in the cone of x² ≤ y lets x move by √ε, and all the gain may come from that. So
    beside a miss, even one that rounds to 0, a cone may have no entry that faint."""
    if not len(cones):
        return True
    entries = _moves(cones.rows, ray)
    sizes = np.maximum.reduceat(np.abs(entries), cones.starts[:-1])
    misses = replace(cones, offset=entries).violations(np.zeros(ray.size))
    is_faint = (entries != 0) & (np.abs(entries) < RAY_ENTRY * sizes[cones.owners])
    if (misses > RAY_MISS * sizes).any() or is_faint.any():
        return False
    # A power cone is steeper than any root at its faces, so there nothing is forgiven.
    powers = (entries[places].T for kind, _, places in cones.batches() if kind == "pow")
    return not any(((np.minimum(x, y) <= 0) & (z != 0)).any() for x, y, z in powers)
