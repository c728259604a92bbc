"""RLT with new products: each linear equation times each variable that multiplies one of its own.

The equation Σ a_i·x_i = b, times y, is Σ a_i·(x_i·y) = b·y. It holds on any box, and each product
that the model lacks gets a column. One at a time these rows seldom move the bound, so they are
tried in large batches. Those with a nonzero dual stay, and the others wait to be priced back in.
"""

import math

import numpy as np
import scipy.sparse as sp

from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector, entry_rows
from bilinsoc.model.status import Status
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND

# The candidate rows hold at most this many terms in all.
MOST_TERMS = 1_000_000

# A row with sides this close counts as an equation. Presolve widens some on a wide box.
NEARLY_EQUAL = 1e-7

# A batch brings at most this many new products: more would take the LP seconds.
BATCH = 2_500

# Nothing is thinned while the new products number at most this many.
FEW = 60

# The work of building a form.
SET_UP = 0.005 * SECOND


class Multiples:
    """The candidate rows of a form, on its columns followed by all the new products.

    `active` marks those that the present relaxation has.
    """

    def __init__(self, form: LiftedForm) -> None:
        n, size, column_of = form.variable_count, form.cost.size, form.product_columns
        equations, factors = _candidates(form)
        rows = form.rows[equations]
        x, y = rows.indices.astype(np.int64), factors[entry_rows(rows)]
        columns = np.asarray(column_of[x, y], dtype=np.int64) if x.size else x
        keys = (np.minimum(x, y) * n + np.maximum(x, y))[columns == 0]
        keys, numbers = np.unique(keys, return_inverse=True)
        columns[columns == 0] = size + numbers
        shape = (factors.size, size + keys.size)
        low, high = form.row_lower[equations], form.row_upper[equations]
        middle = (low + high) / 2
        on_factors = sp.csr_array((-middle, (np.arange(factors.size), factors)), shape=shape)
        self.rows = sp.csr_array((rows.data, columns, rows.indptr), shape=shape) + on_factors
        self.rows.eliminate_zeros()
        reach = np.maximum(np.abs(form.lower), np.abs(form.upper))[factors]
        self.room = (high - low + (high > low) * EPSILON * np.abs(middle)) * reach
        self.form, self.pairs = form, np.column_stack(np.divmod(keys, n))
        self.cost = 0.0  # the work of the last pricing
        self.active = np.zeros(factors.size, dtype=bool)

    @property
    def is_complete(self) -> bool:
        return bool(self.active.all())

    @property
    def fits_one_batch(self) -> bool:
        return len(self.pairs) <= BATCH

    def price(
        self, relaxation: Relaxation, solution: Solution, deadline: Deadline, keep: bool = False
    ) -> tuple[Relaxation, Solution, Mask] | None:
        """Solve with a batch of further rows: that relaxation, its solution, and the rows that it
        needs, among them the active ones if told to `keep` those. None if the solve fails."""
        tried = self._batch(solution.values)
        wide = self.relaxation(tried, relaxation)
        before = wide.effort.work
        found = wide.solve(deadline)
        self.cost = wide.effort.work - before + SET_UP
        if found.status == Status.INFEASIBLE:
            return wide, found, tried
        if found.status != Status.OK:
            return None
        needed = tried.copy()
        if self._new_products(tried).size > FEW:
            duals = found.row_duals[self.form.rows.shape[0] :][: tried.sum()]
            needed[tried] = np.abs(duals) > 1e-9 * np.abs(duals).max()
            needed |= self.active & keep
            unused = np.ones(self.rows.shape[1])
            unused[: self.form.cost.size] = unused[
                self.form.cost.size + self._new_products(needed)
            ] = 0
            needed |= abs(self.rows) @ unused == 0  # these come for free
        return wide, found, needed

    def extended(self, chosen: Mask, lower: Vector, upper: Vector) -> LiftedForm:
        """The form with the chosen rows, on a box whose first columns are its own."""
        size, new = self.form.cost.size, self._new_products(chosen)
        rows = self.rows[np.flatnonzero(chosen)][:, np.append(np.arange(size), size + new)]
        boxed = self.form.on_box(lower[:size], upper[:size])
        return boxed.extended(self.pairs[new], rows, -self.room[chosen], self.room[chosen])

    def relaxation(self, chosen: Mask, like: Relaxation) -> Relaxation:
        """A relaxation with the chosen rows, and with another's box and cuts on the own columns."""
        form = self.extended(chosen, like.lower, like.upper)
        relaxation = Relaxation(form, like.solver, like.effort)
        relaxation.load(like.pool.on_first(self.form.cost.size, form.cost.size))
        return relaxation

    def _new_products(self, chosen: Mask) -> Indices:
        columns = self.rows.indices[chosen[entry_rows(self.rows)]] - self.form.cost.size
        return np.unique(columns[columns >= 0])

    def _batch(self, values: Vector) -> Mask:
        """The active rows, and those that a point misses most for each product that they add."""
        if self.fits_one_batch:
            return np.ones(self.active.size, dtype=bool)
        size, rows, owner = self.form.cost.size, self.rows, entry_rows(self.rows)
        point = np.append(values[:size], values[self.pairs].prod(axis=1))
        missed = np.abs(rows @ point) / (abs(rows) @ np.abs(point) + 1e-12)
        adds = np.bincount(owner, rows.indices >= size, self.active.size)
        priority = np.where(self.active, math.inf, (missed + 1e-3) / (adds + 1))
        rank = np.argsort(np.argsort(-priority, kind="stable"))
        first_use = np.full(rows.shape[1], rank.size)
        np.minimum.at(first_use, rows.indices, rank[owner])
        budget = min(BATCH + self._new_products(self.active).size // 2, len(self.pairs) - 1)
        return self.active | (rank < np.sort(first_use[size:])[budget])


def _candidates(form: LiftedForm) -> tuple[Indices, Indices]:
    """Pairs of an equation on bounded variables and a bounded factor, the least work first."""
    n, rows = form.variable_count, form.rows
    usable = np.isfinite(form.upper - form.lower) & (np.arange(form.cost.size) < n)
    equal = form.row_upper - form.row_lower <= NEARLY_EQUAL
    equations = np.flatnonzero(equal & (abs(rows) @ (~usable).astype(float) == 0))
    pattern = (rows[equations][:, :n] != 0).astype(float)
    at_hand = sp.coo_array(pattern @ (form.product_columns != 0).astype(float))
    lengths = np.diff(pattern.indptr)[at_hand.row]
    order = np.argsort(lengths / at_hand.data, kind="stable")
    order = order[usable[at_hand.col[order]]]
    order = order[np.cumsum(lengths[order]) <= MOST_TERMS]
    return equations[at_hand.row[order]], at_hand.col[order].astype(np.int64)
