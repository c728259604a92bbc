"""Which way the model would gain if an added variable strayed from the value that it stands for.

A variable t that stands for f(x) is *capped* if the model would gain from a larger t, and then
needs t ≤ f(x). It is *floored* if the model would gain from a smaller one, and then needs t ≥ f(x).
These are SCIP's locks. They take the place of the DCP rules, entry by entry and with the signs
that the bounds give: a convex f needs more than a cone only where t is capped.
"""

import numpy as np

from bilinsoc.model.arrays import Indices, Mask
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.polynomial import FIRST_PRODUCT, Polynomial, collect
from bilinsoc.translation.spans import signs

Flags = Mask | bool


class Locks:
    """The locks on the columns from `first` on."""

    def __init__(self, draft: Draft, first: int) -> None:
        self._draft, self._first = draft, first
        self._capped: set[int] = set()
        self._floored: set[int] = set()

    def of(self, columns: Indices) -> tuple[Mask, Mask]:
        """Which of the columns are capped, and which are floored."""
        listed = columns.ravel().tolist()
        capped = np.array([column in self._capped for column in listed], dtype=bool)
        return capped, np.array([column in self._floored for column in listed], dtype=bool)

    def add(self, array: Polynomial, capped: Flags, floored: Flags) -> None:
        """Pass the locks of the array's entries on to its columns, by the signs of the slopes."""
        i, j = array.factors
        factors, partners = np.append(i, j), np.append(j, i)
        ours = np.flatnonzero(factors > self._first)
        if not ours.size:
            return
        terms = ours % i.size
        pairs, numbers = np.unique(
            array.entries[terms] * FIRST_PRODUCT + factors[ours] - 1, return_inverse=True
        )
        slopes = collect(pairs.shape, numbers, partners[ours], array.coefficients[terms])
        entries, columns = np.divmod(pairs, FIRST_PRODUCT)
        capped, floored = (np.broadcast_to(lock, array.size)[entries] for lock in (capped, floored))
        capped, floored = passed_on(capped, floored, *signs(slopes, self._draft.box))
        self._capped.update(columns[capped].tolist())
        self._floored.update(columns[floored].tolist())


def passed_on(capped: Flags, floored: Flags, rises: Flags, falls: Flags) -> tuple[Flags, Flags]:
    """The locks on the argument of a function that may rise with it, or fall, or both."""
    return capped & rises | floored & falls, floored & rises | capped & falls
