"""The linear cuts in a relaxation: which new ones enter, and which old ones leave."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import lean_kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import MIN_CUT_DISTANCE, TINY_CUT_TERM


@dataclass(frozen=True, eq=False)
class Pool:
    """Cuts, each with its family's name and the number of rounds for which it has been idle."""

    cuts: LinearCuts
    families: np.ndarray
    ages: Indices

    @classmethod
    def empty(cls, column_count: int) -> "Pool":
        return cls(LinearCuts.none(column_count), np.zeros(0, object), np.zeros(0, np.int64))

    def __len__(self) -> int:
        return self.ages.size

    def __getitem__(self, chosen: Indices) -> "Pool":
        return Pool(self.cuts[chosen], self.families[chosen], self.ages[chosen])

    def on_first(self, count: int, column_count: int) -> "Pool":
        """The cuts that use only the first `count` columns, for a form with other later ones."""
        cuts = self.cuts
        uses = np.bincount(cuts.owners, cuts.indices >= count, len(cuts))
        kept = self[np.flatnonzero(uses == 0)]
        return replace(kept, cuts=replace(kept.cuts, column_count=column_count))


def cleaned(
    cuts: LinearCuts, values: Vector, box: tuple[Vector, Vector], scale: Vector
) -> tuple[LinearCuts, Vector]:
    """The cuts without repeated, tiny or fixed entries, and how far each cuts the point off."""
    starts, distances = np.zeros(len(cuts) + 1, np.int64), np.empty(len(cuts))
    indices, data, rhs = cuts.indices.astype(np.int64), cuts.data.astype(float), cuts.rhs.copy()
    rows = (cuts.starts.astype(np.int64), indices, data, rhs)
    _clean(rows, starts, distances, values, *box, scale, np.zeros(values.size))
    used = starts[-1]
    return LinearCuts(starts, indices[:used], data[:used], rhs, cuts.column_count), distances


def deepest(distances: Vector, most: int) -> Indices:
    """Up to `most` of the cuts that lie furthest from the point, in their own order."""
    best = (distances > MIN_CUT_DISTANCE).nonzero()[0]
    if best.size > most:
        best = np.sort(best[np.argsort(-distances[best], kind="stable")[:most]])
    kept = distances[best]
    return best[kept * best.size >= SETTINGS.cuts.min_depth * kept.sum()]


@lean_kernel
def _clean(
    rows: Any,
    new_starts: Indices,
    distances: Vector,
    values: Vector,
    lower: Vector,
    upper: Vector,
    scale: Vector,
    total: Vector,
) -> None:
    """Rewrite the rows in place. A dropped term's largest value is taken off the right-hand side.

    `total` sums one cut's coefficients by column, and is all zeros between cuts.
    """
    starts, indices, data, rhs = rows
    at = 0
    for cut in range(rhs.size):
        largest, size, paid, left, norm = 0.0, abs(rhs[cut]), 0.0, 0.0, 0.0
        for entry in range(starts[cut], starts[cut + 1]):
            j = indices[entry]
            if total[j] != 0.0 and data[entry] != 0.0:  # the sum rounds
                size += (abs(total[j]) + abs(data[entry])) * max(abs(lower[j]), abs(upper[j]))
            total[j] += data[entry]
        for entry in range(starts[cut], starts[cut + 1]):
            largest = max(largest, abs(total[indices[entry]]) * scale[indices[entry]])
        for entry in range(starts[cut], starts[cut + 1]):
            j = indices[entry]
            a, total[j] = total[j], 0.0
            most = a * (upper[j] if a > 0.0 else lower[j]) if a != 0.0 else 0.0
            tiny = abs(a) * max(scale[j], 1e-2 * (upper[j] - lower[j])) < TINY_CUT_TERM * largest
            if a == 0.0 or tiny or lower[j] == upper[j]:
                paid, size = paid + most, size + abs(most)
            else:
                indices[at], data[at], at = j, a, at + 1
                left, norm = left + a * values[j], norm + (a * scale[j]) ** 2
        rhs[cut] -= paid + (starts[cut + 1] - starts[cut] + 2) * EPSILON * size
        new_starts[cut + 1] = at
        distances[cut] = (rhs[cut] - left) / max(norm**0.5, TINY_CUT_TERM * largest, 1e-300)
