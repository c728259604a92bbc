"""The cover cut that users hold: to evaluate, to print, and to add to a CVXPY model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinsoc.cuts.conic_rows import conic_rows
from bilinsoc.cuts.cover.display import cut_formula
from bilinsoc.cuts.cover.formulas import AT_ONE, AT_ZERO, IN_COVER
from bilinsoc.cuts.cover.inequality import CoverInequality
from bilinsoc.cuts.cover.partition import members
from bilinsoc.cuts.interface import ConicCut
from bilinsoc.errors import InputError
from bilinsoc.model.arrays import Vector, real_array, whole_number
from bilinsoc.model.notation import LATEX, TEXT


@dataclass(frozen=True, eq=False, repr=False)
class CoverCut:
    """A lifted bilinear cover inequality (Theorem 3), made by a `SeparableSet`:

    Σ_{i ∈ I} √a_i/(√a_i − √d_i)·(√(x_i·y_i) − 1) + Σ_{i ∉ I} γ_i(x_i, y_i) ≥ −1.
    """

    _inequality: CoverInequality

    @property
    def I(self) -> tuple[int, ...]:  # noqa: E743
        """The indices of the minimal cover."""
        return members(self._inequality.labels, IN_COVER)

    @property
    def J0(self) -> tuple[int, ...]:
        """The indices lifted from x = y = 0."""
        return members(self._inequality.labels, AT_ZERO)

    @property
    def J1(self) -> tuple[int, ...]:
        """The indices lifted from x = y = 1."""
        return members(self._inequality.labels, AT_ONE)

    @property
    def delta(self) -> float:
        """Δ: by how much the coefficients of I and J1 together exceed d."""
        return self._inequality.delta

    @property
    def l_plus(self) -> float:
        """l₊, the steeper slope of the bound on the lifting function."""
        return self._inequality.l_plus

    @property
    def l_minus(self) -> float:
        """l₋ = 1/Δ."""
        return 1.0 / self.delta

    def slack(self, x: Any, y: Any) -> Any:
        """Left side minus right side, negative where the cut is violated.

        x and y have shape (n,), which gives a number, or (..., n), which gives one for each point.
        """
        return self._conic().slack(*points(x, y, len(self._inequality.labels)))

    def gamma(self, i: int, x: Any, y: Any) -> Any:
        """γ_i at numbers or arrays x and y. For i in I, that index's term of the seed."""
        terms = self._inequality.pieces
        if whole_number(i, "i", 0) >= len(terms):
            raise InputError(f"i must be below {len(terms)}, the number of terms, but is {i}")
        x, y = points(x, y, None)
        owners = np.zeros(len(terms[i]), dtype=np.int64)
        term = ConicCut(np.array([[0, 1]]), owners, np.array(terms[i]), 0.0)
        return term.slack(x[..., None], y[..., None])

    def constraints(self, x: Any, y: Any) -> list[Any]:
        """The cut on affine CVXPY vectors of length n: one matrix inequality and one batched cone.

        The cut is valid on the unit box, and the bounds 0 ≤ x, y ≤ 1 are the caller's to add.
        """
        import cvxpy as cp

        n = len(self._inequality.labels)
        for name, side in (("x", x), ("y", y)):
            if not (isinstance(side, cp.Expression) and side.is_affine() and side.is_real()):
                raise InputError(f"{name} must be a real affine CVXPY expression")
            if side.shape != (n,):
                raise InputError(f"{name} must have shape ({n},), but has shape {side.shape}")
        conic = conic_rows([self._conic()], 2 * n)
        columns = cp.hstack([x, y, cp.Variable(conic.lower.size)])
        v, left, right = (columns[indices] for indices in conic.cones.T)
        # ‖(2v, x − y)‖ ≤ x + y says v² ≤ x·y.
        cones = cp.SOC(left + right, cp.vstack([2 * v, left - right]), axis=0)
        return [conic.rows @ columns >= conic.rhs, cones]

    def _conic(self) -> ConicCut:
        """The cut on the columns (x, y)."""
        return self._inequality.conic(np.arange(2 * len(self._inequality.labels)).reshape(2, -1).T)

    def __str__(self) -> str:
        return cut_formula(self._inequality.pieces, TEXT)

    def __repr__(self) -> str:
        return f"<CoverCut I={list(self.I)}, J1={list(self.J1)}: {self}>"

    def _repr_latex_(self) -> str:
        return f"${cut_formula(self._inequality.pieces, LATEX)}$"


def points(x: Any, y: Any, size: int | None) -> tuple[Vector, Vector]:
    """A user's x and y as finite arrays of one shape, whose last axis has `size` if given."""
    x, y = real_array(x, "x"), real_array(y, "y")
    for name, side in (("x", x), ("y", y)):
        if size is not None and side.shape[-1:] != (size,):
            raise InputError(
                f"{name} must have shape ({size},) or (..., {size}), but has shape {side.shape}"
            )
        if not np.isfinite(side).all():
            raise InputError(f"{name} must be finite, but holds {side[~np.isfinite(side)][0]}")
    try:
        x, y = np.broadcast_arrays(x, y)
    except ValueError:
        raise InputError(f"the shapes of x and y, {x.shape} and {y.shape}, do not match") from None
    return x, y
