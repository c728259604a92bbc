"""A form's rows as inequalities on the unit box of a point."""

import numpy as np

from bilinsoc.cuts.interface import Point, sides_of
from bilinsoc.forms.form import Form
from bilinsoc.forms.unit_box import UnitBox
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON
from bilinsoc.tolerances import FIXED_RANGE


class Sides:
    """Each finite side of each row that has columns, with room for their partners' entries."""

    def __init__(self, form: Form) -> None:
        self.form, size = form, form.cost.size
        stated = sides_of(form)
        partners = form.unit_box(np.zeros(size), form.lower, form.upper).partners
        # Each entry that leans: on which of its two partners, and where that one's entry is.
        slots, entries = np.nonzero(partners[:, stated.indices] != stated.indices)
        owners = np.append(stated.owners, stated.owners[entries])
        indices = np.append(stated.indices, partners[slots, stated.indices[entries]])
        places, place = np.unique(owners * size + indices, return_inverse=True)
        self.leaning, self.leaning_data = (
            slots * size + stated.indices[entries],
            stated.data[entries],
        )
        self.leant_on = place[stated.data.size :]
        self.rows = LinearCuts(
            places.searchsorted(size * np.arange(len(stated) + 1)),
            places % size,
            np.bincount(place[: stated.data.size], stated.data, places.size).astype(float),
            stated.rhs,
            size,
        )
        self.rounding = (np.bincount(owners, minlength=len(stated)) + 8) * EPSILON

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, point: Point) -> tuple[UnitBox, LinearCuts]:
        """The point's unit box, and the sides on it. Some entries may be 0.

        A narrow column is put at the end that suits the row. A row that has an unbounded column
        gets the right-hand side −∞.
        """
        box = self.form.unit_box(point.values, point.lower, point.upper)
        rows, indices, firsts = self.rows, self.rows.indices, self.rows.starts[:-1]
        open_ended = box.width == np.inf
        width = np.where(open_ended, 0.0, box.width)
        box.columns["resistance"] = np.abs(point.reduced_costs) * width

        widths, moved, rates = width[indices], rows.data * box.origin[indices], rows.data
        sizes = np.abs(moved) + np.abs(rates) * widths
        if self.leaning.size:
            leaning = self.leaning_data * box.lean.ravel()[self.leaning]
            rates = rates + np.bincount(self.leant_on, leaning, rates.size)
            sizes += np.bincount(self.leant_on, np.abs(leaning), rates.size) * widths
        data, narrow = rates * widths, widths <= FIXED_RANGE
        moved += np.maximum(data, 0.0) * narrow
        data[narrow] = 0.0
        if open_ended.any():
            moved[open_ended[indices] & (rows.data != 0.0)] = np.inf
        error = self.rounding * (np.add.reduceat(sizes, firsts) + np.abs(rows.rhs))
        rhs = rows.rhs - np.add.reduceat(moved, firsts) - error
        return box, LinearCuts(rows.starts, indices, data, rhs, rows.column_count)
