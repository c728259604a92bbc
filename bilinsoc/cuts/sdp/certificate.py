"""From duals of any quality to a bound, and to cuts that give the LP that bound.

A matrix Z ⪰ 0 gives the row ⟨Z, (1, t)(1, t)ᵀ⟩ ≥ 0. These rows and the candidates, each times its
dual, are summed wherever they share a product that the form lacks. Such a product cancels in the
sum, and what is left of it is paid for by its bounds. So a cut holds whatever the duals are.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bilinsoc.cuts.sdp.frame import Frame
from bilinsoc.cuts.sdp.moments import MomentProgram
from bilinsoc.lp.program import Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import into_dual_cones, planes, squares, triangle
from bilinsoc.lp.safe.safe_bound import SafeBound, safe_bound
from bilinsoc.model.arrays import EPSILON, Indices, Vector, entry_rows, row_sizes
from bilinsoc.model.cones import matrix_order, symmetric
from bilinsoc.tolerances import FAINT_SDP_CUT, TINY_CUT_TERM

# A matrix of at most this order, all of whose products the form has, gives a cut for each
# eigenvector. Those of a larger one would make the LP dense.
SPLIT = 13

# Beyond this many cuts times columns, each component's cuts are summed. The simplex method would
# take longer to find their duals again than the SDP took.
CROWDED = 400_000


@dataclass(frozen=True, eq=False)
class Certificate:
    """Duals for `program`, which is the SDP with the candidates `chosen`."""

    sdp: MomentProgram
    chosen: Indices
    program: Program
    row_duals: Vector
    cone_duals: Vector

    def bound(self) -> SafeBound:
        return safe_bound(self.program, self.row_duals, self.cone_duals)

    def estimate(self, values: Vector) -> float:
        """The bound that the LP should reach with the cuts. It finds exact duals for the columns
        outside the matrices, so their residuals are paid for only near the SDP's `values`."""
        program, inside = self.program, self.sdp.frame.in_blocks[:-1]
        near = np.clip(values, program.lower, program.upper)
        reach = np.where(inside, np.inf, 1.0 + np.abs(near))
        lower, upper = (
            np.maximum(program.lower, near - reach),
            np.minimum(program.upper, near + reach),
        )
        return replace(self, program=replace(program, lower=lower, upper=upper)).bound().value

    def cuts(self, lower: Vector, upper: Vector, *, lasting: bool = True) -> LinearCuts:
        """Cuts on the form's columns, which lie between `lower` and `upper`.

        Many cuts are more `lasting` as the box changes, but the LP is solved sooner with few.
        """
        sdp, form = self.sdp, self.sdp.frame.form
        entry_count = sdp.entries.size
        parts = [self._of_matrices(self.cone_duals[:entry_count]), self._of_candidates()]
        rows = _summed(sp.vstack(parts, format="csr"), linked_from=form.cost.size)
        if not lasting or rows.shape[0] * form.cost.size > CROWDED:
            rows = _summed(rows, linked_from=0)
        cuts = [sdp.frame.form_cuts(_paid(sdp.frame, rows))]
        if len(form.cones):
            cuts.append(planes(form.cones, self.cone_duals[entry_count:], lower, upper))
        return LinearCuts.joined(cuts, form.cost.size)

    def _of_matrices(self, duals: Vector) -> sp.csr_array:
        sdp, found = self.sdp, []
        added = (sdp.entries >= sdp.frame.form.cost.size) & (sdp.entries < sdp.frame.width - 1)
        duals = into_dual_cones(sdp.matrices, duals)
        for _, _, places in sdp.matrices.batches():
            order = matrix_order(places.shape[1])
            splits = ~added[places].any(axis=1) & (order <= SPLIT)
            values, vectors = np.linalg.eigh(symmetric(duals[places[splits]] / triangle(order)[2]))
            which, column = np.nonzero(values > 0)
            roots = vectors[which, :, column] * np.sqrt(values[which, column, None])
            for held, data in (
                (places[~splits], duals[places[~splits]]),
                (places[splits][which], squares(roots[:, :, None])),
            ):
                table = LinearCuts.table(
                    sdp.entries[held], data, np.zeros(len(held)), sdp.frame.width
                )
                found.append(table.rows)
        return sp.vstack(found, format="csr")

    def _of_candidates(self) -> sp.csr_array:
        candidates, frame = self.sdp.candidates, self.sdp.frame
        duals = self.row_duals[self.sdp.base.row_lower.size :]
        rows = candidates.rows[self.chosen]
        is_new = np.diff(rows[:, frame.form.cost.size : -1].indptr) > 0
        used = np.flatnonzero((duals != 0) & (is_new | ~candidates.known[self.chosen]))
        rows = sp.diags_array(duals[used]) @ rows[used]
        error = np.abs(duals[used]) * candidates.error[self.chosen[used]]
        return _loosened(rows, error + 2 * EPSILON * (error + abs(rows).sum(axis=1)))


def certificate(
    sdp: MomentProgram, chosen: Indices, program: Program, row_duals: Vector, cone_duals: Vector
) -> Certificate:
    """Move the duals' residual into the matrices, and shift those until they are semidefinite.

    A residual of ε in each entry of a matrix of order k then costs about k·ε, and not k²·ε.
    """
    sides = np.where(row_duals > 0, program.row_lower, program.row_upper)
    row_duals = np.where(np.isfinite(sides), row_duals, 0.0)
    residual = program.cost - row_duals @ program.rows - cone_duals @ program.cones.rows
    shares = np.append(residual, 0.0)[sdp.entries] / np.bincount(sdp.entries)[sdp.entries]
    duals = cone_duals.copy()
    duals[: shares.size] += shares
    for _, _, places in sdp.matrices.batches():
        i, j, weights = triangle(matrix_order(places.shape[1]))
        least = np.linalg.eigvalsh(symmetric(duals[places] / weights))[:, :1]
        duals[places[:, i == j]] += np.maximum(-least, 0.0)
    return Certificate(sdp, chosen, program, row_duals, duals)


def _summed(rows: sp.csr_array, linked_from: int) -> sp.csr_array:
    """The sum of each group of rows that the columns from this one on link, unless it is faint."""
    if not rows.shape[0]:
        return rows
    links = rows[:, linked_from:-1]
    graph = sp.block_array([[None, links], [sp.csr_array(links.shape[::-1]), None]])
    groups = connected_components(graph, directed=False)[1][: rows.shape[0]]
    groups = np.unique(groups, return_inverse=True)[1]
    members = sp.csr_array((np.ones(groups.size), (groups, np.arange(groups.size))))
    sizes = members @ abs(rows).sum(axis=1)
    sums = _loosened(members @ rows, (np.bincount(groups) + 2) * EPSILON * sizes)
    return sums[np.flatnonzero(sizes > FAINT_SDP_CUT * sizes.max())]


def _paid(frame: Frame, rows: sp.csr_array) -> sp.csr_array:
    """The rows without added products or tiny entries. Each is paid for at its maximum."""
    size, owner, columns = frame.form.cost.size, entry_rows(rows), rows.indices
    tiny = np.abs(rows.data) < TINY_CUT_TERM * row_sizes(rows[:, :size])[owner]
    dropped = ((columns >= size) | tiny) & (columns < frame.width - 1)
    most = dropped * np.maximum(rows.data * frame.lower[columns], rows.data * frame.upper[columns])
    paid = np.bincount(owner, most, rows.shape[0]) * (1 + (np.diff(rows.indptr) + 2) * EPSILON)
    kept = sp.csr_array((rows.data * ~dropped, columns, rows.indptr), shape=rows.shape)
    kept = _loosened(kept, paid)
    return kept[np.flatnonzero(np.diff(kept[:, :size].indptr) > 0)]


def _loosened(rows: sp.csr_array, amounts: Vector) -> sp.csr_array:
    """The rows with their constants raised by at least these amounts."""
    constants = rows[:, [-1]].toarray()
    raised = np.nextafter(constants + amounts[:, None], np.inf)
    loosened = sp.hstack([rows[:, :-1], sp.csr_array(raised)], format="csr")
    loosened.eliminate_zeros()
    return loosened
