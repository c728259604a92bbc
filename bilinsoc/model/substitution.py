"""A change of variables, z = shift + scale·x[source], and what it does to products and rows."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector, row_sizes
from bilinsoc.model.problem import Problem

# The rounding analysis assumes that nothing underflows, so each inexact row is loosened by this.
UNDERFLOW = 1e-250


@dataclass(frozen=True, eq=False)
class Substitution:
    """Old variable i is `shift[i] + scale[i]·x[source[i]]`; a fixed one has the scale 0.

    `kept[k]` is the old variable that new variable k stands for.
    """

    source: Indices
    shift: Vector
    scale: Vector
    kept: Indices

    @classmethod
    def each(cls, shift: Vector, scale: Vector) -> "Substitution":
        """Every variable keeps its place."""
        return cls(np.arange(shift.size), shift, scale, np.arange(shift.size))

    @classmethod
    def identity(cls, count: int) -> "Substitution":
        return cls.each(np.zeros(count), np.ones(count))

    def old(self, x: Vector) -> Vector:
        return self.shift + self.scale * x[self.source]

    def new(self, z: Vector) -> Vector:
        """The x behind z. A NaN stands for no value, and then an alias may supply one."""
        known = np.flatnonzero(~np.isnan(z) & (self.scale != 0))
        known = known[np.argsort(np.isin(known, self.kept), kind="stable")]
        x = np.full(self.kept.size, np.nan)
        x[self.scale[self.kept] == 0] = 0.0
        x[self.source[known]] = (z[known] - self.shift[known]) / self.scale[known]
        return x

    def then(self, later: "Substitution") -> "Substitution":
        """Both changes in one."""
        return Substitution(
            later.source[self.source],
            self.old(later.shift),
            self.scale * later.scale[self.source],
            self.kept[later.kept],
        )

    def old_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The old variables' box for one of the new, rounded outwards."""
        ends = np.where(self.scale != 0, np.array([lower, upper])[:, self.source], 0.0)
        below, above = np.sort(self.scale * ends, axis=0)
        rounding = 8 * EPSILON * (~self.is_exact & (self.scale != 0))
        return (
            self.shift + below - rounding * (np.abs(self.shift) + _finite_size(below)),
            self.shift + above + rounding * (np.abs(self.shift) + _finite_size(above)),
        )

    @property
    def is_exact(self) -> Mask:
        """Which variables are only multiplied by 0 or by a power of two."""
        return (self.shift == 0) & np.isin(np.abs(np.frexp(self.scale)[0]), (0.0, 0.5))


def column_map(
    pairs: Indices, source: Indices, shift: Vector, scale: Vector, count: int, listed: Indices
) -> tuple[sp.csr_array, Vector, Indices]:
    """The columns (z, z's products) as `matrix @ (x, x's products) + offset`, for `count` x.

    Also returns x's products: those `listed`, and then any others that are needed.
    """
    n, k = shift.size, len(pairs)
    i, j = pairs.T
    a, b, both = source[i], source[j], scale[i] * scale[j]
    keys = (np.minimum(a, b) * count + np.maximum(a, b))[both != 0]
    known = listed[:, 0] * count + listed[:, 1]
    distinct, first = np.unique(keys, return_index=True)
    added = keys[np.sort(first[~np.isin(distinct, known)])]
    known = np.append(known, added)
    order = known.argsort()
    numbers = np.zeros(k, np.int64)
    numbers[both != 0] = count + order[known.searchsorted(keys, sorter=order)]
    products = n + np.arange(k)
    values = np.concatenate([scale, both, scale[i] * shift[j], shift[i] * scale[j]])
    rows = np.concatenate([np.arange(n), products, products, products])
    columns = np.concatenate([source, numbers, a, b])
    used = values != 0
    matrix = sp.csr_array(
        (values[used], (rows[used], columns[used])), shape=(n + k, count + known.size)
    )
    return matrix, np.append(shift, shift[i] * shift[j]), np.column_stack(np.divmod(known, count))


def substituted(
    problem: Problem,
    change: Substitution,
    lower: Vector,
    upper: Vector,
    same_products: bool = False,
) -> Problem:
    """The problem in the new variables, to be minimised over the given box of them.

    The rows, the cones and the constant are loosened by the rounding error, for which the box must
    be finite for each variable that changes inexactly, and for those that it multiplies. The
    variables of functions must be kept.
    """
    count = change.kept.size
    listed = problem.products if same_products else np.zeros((0, 2), np.int64)
    matrix, offset, products = column_map(
        problem.products, change.source, change.shift, change.scale, count, listed
    )
    costs = problem.sign * np.append(problem.cost, problem.product_cost)
    cones, m = problem.cones, len(problem.row_names)
    stated = sp.vstack([problem.rows, sp.csr_array(costs[None, :]), cones.rows], format="csr")
    restated, moved = sp.csr_array(stated @ matrix), stated @ offset
    error = _rounding(problem, change, matrix, stated, np.maximum(np.abs(lower), np.abs(upper)))
    cost = restated[[m]].toarray().ravel()
    cone_offset = cones.offset + moved[m + 1 :]
    cone_error = error[m + 1 :] + (error[m + 1 :] > 0) * EPSILON * np.abs(cone_offset)
    return Problem(
        names=tuple(problem.names[i] for i in change.kept.tolist()),
        lower=lower,
        upper=upper,
        integer=problem.integer[change.kept],
        products=products,
        row_names=problem.row_names,
        linear=restated[:m, :count],
        quadratic=restated[:m, count:],
        row_lower=_less(problem.row_lower, moved[:m], error[:m]),
        row_upper=-_less(-problem.row_upper, -moved[:m], error[:m]),
        cost=cost[:count],
        product_cost=cost[count:],
        constant=float(_less(problem.sign * np.array(problem.constant), -moved[m], error[m])),
        cones=replace(
            cones, rows=restated[m + 1 :], offset=cone_offset, error=cones.error + cone_error
        ),
        functions=problem.functions.in_variables(change.source, change.shift, change.scale),
    )


def _rounding(
    problem: Problem,
    change: Substitution,
    matrix: sp.csr_array,
    stated: sp.csr_array,
    reach: Vector,
) -> Vector:
    """A bound on each restated row's error. It is 0 unless a term is inexact or two are added."""
    i, j = problem.products.T
    sizes = np.abs(change.shift) + np.abs(change.scale) * np.where(
        change.scale != 0, reach[change.source], 0.0
    )
    both = (sizes[i] > 0) & (sizes[j] > 0)
    sizes = np.append(sizes, np.where(both, sizes[i], 0.0) * np.where(both, sizes[j], 0.0))
    inexact = ~change.is_exact
    rounds = np.append(inexact, inexact[i] | inexact[j]) & (sizes > 0)
    pattern, links = (stated != 0).astype(float), (matrix != 0).astype(float)
    aliased = change.scale != 0
    aliased[change.kept] = False
    touched = (pattern @ rounds.astype(float) > 0) | (row_sizes(pattern @ links) > 1)
    moves = rounds | np.append(aliased, aliased[i] | aliased[j])
    joins = rounds | (links @ (links.T @ moves.astype(float)) > 0)  # or is added to one that moves
    error = (np.diff(stated.indptr) + 8) * EPSILON * (abs(stated) @ np.where(joins, sizes, 0.0))
    return np.where(touched, error + UNDERFLOW, 0.0)


def _finite_size(values: Vector) -> Vector:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _less(side: Vector, moved: Vector, error: Vector) -> Vector:
    """side − moved − error, rounded down; `side` itself where the row was left as it was."""
    return np.where(
        error > 0, np.nextafter(np.nextafter(side - moved, -np.inf) - error, -np.inf), side
    )
