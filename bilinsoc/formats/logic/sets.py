"""The logarithmic formulation of special ordered sets, by Vielma and Nemhauser.

Its relaxation is the convex hull where the members are the weights of a convex combination, as in
a piecewise-linear function.
"""

import math
from collections.abc import Iterator

import numpy as np

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.logic.disjunctions import LARGEST_M
from bilinsoc.model.arrays import entry_rows


def sos_splits(members: list[int], kind: int) -> Iterator[tuple[list[int], list[int]]]:
    """Pairs of groups. The set holds exactly if one group of each pair is all zeros.

    Each window of `kind` neighbours has a Gray code, and each bit of the codes gives a pair: the
    members whose windows all have that bit set, and those whose windows all have it clear.
    """
    last = len(members) - kind
    windows = np.clip(np.arange(len(members))[:, None] - np.arange(kind), 0, last)
    codes, variables = windows ^ (windows >> 1), np.array(members)
    for bit in range(last.bit_length()):
        is_set = (codes >> bit) & 1
        yield variables[is_set.all(axis=1)].tolist(), variables[~is_set.any(axis=1)].tolist()


class Capacities:
    """The model's rows of the form Σ x ≤ b or Σ x = b, up to a factor, with every x at least 0."""

    def __init__(self, model: Builder) -> None:
        rows, is_linear = model.linear_part()
        row, count = entry_rows(rows), rows.shape[0]
        factor = np.ones(count)
        factor[row] = rows.data
        misfit = (rows.data != factor[row]) | (np.array(model.lower)[rows.indices] < 0)
        totals = np.where(factor > 0, model.row_upper, model.row_lower) / factor
        kept = is_linear & (np.bincount(row, misfit, count) == 0) & (totals <= LARGEST_M)
        self._totals, self._columns = totals[kept], rows[np.flatnonzero(kept)].tocsc()

    def of(self, variables: list[int]) -> float:
        """The least b among the rows that hold all these variables; infinite if none does."""
        columns = self._columns
        if max(variables) >= columns.shape[1]:  # added since
            return math.inf
        rows = [columns.indices[columns.indptr[j] : columns.indptr[j + 1]] for j in variables]
        met, counts = np.unique(np.concatenate(rows), return_counts=True)
        return float(self._totals[met[counts == len(variables)]].min(initial=math.inf))
