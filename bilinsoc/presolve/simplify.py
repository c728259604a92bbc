"""Steps that make a model smaller. One that changes variables returns its substitution too."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.curves.graphs import Graphs
from bilinsoc.model.arrays import EPSILON, Mask
from bilinsoc.model.problem import Problem
from bilinsoc.model.substitution import Substitution, substituted
from bilinsoc.tolerances import NARROW_RANGE, WHOLE_BOUND

Step = tuple[Problem, Substitution]


# An equation y = intercept + slope·x removes y only if |slope| is within this factor of 1.
STEEPEST = 1e3

# No variable is substituted inexactly if it or a product of it can be larger than this: its rows
# would be loosened by more than the feasibility tolerance.
WIDE = 2.0**28


def with_bounds_from_rows(problem: Problem) -> Problem:
    """The same problem with each row on one variable turned into bounds, unless those cross."""
    lengths, no_products = np.diff(problem.linear.indptr), np.diff(problem.quadratic.indptr) == 0
    single = (lengths == 1) & no_products
    idle = (lengths == 0) & no_products & (problem.row_lower <= 0) & (problem.row_upper >= 0)
    if not (single.any() or idle.any() or problem.integer.any()):
        return problem
    rows = problem.linear[np.flatnonzero(single)]
    ends = np.sort(
        [problem.row_lower[single] / rows.data, problem.row_upper[single] / rows.data], 0
    )
    rounding = EPSILON * (np.abs(np.frexp(rows.data)[0]) != 0.5)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, rows.indices, ends[0] * (1 - rounding * np.sign(ends[0])))
    np.minimum.at(upper, rows.indices, ends[1] * (1 + rounding * np.sign(ends[1])))
    lower = np.where(problem.integer, np.ceil(lower - WHOLE_BOUND), lower)
    upper = np.where(problem.integer, np.floor(upper + WHOLE_BOUND), upper)
    if (lower > upper).any():
        return problem
    return replace(problem.keeping_rows(~(single | idle)), lower=lower + 0.0, upper=upper + 0.0)


def within_domains(problem: Problem) -> Problem:
    """The same problem with each function's argument bounded by its domain, unless bounds cross."""
    if (graphs := Graphs.of(problem)) is None:
        return problem
    functions, lower, upper = problem.functions, problem.lower.copy(), problem.upper.copy()
    starts, ends = graphs.domains(lower, upper)
    np.maximum.at(lower, functions.arguments, starts)
    np.minimum.at(upper, functions.arguments, ends)
    return replace(problem, lower=lower, upper=upper) if (lower <= upper).all() else problem


def without_binary_squares(problem: Problem) -> Problem:
    """x² is x for a binary. A square stays if adding its coefficient to x's would round."""
    i, j = problem.products.T
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    squares = np.flatnonzero((i == j) & binary[i])
    if not squares.size or len(problem.cones):
        return problem
    n = binary.size
    linear = sp.vstack([problem.linear, sp.csr_array(problem.cost[None, :])], format="csr")
    quadratic = sp.vstack([problem.quadratic, sp.csr_array(problem.product_cost[None, :])], "csr")
    own, moved = linear[:, i[squares]], quadratic[:, squares]
    total = own + moved
    squares = squares[(abs(total - own - moved) + abs(total - moved - own)).sum(axis=0) == 0]
    onto = sp.csr_array((np.ones(squares.size), (squares, i[squares])), shape=(i.size, n))
    linear, kept = linear + quadratic @ onto, np.setdiff1d(np.arange(i.size), squares)
    return replace(
        problem,
        products=problem.products[kept],
        linear=linear[:-1],
        quadratic=problem.quadratic[:, kept],
        cost=linear[[-1]].toarray().ravel(),
        product_cost=problem.product_cost[kept],
    )


def without_redundant_variables(problem: Problem, aliases: bool) -> Step | None:
    """Remove fixed variables and, with `aliases`, one variable of each two-term linear equation.

    The arguments and results of functions stay. None if nothing can be removed.
    """
    n, small = len(problem.names), _below(problem, WIDE)
    source, shift, scale = np.arange(n), np.zeros(n), np.ones(n)
    whole = ~problem.integer | (problem.lower == np.round(problem.lower))
    fixed = (problem.lower == problem.upper) & whole & (small | (problem.lower == 0))
    fixed[problem.functions.variables] = False
    shift[fixed], scale[fixed] = problem.lower[fixed], 0.0
    lower, upper = problem.lower.copy(), problem.upper.copy()
    rows = np.ones(len(problem.row_names), dtype=bool)
    gone, stays = fixed.copy(), np.zeros(n, dtype=bool)
    for row, y, x, slope, intercept in _aliases(problem, small, fixed) if aliases else ():
        ends = np.sort((np.array([lower[y], upper[y]]) - intercept) / slope)
        error = 8 * EPSILON * (np.abs(ends) + abs(intercept / slope))
        error *= bool(intercept != 0 or abs(slope) != 1)
        low, high = max(lower[x], ends[0] - error[0]), min(upper[x], ends[1] + error[1])
        if not (gone[x] or gone[y] or stays[y]) and low <= high:
            source[y], shift[y], scale[y], lower[x], upper[x] = x, intercept, slope, low, high
            gone[y], stays[x], rows[row] = True, True, False
    if gone.all():  # a model needs a variable
        gone[0], shift[0], scale[0] = False, 0.0, 1.0
    if not gone.any():
        return None
    kept = np.flatnonzero(~gone)
    change = Substitution(np.maximum(np.cumsum(~gone) - 1, 0)[source], shift, scale, kept)
    return substituted(problem.keeping_rows(rows), change, lower[kept], upper[kept]), change


def centred(problem: Problem) -> Step | None:
    """Shift each variable whose range is narrow beside its size, so that its lower bound is 0."""
    width = problem.upper - problem.lower
    size = np.minimum(np.abs(problem.lower), np.abs(problem.upper))
    narrow = (
        _below(problem, np.inf) & (width < NARROW_RANGE * size) & (width > NARROW_RANGE**3 * size)
    )
    narrow[problem.functions.variables] = False  # their curves would lose digits to the shift
    if not narrow.any():
        return None
    shift = np.where(narrow, np.where(problem.integer, np.ceil(problem.lower), problem.lower), 0.0)
    change = Substitution.each(shift, np.ones(shift.size))
    return substituted(problem, change, problem.lower - shift, problem.upper - shift), change


def _below(problem: Problem, wide: float) -> Mask:
    """Which variables stay below `wide` in size, together with their products.

    Only these may be substituted inexactly, since rows are loosened by the largest rounding error
    over the box.
    """
    n, reach = len(problem.names), problem.reach
    small, bounded = reach[:n] < wide, np.isfinite(reach[problem.products]).all(axis=1)
    small[problem.products[~(bounded & (reach[n:] < wide))]] = False
    return small


def _aliases(
    problem: Problem, small: Mask, fixed: Mask
) -> list[tuple[int, int, int, float, float]]:
    """Each equation y = intercept + slope·x, as (row, y, x, slope, intercept); y is continuous."""
    lengths, products = np.diff(problem.linear.indptr), np.diff(problem.quadratic.indptr)
    alone = (lengths == 0) & (products == 1)  # x·y = 0 must stay a product, to be branched on
    bounded = _below(problem, np.inf) & ~fixed
    removable = bounded & ~problem.integer
    removable[problem.products[problem.quadratic.indices[problem.quadratic.indptr[:-1][alone]]]] = 0
    removable[problem.functions.variables] = False
    equal = problem.row_lower == problem.row_upper
    uses = np.bincount(problem.products.ravel(), minlength=small.size)
    found = []
    for row in np.flatnonzero(equal & (lengths == 2) & (products == 0)).tolist():
        entries = slice(problem.linear.indptr[row], problem.linear.indptr[row + 1])
        terms = zip(problem.linear.indices[entries], problem.linear.data[entries], strict=True)
        (y, b), (x, a) = sorted(terms, key=lambda term: (not removable[term[0]], uses[term[0]]))
        exact = problem.row_lower[row] == 0 and abs(math.frexp(a)[0]) == abs(math.frexp(b)[0])
        allowed = removable[y] and bounded[x] and (exact or (small[x] and small[y]))
        if allowed and 1 / STEEPEST <= abs(a / b) <= STEEPEST:
            found.append((row, int(y), int(x), -a / b, problem.row_lower[row] / b))
    return found
