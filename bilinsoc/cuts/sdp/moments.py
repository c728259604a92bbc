"""The SDP of a form on one box: its rows and cones, and each block's matrix (1, t)(1, t)ᵀ ⪰ 0."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.sdp.candidates import Candidates, candidates, envelopes
from bilinsoc.cuts.sdp.frame import Frame, framed
from bilinsoc.cuts.sdp.work import blocks_in
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.dual_cones import triangle
from bilinsoc.model.arrays import EPSILON, Indices, Vector, normalised
from bilinsoc.model.cones import Cones

# A product's own bound is a row if it cuts this share off the range that its factors allow.
TIGHTER = 1e-6


@dataclass(frozen=True, eq=False)
class MomentProgram:
    """`base` is on the frame's columns, less the constant. Its cones are `matrices`, and then the
    form's. `entries` has the frame's column of each entry of the matrices."""

    frame: Frame
    base: Program
    matrices: Cones
    entries: Indices
    candidates: Candidates

    @property
    def setup_work(self) -> float:
        return 2e5 + 2.0 * self.candidates.rows.nnz + 3e3 * len(self.matrices)

    @property
    def round_work(self) -> float:
        """The work of a round, apart from the solver's."""
        return 8e4 + self.candidates.rows.nnz / 10 + 40.0 * self.entries.size

    def with_candidates(self, chosen: Indices) -> Program:
        rows, error = self.candidates.rows[chosen], self.candidates.error[chosen]
        constant = rows[:, [-1]].toarray().ravel()
        error = error + EPSILON * (np.abs(constant) + error)
        upper = np.where(self.candidates.equal[chosen], error - constant, np.inf)
        return replace(
            self.base,
            rows=sp.vstack([self.base.rows, rows[:, :-1]], format="csr"),
            row_lower=np.append(self.base.row_lower, -constant - error),
            row_upper=np.append(self.base.row_upper, upper),
        )

    def distances(self, values: Vector) -> Vector:
        """How far the point lies inside each candidate."""
        return self.candidates.rows @ np.append(values, 1.0) / self._norms

    @cached_property
    def _norms(self) -> Vector:
        rows = self.candidates.rows
        squares = sp.csr_array((rows.data**2, rows.indices, rows.indptr), shape=rows.shape)
        return np.maximum(np.sqrt(squares.sum(axis=1)), EPSILON)


def moment_program(form: LiftedForm, lower: Vector, upper: Vector) -> MomentProgram | None:
    """The SDP on a box of the form's columns, unless no product is left in it."""
    n = form.variable_count
    integer = np.append(form.integer, np.zeros(len(form.pairs), bool))
    lower = np.where(integer, np.ceil(lower), lower)
    upper = np.where(integer, np.floor(upper), upper)
    if (lower > upper).any() or not (blocks := blocks_in(form.pairs, lower, upper)):
        return None
    frame = framed(form, lower, upper, blocks)
    base, matrices, entries = _parts(frame, lower, upper)
    binary = integer[:n] & (frame.radius == 0.5)
    return MomentProgram(frame, base, matrices, entries, candidates(frame, base, binary))


def plain_program(form: LiftedForm, blocks: list[Indices]) -> MomentProgram:
    """The SDP with McCormick's rows and no others, on the form's own box."""
    frame = framed(form, form.lower, form.upper, blocks)
    return MomentProgram(frame, *_parts(frame, form.lower, form.upper), envelopes(frame))


def _parts(frame: Frame, lower: Vector, upper: Vector) -> tuple[Program, Cones, Indices]:
    form = frame.form
    matrices, entries = _matrices(frame)
    cost, error = frame.restated(sp.csr_array(form.cost[None, :]), np.array([form.constant]))
    cost = cost.toarray().ravel()
    rows, row_lower, row_upper = _rows(frame, lower, upper)
    base = Program(
        cost=cost[:-1],
        constant=float(np.nextafter(cost[-1] - error[0], -np.inf)),
        lower=frame.lower[:-1],
        upper=frame.upper[:-1],
        rows=rows,
        row_lower=row_lower,
        row_upper=row_upper,
        cones=matrices + frame.restated_cones(form.cones),
    )
    return base, matrices, entries


def _rows(frame: Frame, lower: Vector, upper: Vector) -> tuple[sp.csr_array, Vector, Vector]:
    """The form's rows, and then the bounds of products that their factors' do not imply."""
    form, n = frame.form, frame.centre.size
    mapped = np.flatnonzero(frame.boxed[form.pairs].all(axis=1))
    (i, j), columns = form.pairs[mapped].T, n + mapped
    corners = np.array([a[i] * b[j] for a in (lower, upper) for b in (lower, upper)])
    least, most = corners.min(axis=0), corners.max(axis=0)
    least = np.where(i == j, np.maximum(least, 0.0), least)
    below = lower[columns] > least + TIGHTER * (most - least)
    above = upper[columns] < most - TIGHTER * (most - least)
    tight = below | above
    picked = sp.eye_array(form.cost.size, format="csr")[columns[tight]]
    row_lower = np.append(form.row_lower, np.where(below, lower[columns], -np.inf)[tight])
    row_upper = np.append(form.row_upper, np.where(above, upper[columns], np.inf)[tight])

    stated = sp.vstack([form.rows, picked], format="csr")
    rows, error = frame.restated(stated, np.zeros(row_lower.size))
    moved = rows[:, [-1]].toarray().ravel()
    row_lower, row_upper = row_lower - moved, row_upper - moved
    return normalised(
        rows[:, :-1],
        row_lower - error - 2 * EPSILON * np.abs(row_lower),
        row_upper + error + 2 * EPSILON * np.abs(row_upper),
    )


def _matrices(frame: Frame) -> tuple[Cones, Indices]:
    upper_triangles = [layout[triangle(len(layout))[:2]] for layout in frame.layouts]
    entries = np.concatenate(upper_triangles)
    arrays = np.ones(entries.size), entries, np.arange(entries.size + 1)
    rows = sp.csr_array(arrays, shape=(entries.size, frame.width))[:, :-1]
    sizes, ones = [part.size for part in upper_triangles], entries == frame.width - 1
    return Cones.of(["psd"] * len(sizes), sizes, rows, ones.astype(float)), entries
