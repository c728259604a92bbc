"""The variables that stay where they are while the multipliers are sought."""

import numpy as np

from bilinsoc.model.arrays import Mask, Vector, entry_rows
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY


def hold(problem: Problem, point: Vector) -> tuple[Vector, Mask]:
    """The point with its held variables at their exact values, and which those are.

    They are the integers, the fixed variables, and the zero factors of complementarity rows. Such a
    row is a choice between its factors, as a binary is, and has no gradient where both are 0.
    """
    point = np.clip(np.where(problem.integer, np.round(point), point), problem.lower, problem.upper)
    held = problem.integer | (problem.lower == problem.upper)
    pairs = problem.products[_complementary(problem)]
    pairs = pairs[~held[pairs].any(axis=1)]  # with one factor held, the row is linear in the other
    sizes = np.abs(point[pairs])
    zero = pairs[sizes <= np.maximum(sizes.min(axis=1, keepdims=True), FEASIBILITY)]
    point[zero], held[zero] = 0.0, True
    return point, held


def _complementary(problem: Problem) -> Mask:
    """The products that a row holds at 0, squares aside: x·y = 0, or Σ xᵢ·yᵢ ≤ 0 with x, y ≥ 0."""
    rows, (i, j) = problem.quadratic, problem.products.T
    owners, counts = entry_rows(rows), np.diff(rows.indptr)
    signs = (problem.lower >= 0).astype(int) - (problem.upper <= 0)
    term_signs = np.sign(rows.data) * (signs[i] * signs[j])[rows.indices]
    balance = np.bincount(owners, term_signs, counts.size)
    at_least, at_most = problem.row_lower == 0, problem.row_upper == 0
    closed = (at_most & (balance == counts)) | (at_least & (balance == -counts))
    closed |= at_least & at_most & (counts == 1)
    closed &= np.diff(problem.linear.indptr) == 0
    found = np.zeros(i.size, dtype=bool)
    found[rows.indices[closed[owners]]] = True
    return found & (i != j)
