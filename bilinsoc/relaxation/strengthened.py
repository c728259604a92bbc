"""A model with a root's box and binding cuts, in the model's own variables."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.conic_rows import ConicRows, conic_rows
from bilinsoc.cuts.interface import ConicCut
from bilinsoc.forms.form import Form
from bilinsoc.lp.program import Solution, cost_unit
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Indices, Vector, entry_rows, normalised, row_sizes
from bilinsoc.model.cones import ONE
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.model.substitution import Substitution, column_map
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import EXPORT_GAIN, EXPORT_MARGIN, EXPORT_TINY_TERM, SLIVER


def strengthened(problem: Problem, root: RootRecord) -> Problem:
    """The problem with the root's box and binding cuts, and so with the same optimum.

    `problem` is the user's, or the root's presolved model. Its variables, rows and products come
    first. Conic cuts add variables, and RLT adds products.
    """
    relaxation, presolved = root.relaxation, root.presolved
    if relaxation is None:
        return problem
    n, form = len(presolved.model.names), relaxation.form
    change = presolved.change if problem is presolved.problem else Substitution.identity(n)
    lower, upper = form.model_box(relaxation.lower, relaxation.upper)
    boxed = _boxed(problem, *change.old_box(lower[:n], upper[:n]))
    if not np.isfinite(root.bound):
        return boxed
    pool, conic = relaxation.binding(root.solution)
    parts = [pool.cuts, _added_rows(form, root.solution), _box_cuts(relaxation, root.solution)]
    linear = LinearCuts.joined(parts, form.cost.size)
    if not (len(linear) or conic) or not _moves(root, relaxation):
        return boxed
    return _with_cuts(boxed, change, form, linear, conic)


def _boxed(problem: Problem, lower: Vector, upper: Vector) -> Problem:
    """The problem with tighter bounds on factors, arguments and integers, but no slivers."""
    stated = problem.lower, problem.upper
    size = np.maximum(np.abs(lower), np.abs(upper))
    room = SLIVER * np.where(np.isfinite(size), size, 0.0)
    room = np.where((upper - lower < room) & ~problem.integer, room, 0.0)
    nonlinear = np.append(problem.products, problem.functions.arguments)
    matters = problem.integer | np.isin(np.arange(lower.size), nonlinear)
    lower, upper = np.where(matters, np.clip([lower - room, upper + room], *stated), stated)
    return replace(problem, lower=lower, upper=upper)


def _moves(root: RootRecord, relaxation: Relaxation) -> bool:
    """Whether the cuts raise the bound above that of the tightened box alone."""
    uncut = root.mccormick
    plain = relaxation.form.plain_on(relaxation.lower, relaxation.upper)
    if root.bound > uncut and not len(plain.cones):
        uncut = Relaxation(plain).solve(Deadline(SETTINGS.root.export_check_seconds)).bound
    return root.bound > uncut + EXPORT_GAIN * max(abs(root.bound), cost_unit(plain.cost))


def _added_rows(form: Form, solution: Solution) -> LinearCuts:
    """The binding sides of the form's rows that the model lacks."""
    first, count = len(form.model.row_names), form.rows.shape[0]
    if solution.row_duals.size < count:
        return LinearCuts.none(form.cost.size)
    duals = solution.row_duals[first:count]
    rows = first + np.flatnonzero(np.abs(duals) > 1e-9 * cost_unit(form.cost))
    signs = np.sign(solution.row_duals[rows])
    sides = np.where(signs > 0, form.row_lower[rows], -form.row_upper[rows])
    cuts = LinearCuts.of(sp.csr_array(form.rows[rows].multiply(signs[:, None])), sides)
    return cuts[np.flatnonzero(np.isfinite(sides))]


def _box_cuts(relaxation: Relaxation, solution: Solution) -> LinearCuts:
    """The binding bounds of columns, where the model's box does not imply them."""
    lower, upper = relaxation.lower, relaxation.upper
    least, most = relaxation.form.implied_box(lower, upper)
    below, above = lower > least, upper < most
    if solution.status == Status.OK:
        below, above = below & (solution.reduced_costs > 0), above & (solution.reduced_costs < 0)
    columns = np.append(np.flatnonzero(below), np.flatnonzero(above))
    signs = np.repeat([1.0, -1.0], [below.sum(), above.sum()])
    sides = np.append(lower[below], -upper[above])
    return LinearCuts.table(columns[:, None], signs[:, None], sides, lower.size)


def _with_cuts(
    problem: Problem, change: Substitution, form: Form, linear: LinearCuts, conic: list[ConicCut]
) -> Problem:
    """The problem with the cuts as rows.

    The working columns are the variables, the products, the variables that conic cuts add, and the
    square of each cone's v.
    """
    n, k = len(problem.names), len(problem.products)
    added = conic_rows(conic, form.cost.size)
    extra, cones = added.lower.size, len(added.cones)
    parts = [LinearCuts.of(added.rows, added.rhs), _cone_rows(form, added), linear]
    cuts = LinearCuts.joined(parts, form.cost.size + extra + cones)

    embedding, offset, products, foreign = _embedding(problem, change, form)
    embedding = sp.block_diag([embedding, sp.eye_array(extra + cones)], format="csr")
    offset, foreign = np.pad(offset, (0, extra + cones)), np.pad(foreign, (0, extra + cones))
    cuts = cuts[np.flatnonzero(abs(cuts.rows) @ foreign == 0)]
    reach_added = np.maximum(np.abs(added.lower), np.abs(added.upper))
    sizes = np.where(problem.reach[:n] > 0, problem.reach[:n], 1e-300)
    reach = np.concatenate([sizes, sizes[products].prod(axis=1), reach_added, np.ones(cones)])
    rows, rhs = _restated(cuts, embedding, offset, reach)

    first_added = n + len(products)
    used = np.union1d(np.arange(n, n + k), rows.indices[rows.indices >= n])
    used = used[used < first_added]
    v, more = added.cones[:, 0] - form.cost.size + n, used.size - k + cones
    on_variables = rows[:, np.append(np.arange(n), first_added + np.arange(extra))]
    on_products = rows[:, np.append(used, first_added + extra + np.arange(cones))]
    spread = sp.block_diag([sp.eye_array(n, n + extra), sp.eye_array(k, k + more)], format="csr")
    stated = sp.csr_array(problem.rows @ spread)
    return replace(
        problem,
        names=(*problem.names, *_fresh_names("aux", extra, problem.names)),
        lower=np.append(problem.lower, added.lower),
        upper=np.append(problem.upper, added.upper),
        integer=np.append(problem.integer, np.zeros(extra, dtype=bool)),
        products=np.vstack([products[used - n], np.column_stack([v, v])]),
        row_names=(*problem.row_names, *_fresh_names("cut", rhs.size, problem.row_names)),
        linear=sp.vstack([stated[:, : n + extra], on_variables]),
        quadratic=sp.vstack([stated[:, n + extra :], on_products]),
        row_lower=np.append(problem.row_lower, rhs),
        row_upper=np.append(problem.row_upper, np.full(rhs.size, np.inf)),
        cost=np.append(problem.cost, np.zeros(extra)),
        product_cost=np.append(problem.product_cost, np.zeros(more)),
        cones=replace(problem.cones, rows=sp.csr_array(problem.cones.rows @ spread)),
    )


def _embedding(
    problem: Problem, change: Substitution, form: Form
) -> tuple[sp.csr_array, Vector, Indices, Vector]:
    """The affine map from the problem's variables and products to the form's columns.

    Returns the matrix, the offset, the products (the problem's, and then any more that the form
    needs), and a vector that is nonzero at each column with a variable that the problem lacks.
    """
    own, added = change.kept.size, len(form.model.names) - change.kept.size
    scale = 1.0 / change.scale[change.kept]
    source = np.pad(change.kept, (0, added))
    shift, scale = np.pad([-change.shift[change.kept] * scale, scale], ((0, 0), (0, added)))
    count = len(problem.names)
    matrix, offset, products = column_map(form.pairs, source, shift, scale, count, problem.products)
    is_added = np.arange(own + added) >= own
    foreign = np.append(is_added, is_added[form.pairs].any(axis=1)).astype(float)
    embedding = form.embedding
    return embedding @ matrix, embedding @ offset + form.offset, products, abs(embedding) @ foreign


def _cone_rows(form: Form, added: ConicRows) -> LinearCuts:
    """x·y − v² ≥ 0 for each cone, on the form's column for x·y and a new one for v²."""
    count, first_square = len(added.cones), added.rows.shape[1]
    first = form.cost.size - len(form.pairs)
    column = {(x, y): first + p for p, (x, y) in enumerate(form.pairs.tolist() if count else ())}
    products = [x if y == ONE else column[x, y] for _, x, y in added.cones.tolist()]
    indices = np.column_stack([products, first_square + np.arange(count)]).astype(np.int64)
    data = np.tile([1.0, -1.0], (count, 1))
    return LinearCuts.table(indices, data, np.zeros(count), first_square + count)


def _restated(
    cuts: LinearCuts, embedding: sp.csr_array, offset: Vector, reach: Vector
) -> tuple[sp.csr_array, Vector]:
    """The cuts on the embedding's inputs, whose sizes are at most `reach`."""
    reach = np.where(np.isfinite(reach), reach, 0.0)  # such a column is not changed or dropped
    rows = sp.csr_array(cuts.rows @ embedding)
    sizes = abs(cuts.rows) @ (abs(embedding) @ reach + np.abs(offset)) + np.abs(cuts.rhs)
    owner, terms = entry_rows(rows), np.abs(rows.data) * reach[rows.indices]
    largest = row_sizes(sp.csr_array((terms, rows.indices, rows.indptr), shape=rows.shape))
    tiny = (terms < EXPORT_TINY_TERM * largest[owner]) & (terms > 0)
    rhs = (
        cuts.rhs
        - cuts.rows @ offset
        - EXPORT_MARGIN * sizes
        - np.bincount(owner, terms * tiny, len(cuts))
    )
    rows.data[tiny] = 0.0
    return normalised(rows, rhs, rhs)[:2]


def _fresh_names(stem: str, count: int, taken: Iterable[str]) -> list[str]:
    """`stem_1`, `stem_2`, ..., with the stem lengthened until no user's name starts with it."""
    folded = [name.lower() for name in taken]
    stem += "_"
    while any(name.startswith(stem) for name in folded):
        stem += "_"
    return [f"{stem}{number}" for number in range(1, count + 1)]
