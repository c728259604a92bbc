"""A form's columns on a box, restated so that each runs over [0, 1] and each link keeps its shape.

The form's column c and the unit column u are related by

    c = origin + width·u + Σ lean·(c[partner] − origin[partner]),

where the sum is over up to two *partner* columns, and `lean` is the coefficient of each. A partner
has no partners of its own. A product's partners are its factors, since
xy = lx·ly + (x − lx)(y − ly) + ly·(x − lx) + lx·(y − ly). In the reduced form, the partner of an s
is its w, since s is measured from the box's own chord.
"""

from dataclasses import dataclass

import numpy as np

from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.tolerances import EXACT_LINK, FIXED_RANGE

# The kind of link that a column is the result of. Each value is the number of columns in the link.
LINEAR, CURVED, PRODUCT = 1, 2, 3

COLUMN = np.dtype(
    [
        ("kind", np.int64),
        ("x", np.int64),  # the other columns: a product's factors, or a curved column's s
        ("y", np.int64),
        ("start", np.float64),  # a curved column's charge is taken at start + span·u
        ("span", np.float64),
        ("value", np.float64),  # at the point
        ("weight", np.float64),  # of a deviation in this column
        ("error", np.float64),  # how far the point is from the link
        ("resistance", np.float64),  # the reduced cost of crossing the column's range
    ]
)


@dataclass(frozen=True, eq=False)
class UnitBox:
    """`columns` has a COLUMN record for each unit column. An unbounded one has the width ∞.

    `partners` and `lean` have two rows. The partners are the same on every box, and a column
    that has none is its own.
    """

    columns: np.ndarray
    origin: Vector
    width: Vector
    partners: Indices
    lean: Vector

    @classmethod
    def unlinked(cls, values: Vector, lower: Vector, upper: Vector) -> "UnitBox":
        """Every column on its own range, for a form to add its links to."""
        size, width = values.size, upper - lower
        origin = np.where(width < np.inf, lower, 0.0)
        columns = np.zeros(size, COLUMN)
        columns["kind"] = LINEAR
        columns["value"] = _in_unit_range((values - origin) / np.maximum(width, FIXED_RANGE))
        return cls(columns, origin, width, np.arange(size)[None].repeat(2, 0), np.zeros((2, size)))

    def to_form(self, cuts: LinearCuts) -> LinearCuts:
        """Cuts on unit columns that are neither narrow nor unbounded, restated on the form's.

        A cut may then list a column twice.
        """
        if not len(cuts):
            return cuts
        own, count = cuts.indices, len(cuts)
        rate = cuts.data / self.width[own]
        data = np.concatenate([rate[None], -rate * self.lean.take(own, axis=1)]).T.ravel()
        indices = np.concatenate([own[None], self.partners.take(own, axis=1)]).T.ravel()
        used = (data != 0.0).nonzero()[0]
        data, indices, owners = data[used], indices[used], cuts.owners[used // 3]
        starts, origin = used.searchsorted(3 * cuts.starts), self.origin[indices]
        # The leaning terms of a product can be far larger than the unit column that they leave.
        reach = np.abs(origin) + self.width[indices]
        sizes = 2 * np.bincount(owners, np.abs(data) * reach, count) + np.abs(cuts.rhs)
        error = (starts[1:] - starts[:-1] + 8) * EPSILON * sizes
        rhs = cuts.rhs + np.bincount(owners, data * origin, count) - error
        return LinearCuts(starts, indices, data, rhs, cuts.column_count)


def of_products(pairs: Indices, values: Vector, lower: Vector, upper: Vector) -> UnitBox:
    """The unit box of columns that end with the products of `pairs`.

    A product with an unbounded factor is a column like any other.
    """
    box, first = UnitBox.unlinked(values, lower, upper), values.size - len(pairs)
    box.partners[:, first:] = pairs.T
    box.columns["weight"] = 1.0
    boxed = (box.width[pairs].max(axis=1, initial=0.0) < np.inf).nonzero()[0]
    w, (x, y) = first + boxed, pairs[boxed].T
    wide = (box.width[x] > FIXED_RANGE) & (box.width[y] > FIXED_RANGE)
    lx, ly, width = lower[x], lower[y], box.width[x] * box.width[y]
    box.origin[w], box.width[w], box.lean[0, w], box.lean[1, w] = lx * ly, width, ly, lx

    value, columns = values[w] - lx * values[y] - ly * (values[x] - lx), box.columns
    value = _in_unit_range(value / np.maximum(width, FIXED_RANGE))
    error = np.abs(value - columns["value"][x] * columns["value"][y])
    columns["kind"][w], columns["x"][w], columns["y"][w] = np.where(wide, PRODUCT, LINEAR), x, y
    columns["value"][w] = value
    columns["error"][w] = error * (wide & (error > EXACT_LINK) & (error * width > FIXED_RANGE))
    return box


def _in_unit_range(values: Vector) -> Vector:
    return np.minimum(np.maximum(values, 0.0), 1.0)
