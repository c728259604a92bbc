"""Points that the SDP's solution suggests: its mean, its leading direction, and hyperplanes.

The solution is read as the moments of a random t. A normal vector with those second moments gives
each t its sign, as in Goemans and Williamson (1995), and T_ii gives it its size.
"""

import numpy as np

from bilinsoc.cuts.sdp.frame import Frame
from bilinsoc.cuts.sdp.warm_start import Iterate
from bilinsoc.model.arrays import Vector
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import FLAT_VARIANCE


def rounded(iterate: Iterate, rng: np.random.Generator) -> list[Vector]:
    """Vectors of the form's columns, the most promising first by cost and priced violation."""
    frame, program, values = iterate.sdp.frame, iterate.sdp.base, iterate.answer.values
    if values is None or iterate.answer.row_duals is None:
        return []
    row_duals = iterate.answer.row_duals[: program.row_lower.size]
    n, values = frame.centre.size, np.clip(np.append(values, 1.0), frame.lower, frame.upper)
    inside = frame.members
    normal = _normal_vectors(
        frame,
        values,
        min(SETTINGS.cuts.sdp_hyperplanes, SETTINGS.cuts.sdp_rounding_values // frame.width),
        rng,
    )
    signs = np.where(normal[inside] * normal[n] < 0, -1.0, 1.0)
    t = np.tile(np.append(values[:n], 1.0)[:, None], normal.shape[1] + 1)
    t[inside, 1:] = signs * np.sqrt(values[frame.column(inside, inside), None])

    i, j = frame.factors.T
    points = t[i] * t[j]
    activity = program.rows @ points[:-1]
    missed = np.maximum(
        program.row_lower[:, None] - activity, activity - program.row_upper[:, None]
    )
    merit = program.cost @ points[:-1] + np.abs(row_duals) @ np.maximum(missed, 0.0)
    distinct = np.unique(merit[2:], return_index=True)[1][: SETTINGS.cuts.sdp_guesses]
    chosen = np.append([0, 1], 2 + distinct)
    chosen = chosen[np.unique(merit[chosen], return_index=True)[1]]
    return [frame.form_values(points[:, k]) for k in chosen]


def _normal_vectors(frame: Frame, values: Vector, draws: int, rng: np.random.Generator) -> Vector:
    """A column for each draw of (t, 1), after a first that follows the leading eigenvectors.

    Blocks are taken from the root of their tree, each given the factors that are drawn already.
    """
    n = frame.centre.size
    normal, drawn = np.zeros((n + 1, draws + 1)), np.arange(n + 1) == n
    normal[n] = np.append(1.0, rng.standard_normal(draws))
    for block, layout in zip(frame.blocks[::-1], frame.layouts[::-1], strict=True):
        members, matrix = np.append(n, block), values[layout]
        old, new = np.flatnonzero(drawn[members]), np.flatnonzero(~drawn[members])
        if not new.size:
            continue
        across = matrix[np.ix_(old, new)]
        slopes = np.linalg.lstsq(matrix[np.ix_(old, old)], across, rcond=FLAT_VARIANCE)[0]
        variances, axes = np.linalg.eigh(matrix[np.ix_(new, new)] - across.T @ slopes)
        noise = rng.standard_normal((new.size, draws + 1))
        noise[:, 0] = np.arange(new.size) == new.size - 1
        spread = axes * np.sqrt(np.maximum(variances, 0.0))
        normal[members[new]] = slopes.T @ normal[members[old]] + spread @ noise
        drawn[members] = True
    return normal
