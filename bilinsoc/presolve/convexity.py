"""Convex quadratics as cones, which need no box and no branching.

A convex part of a row or of the objective becomes Σ d·s, with y² ≤ s for linear functions y. A row
Σ d·y² + c ≤ a·u·v, in which u and v keep their signs, is a cone as a whole. It becomes
Σ d·s + c·s₀ ≤ a·u, with y² ≤ s·v and 1 ≤ s₀·v.
"""

from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.cones import ONE
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.disaggregation import disaggregate
from bilinsoc.presolve.extension import Extension
from bilinsoc.presolve.quadratic_parts import Parts, quadratic_parts
from bilinsoc.presolve.squared_norms import with_squared_norms
from bilinsoc.presolve.sum_of_squares import SumOfSquares, shifted_sum_of_squares, sum_of_squares
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tightening.missing_bounds import propagated, zero_products
from bilinsoc.tolerances import LOOSE_SQUARES


@dataclass(frozen=True, eq=False)
class _Curvature:
    """Which quadratic parts of the rows and of the objective are convex where it matters.

    Attributes:
        directions: 1 for a row of which only the upper side can bind, −1 for the lower, else 0.
        curved: the parts that are convex under an upper side, or concave over a lower one.
        sums: each such part as a sum of squares, unless it is a single square.
        cone_rows: for each row that is a rotated cone as a whole, the number of its part u·v.
    """

    parts: Parts
    directions: Vector
    curved: Mask
    sums: dict[int, SumOfSquares]
    cone_rows: dict[int, int]

    @property
    def convex(self) -> Mask:
        """The parts that cones can replace."""
        convex = self.curved & (self.parts.signs == self.directions[self.parts.rows])
        convex[[part for part, found in self.sums.items() if found.paid > LOOSE_SQUARES]] = False
        convex[list(self.cone_rows.values())] = True
        return convex


def with_cones(problem: Problem, deadline: Deadline | None = None) -> Problem:
    """A model with the same optimum whose convex quadratics are cones, and whose cones are short.

    The given variables and rows come first. Every point of the given model extends to one of this
    model that costs no more. Products that are no longer used are dropped; but a convex part that
    is mostly on the factors of nonconvex ones stays beside its cone, since cuts link the two.
    """
    if not len(problem.cones) and not _may_be_convex(problem):
        return problem
    model = Extension(propagated(problem))
    curvature = _curvature(model, _sides_that_matter(problem), deadline or Deadline())
    parts, convex, n = curvature.parts, curvature.convex, len(problem.names)
    in_cones = problem.cones.rows.indices[problem.cones.rows.indices >= n] - n
    branched = np.zeros(n, dtype=bool)
    branched[parts.pairs[~convex[parts.owners]]] = branched[problem.products[in_cones]] = True
    has_box = branched | np.isfinite(model.problem.upper - model.problem.lower)
    boxed = np.bincount(parts.owners, ~has_box[parts.pairs].all(axis=1), parts.rows.size) == 0
    shared = 2 * parts.count(branched) >= parts.orders
    plain_square = (parts.orders == 1) & (parts.count(model.indicators != ONE) == 0)
    replaced = convex & ~(boxed & (shared | plain_square))
    for row, part in curvature.cone_rows.items():
        own = _parts_of(parts, row)
        replaced[own] = not branched[parts.pairs[parts.terms(part)]].all() or not boxed[own].all()
    _restate(model, _without_repeats(curvature, replaced), replaced)
    disaggregate(model)
    extended = model.finished() if model.is_changed else problem
    # Where a product is a disjunction, the SDP has little to add.
    spatial = ~zero_products(problem) & ~problem.integer[problem.products].any(axis=1)
    curved = branched & np.isin(np.arange(n), problem.products[spatial])
    return with_squared_norms(extended, problem.cones, curved)


def with_convex_rows(problem: Problem, whole: Problem, deadline: Deadline) -> Problem | None:
    """The model with cones in the place of all its products, or None if some are not convex or it
    has functions.

    `whole` is the same model with all of its objective, which decides the sides that can bind.
    """
    if len(problem.functions):
        return None
    if not len(problem.products):
        return problem
    if _is_plainly_nonconvex(problem):
        return None
    curvature = _curvature(model := Extension(problem), _sides_that_matter(whole), deadline)
    if not curvature.convex.all() or any(s.shift is not None for s in curvature.sums.values()):
        return None
    _restate(model, curvature, curvature.convex)
    return model.finished()


def _without_repeats(curvature: _Curvature, replaced: Mask) -> _Curvature:
    """No cones beside parts that mostly share their variables: they would only repeat the SDP."""
    rows, sums = curvature.parts.rows, curvature.sums
    beside = {k for k in sums if not replaced[k] and rows[k] not in curvature.cone_rows}
    variables = np.concatenate([[], *(sums[k].variables for k in beside)])
    if variables.size <= 2 * np.unique(variables).size:
        return curvature
    return replace(curvature, sums={k: found for k, found in sums.items() if k not in beside})


def _may_be_convex(problem: Problem) -> bool:
    """Whether there is a square, or a factor without a bound that u·v ≥ c might spare one."""
    i, j = problem.products.T
    return bool((i == j).any() or np.isinf(problem.upper - problem.lower)[problem.products].any())


def _is_plainly_nonconvex(problem: Problem) -> bool:
    """Whether a row has two products of which a factor has no square. A rotated cone has one."""
    i, j = problem.products.T
    has_square = np.isin(problem.products, i[i == j]).all(axis=1)
    return bool(((problem.quadratic != 0) @ (1.0 - has_square) > 1).any())


def _curvature(model: Extension, sides: tuple[Mask, Mask], deadline: Deadline) -> _Curvature:
    problem, switched = model.problem, model.indicators != ONE
    parts, reach, sums = quadratic_parts(problem), model.given_reach, {}
    below, above = sides
    directions = above.astype(float) - below
    curved = np.where(parts.signs > 0, above[parts.rows], below[parts.rows]) & (parts.signs != 0)
    for part in np.flatnonzero(curved & (parts.orders > 1)).tolist():
        given, found = (*parts.matrix(part), reach, switched), None
        if not deadline.passed:
            found = sum_of_squares(*given) or shifted_sum_of_squares(*given)
        curved[part] = found is not None and found.paid < np.inf
        if found is not None and curved[part]:
            sums[part] = found
    exact = curved.copy()
    exact[[part for part, found in sums.items() if found.paid or found.shift is not None]] = False
    return _Curvature(
        parts, directions, curved, sums, _cone_rows(problem, parts, directions, exact)
    )


def _sides_that_matter(problem: Problem) -> tuple[Mask, Mask]:
    """For each row and then the objective, whether its lower and its upper side can bind.

    One side cannot if a variable that is in nothing else gains without limit by leaving it. So it
    is with the equation that defines an objective variable.
    """
    below, above = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    n, linear, cost = len(problem.names), problem.linear.tocoo(), problem.sign * problem.cost
    uses = np.concatenate([linear.col, problem.products.ravel(), problem.cones.rows.indices])
    uses = np.append(uses, problem.functions.variables)
    open_ended = np.isinf(np.where(cost > 0, problem.lower, problem.upper))
    loose = (np.bincount(uses, minlength=n)[:n] == 1) & open_ended & ~problem.integer
    pull = np.sign(linear.data) * np.sign(cost * loose)[linear.col]
    equations = below & above
    above[linear.row[(pull > 0) & equations[linear.row]]] = False
    below[linear.row[(pull < 0) & (equations & above)[linear.row]]] = False
    return np.append(below, problem.sign < 0), np.append(above, problem.sign > 0)


def _cone_rows(problem: Problem, parts: Parts, directions: Vector, exact: Mask) -> dict[int, int]:
    m, direction = len(problem.row_names), directions[:-1]
    others = np.flatnonzero(~exact & (parts.rows < m))
    rows, first = parts.rows[others], parts.starts[others]
    signs = _signs(problem)[parts.pairs[first]].prod(axis=1)
    side = np.where(direction > 0, problem.row_upper, -problem.row_lower)[rows]
    # On a box, the hull cuts state u·v ≥ c as well, and they keep the model's form.
    has_squares = np.bincount(parts.rows, minlength=m)[rows] > 1
    is_open = np.isinf(problem.upper - problem.lower)[parts.pairs[first]].any(axis=1)
    is_cone = (
        (np.bincount(rows, minlength=m)[rows] == 1)
        & (parts.starts[others + 1] == first + 1)
        & (direction[rows] * parts.values[first] * signs < 0)
        & (np.diff(problem.linear.indptr)[rows] == 0)
        & (side <= 0)
        & (has_squares | (is_open & (side < 0)))
        & (np.isinf(problem.row_lower) | np.isinf(problem.row_upper))[rows]
    )
    return dict(zip(rows[is_cone].tolist(), others[is_cone].tolist(), strict=True))


def _signs(problem: Problem) -> Vector:
    return np.where(problem.lower >= 0, 1.0, np.where(problem.upper <= 0, -1.0, 0.0))


def _parts_of(parts: Parts, row: int) -> Indices:
    return np.arange(*np.searchsorted(parts.rows, [row, row + 1]))


def _restate(model: Extension, curvature: _Curvature, replaced: Mask) -> None:
    """Put cones in the place of the `replaced` parts, and beside the other curved ones."""
    parts, n = curvature.parts, len(model.problem.names)
    gone = replaced[parts.owners]
    if gone.any():
        model.add(parts.rows[parts.owners[gone]], n + parts.products[gone], -parts.values[gone])
    for row in np.unique(parts.rows[replaced]).tolist():
        direction = curvature.directions[row]
        (model.row_lower if direction > 0 else model.row_upper)[row] = -direction * np.inf
    signs = _signs(model.problem)
    for row, part in curvature.cone_rows.items():
        _restate_cone_row(model, curvature, row, signs, in_place=replaced[part])

    ordinary = ~np.isin(parts.rows, list(curvature.cone_rows))
    if (lone := np.flatnonzero(replaced & ordinary & (parts.orders == 1))).size:
        terms = parts.starts[lone]
        variables, slots = np.unique(parts.pairs[terms, 0], return_inverse=True)
        model.add(parts.rows[lone], model.squares(variables)[slots], parts.values[terms])
    for part, found in curvature.sums.items():
        if not ordinary[part]:
            continue
        row, sign, own = parts.rows[part], parts.signs[part], parts.terms(part)
        if replaced[part]:
            _replace(model, found, row, sign)
        else:
            [row], (y, weights) = model.rows(-np.inf, found.paid), found.stated(model)
            model.add(row, model.squares(y), weights)
            model.add(row, n + parts.products[own], -sign * parts.values[own])
            sign = 1.0
        if found.shift is not None:
            i, j = parts.pairs[own].T
            squares = parts.products[own][i == j][np.argsort(i[i == j])]
            model.add(row, n + squares, -sign * found.shift)


def _replace(model: Extension, found: SumOfSquares, row: int, sign: float) -> None:
    """Add the squares to a row, in the place of their variables' linear terms too if that suits."""
    problem, x = model.problem, found.variables
    linear = problem.cost[x] if row == model.objective else problem.linear[[row]][:, x].toarray()[0]
    if completed := found.completed(sign * linear, model.given_reach):
        found = completed
        model.add(row, x, -linear)
    y, weights = found.stated(model)
    model.add(row, model.squares(y), sign * weights)
    if found.paid:
        model.loosen(row, sign, found.paid)


def _restate_cone_row(
    model: Extension, curvature: _Curvature, row: int, signs: Vector, in_place: bool
) -> None:
    parts, direction, product = curvature.parts, curvature.directions[row], curvature.cone_rows[row]
    constant = -model.row_upper[row] if direction > 0 else model.row_lower[row]
    squares = [(np.array([ONE]), np.array([constant]))] if constant else []
    for part in _parts_of(parts, row).tolist():
        own = parts.terms(part)
        if part in curvature.sums:
            squares.append(curvature.sums[part].stated(model))
        elif part != product:
            squares.append((parts.pairs[own, 0], np.abs(parts.values[own])))
    y, weights = map(np.concatenate, zip(*squares, strict=True))
    (u, v), a = parts.pairs[parts.starts[product]], abs(parts.values[parts.starts[product]])
    if not in_place:
        [row] = model.rows(model.row_lower[row], model.row_upper[row])
    (model.row_upper if direction > 0 else model.row_lower)[row] = 0.0
    model.add(row, model.ratios(y, v, signs[v]), direction * weights)
    model.add(row, u, -direction * a * signs[u])
