"""RLT with new products: each linear equation times each variable that multiplies one of its own.

The equation Σ a_i·x_i = b, times y, is Σ a_i·(x_i·y) = b·y. It holds on any box, and each product
that the model lacks gets a column. `relaxation.rlt_pricing` chooses which of these rows enter.
"""

import math

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.rlt.multipliers import multipliers
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector, entry_rows
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import NEARLY_EQUAL


class RltEquations:
    """Every such row of a form. A subset of them is given as a mask.

    Attributes:
        rows: on the form's columns, followed by a column for each of the new `pairs`.
        room: how far each row may be from 0, since its equation was widened by rounding.
    """

    def __init__(self, form: LiftedForm) -> None:
        n, size, column_of = form.variable_count, form.cost.size, form.product_columns
        equations = np.flatnonzero(form.row_upper - form.row_lower <= NEARLY_EQUAL)
        numbers, factors, _ = multipliers(form, form.rows[equations])
        terms = np.cumsum(np.diff(form.rows.indptr)[equations[numbers]])
        affordable = terms <= SETTINGS.cuts.rlt_equation_terms
        equations, factors = equations[numbers[affordable]], factors[affordable]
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

    @property
    def none(self) -> Mask:
        return np.zeros(self.room.size, dtype=bool)

    @property
    def fits_one_batch(self) -> bool:
        return len(self.pairs) <= SETTINGS.cuts.rlt_batch

    def extended(self, chosen: Mask, lower: Vector, upper: Vector) -> LiftedForm:
        """The form with the chosen rows, on a box whose first columns are the form's own."""
        size, new = self.form.cost.size, self.new_products(chosen)
        rows = self.rows[np.flatnonzero(chosen)][:, np.append(np.arange(size), size + new)]
        boxed = self.form.on_box(lower[:size], upper[:size])
        return boxed.extended(self.pairs[new], rows, -self.room[chosen], self.room[chosen])

    def new_products(self, chosen: Mask) -> Indices:
        """Which of `pairs` the chosen rows need."""
        columns = self.rows.indices[chosen[entry_rows(self.rows)]] - self.form.cost.size
        return np.unique(columns[columns >= 0])

    def with_free_rows(self, chosen: Mask) -> Mask:
        """The chosen rows, plus every row that needs no product beyond theirs."""
        size, missing = self.form.cost.size, np.ones(self.rows.shape[1])
        missing[:size] = missing[size + self.new_products(chosen)] = 0
        return chosen | (abs(self.rows) @ missing == 0)

    def with_batch(self, active: Mask, values: Vector) -> Mask:
        """The active rows, and those that a point violates most for each product that they add."""
        if self.fits_one_batch:
            return ~self.none
        size, rows, owner = self.form.cost.size, self.rows, entry_rows(self.rows)
        point = np.append(values[:size], values[self.pairs].prod(axis=1))
        missed = np.abs(rows @ point) / (abs(rows) @ np.abs(point) + 1e-12)
        adds = np.bincount(owner, rows.indices >= size, active.size)
        priority = np.where(active, math.inf, (missed + 1e-3) / (adds + 1))
        rank = np.argsort(np.argsort(-priority, kind="stable"))
        first_use = np.full(rows.shape[1], rank.size)
        np.minimum.at(first_use, rows.indices, rank[owner])
        budget = SETTINGS.cuts.rlt_batch + self.new_products(active).size // 2
        return active | (rank < np.sort(first_use[size:])[min(budget, len(self.pairs) - 1)])
