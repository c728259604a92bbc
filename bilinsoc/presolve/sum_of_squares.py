"""A convex quadratic as a weighted sum of squares that never exceeds it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from bilinsoc.lp.safe.definite import Matrix, exact_basis, tight_factor
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector, power_of_two, row_sizes
from bilinsoc.presolve.extension import Extension
from bilinsoc.tolerances import CHEAP_ROUNDING, LOOSE_SQUARES, NEARLY_CONVEX

# The share of the largest multiple of its diagonal that a matrix could spare, which is given to the
# squares of switched variables. The rest keeps the remainder well conditioned.
SPARED = 0.98


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """xᵀQx ≥ ‖factor u‖² − paid for the `variables` x in their box, and nearly equals it.

    u is x, unless there is a `basis` B of the rows of a singular Q. Then u solves Q_BB u = Q_B x,
    and xᵀQx − uᵀQ_BB u is the quadratic of Q's Schur complement, which is semidefinite. `slack` is
    set if the inequality has a positive Σ slack·x² to spare. If there is a `shift`, Q is the
    user's matrix with that added to its diagonal, and Σ shift·x² must be taken off again.
    """

    variables: Indices
    Q: Matrix
    factor: Matrix
    paid: float = 0.0
    basis: Indices | None = None
    slack: Vector | None = None
    centre: Vector | None = None
    shift: Vector | None = None

    def completed(self, linear: Vector, reach: Vector) -> "SumOfSquares | None":
        """xᵀQx + linear·x ≥ ‖factor x + centre‖² − paid, unless the centre is far outside the box.

        In this form a bound on the sum bounds each square, and so the variables.
        """
        if self.slack is None or not linear.any():
            return None
        R = self.factor
        centre = (spsolve if sp.issparse(R) else np.linalg.solve)(R.T, linear / 2)
        error = (linear.size + 3) * EPSILON * (np.abs(linear) + 2 * np.abs(centre) @ abs(R))
        missed, size = np.abs(linear - 2 * centre @ R) + error, centre @ centre
        paid = (missed**2 / self.slack).sum() + (linear.size + 3) * EPSILON * size
        if not (paid <= LOOSE_SQUARES and size <= self.Q.diagonal() @ reach[self.variables] ** 2):
            return None
        return replace(self, centre=centre, paid=float(size + paid))

    def stated(self, model: Extension) -> tuple[Indices, Vector]:
        """Columns y, added to the model as needed, and weights d with Σ d·y² ≤ ‖factor u‖²."""
        u = self.variables
        if self.basis is not None:
            u = model.variables(np.full(self.basis.size, np.inf))
            rows, Q = model.rows(np.zeros(u.size), 0.0), sp.csr_array(self.Q)[self.basis]
            for part, columns in ((Q[:, self.basis].tocoo(), u), (-Q.tocoo(), self.variables)):
                model.add(rows[part.row], columns[part.col], part.data)
        factor = sp.csr_array(self.factor)
        factor.eliminate_zeros()
        lengths, sizes = np.diff(factor.indptr), row_sizes(factor)
        centre = np.zeros(lengths.size) if self.centre is None else self.centre
        lone = np.flatnonzero((lengths == 1) & (centre == 0))
        long = np.flatnonzero(lengths + (centre != 0) > 1)
        units, sums = power_of_two(sizes[long]), factor[long].tocoo()
        sums.data /= units[sums.row]
        y = np.append(
            u[factor.indices[factor.indptr[lone]]], model.equal_to(sums, u, centre[long] / units)
        )
        return y, np.append(sizes[lone] ** 2 * (1 - 2 * EPSILON), units**2)


def sum_of_squares(
    variables: Indices, Q: Matrix, reach: Vector, switched: Mask
) -> SumOfSquares | None:
    """None if Q is indefinite. `paid` is infinite if it is so by rounding, on an open box.

    The `switched` variables get lone squares if Q can spare them, since those have a perspective.
    """
    if (found := tight_factor(Q)) is None:
        return None
    own = switched[variables]
    if own.any() and not sp.issparse(Q) and (split := _with_lone_squares(Q, own)) is not None:
        return SumOfSquares(variables, Q, split)
    short = found.slack < 0
    with np.errstate(over="ignore"):
        paid = 2 * float(-found.slack[short] @ reach[variables[short]] ** 2)
    if paid > CHEAP_ROUNDING and (basis := exact_basis(Q)) is not None:
        inner = tight_factor(Q[basis][:, basis])
        if inner is not None and inner.slack.min() >= 0:
            return SumOfSquares(variables, Q, inner.rows, 0.0, basis)
    is_definite = found.slack.min() > 0 and found.rows.shape == Q.shape
    return SumOfSquares(variables, Q, found.rows, paid, slack=found.slack if is_definite else None)


def shifted_sum_of_squares(
    variables: Indices, Q: Matrix, reach: Vector, switched: Mask
) -> SumOfSquares | None:
    """A dense, nearly convex Q as a sum of squares less a small Σ shift·x². None for any other Q.

    The secants of those small concave squares lose far less than McCormick's planes on all of Q.
    """
    if sp.issparse(Q) or not np.isfinite(reach[variables]).all():
        return None
    diagonal = Q.diagonal()
    least = np.linalg.eigvalsh(Q / np.sqrt(np.outer(diagonal, diagonal)))[0]
    if not -NEARLY_CONVEX < least < 0:
        return None
    # The two terms are within a factor of 2, so the difference is exact, and so is Q + shift.
    shift = diagonal * (1 + 1e-9 - 1.1 * least) - diagonal
    found = sum_of_squares(variables, Q + np.diag(shift), reach, switched)
    return found and replace(found, shift=shift)


def _with_lone_squares(Q: Vector, chosen: Mask) -> Vector | None:
    """A factor of Q that has a row for each chosen variable alone, as large as is easily had.

    Alone, variable i could take 1 / (Q⁻¹)ᵢᵢ of the diagonal. All take the same share of that.
    """
    try:
        inverse = np.linalg.inv(Q)[chosen][:, chosen]
    except np.linalg.LinAlgError:
        return None
    if not (inverse.diagonal() * Q.diagonal()[chosen] > 0.5).all():
        return None
    alone, roots = inverse.diagonal() ** -0.5, np.zeros(len(Q))
    roots[chosen] = alone * np.sqrt(
        SPARED / np.linalg.eigvalsh(inverse * np.outer(alone, alone))[-1]
    )
    rest = Q - np.diag(roots**2 + 4 * EPSILON * Q.diagonal() * chosen)
    found = tight_factor(rest) if (rest.diagonal() > 0).all() else None
    if found is None or found.slack.min() < 0:
        return None
    return np.vstack([found.rows, np.diag(roots)[chosen]])
