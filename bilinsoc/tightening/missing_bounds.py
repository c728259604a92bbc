"""Finite bounds where a model states none: by propagation, then by linear and conic programs."""

from dataclasses import replace

import numpy as np

from bilinsoc.curves.graphs import Graphs
from bilinsoc.errors import UnboundedProductError
from bilinsoc.lp.conic_cuts import conic_cuts
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.function_planes import FunctionPlanes
from bilinsoc.lp.safe.mccormick import McCormick
from bilinsoc.lp.safe.outer import outer_rows
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tightening.common_factors import with_common_factors
from bilinsoc.tightening.obbt import Box, optimise_bounds
from bilinsoc.tightening.propagation import Propagator
from bilinsoc.tolerances import CUTOFF_MARGIN, FAR_OUT, MODERATE_BOUND

# Where the tangents of an unbounded square touch it.
TOUCHING = np.concatenate([4.0 ** np.arange(-2, 9), -(4.0 ** np.arange(-2, 9))])


def finite_box(
    problem: Problem,
    deadline: Deadline,
    effort: Effort,
    cutoff: float = np.inf,
    work: float = SETTINGS.backends.missing_bound_work,
) -> Box | None:
    """The stated box, with proved bounds where it has none; None if no point is within the cutoff.

    Propagation bounds whatever it can. Solvers then get about so much `work`, only for the factors
    of products and the arguments of functions. So the box may still be infinite.
    """
    n, stated = len(problem.names), np.array([problem.lower, problem.upper])
    if np.isfinite(stated).all():
        return Box(problem.lower, problem.upper)
    program, cones, end = _program(problem), problem.cones, effort.work + work
    ease = CUTOFF_MARGIN * (abs(cutoff) + program.cost_unit) if len(cones) else 0.0
    program = program.within(cutoff + ease)
    graphs = Graphs.of(problem)
    propagate = Propagator(program, problem.products, problem.integer, graphs)
    uses = np.bincount(np.append(problem.products, problem.functions.arguments), minlength=n)
    wanted = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]
    box = propagate(program.lower, program.upper)
    for _ in range(SETTINGS.backends.missing_bound_passes):
        if box is None or effort.work > end or np.isfinite(box[1] - box[0])[wanted].all():
            break
        outer = _with_planes(program, problem.products, graphs, *box)
        found = optimise_bounds(outer, wanted, deadline, effort, end - effort.work, True)
        if found.is_empty:
            return None
        if (np.isinf(found[:2]) != np.isinf(box)).any():  # new planes may bound more
            box = propagate(found.lower, found.upper)
            continue
        needed = unbounded_factors(problem, found)
        if not (len(cones) and needed.size) or effort.work > end:
            break
        planes = _supporting_planes(replace(outer, cones=cones), needed, deadline, effort, end)
        if not len(planes):
            break
        program = program.with_rows(planes.rows, planes.rhs)
    if box is not None and unbounded_factors(problem, own := Box(box[0][:n], box[1][:n])).size:
        boxed = replace(problem, lower=own.lower, upper=own.upper)
        box = _by_division(boxed, cutoff, deadline, effort, end - effort.work)
    if box is None:
        return None
    return Box(*np.where(np.isinf(stated), np.array(box)[:, :n], stated))


def _by_division(
    problem: Problem, cutoff: float, deadline: Deadline, effort: Effort, work: float
) -> tuple[Vector, Vector] | None:
    """Bound t in t·d = a. That takes a d which stays away from 0, and LPs try to show one."""
    factors = unbounded_factors(problem, Box(problem.lower, problem.upper))
    factored, graphs = with_common_factors(problem, factors), Graphs.of(problem)
    program, pairs = _program(factored).within(cutoff), factored.products
    propagate = Propagator(program, pairs, factored.integer, graphs)
    if (box := propagate(program.lower, program.upper)) is None:
        return None
    is_open = np.isinf(box[1] - box[0])
    divisors = np.unique(pairs[is_open[pairs[:, ::-1]] & ~is_open[pairs]])
    divisors = divisors[(box[0][divisors] <= 0) & (box[1][divisors] >= 0)]
    work = min(work, SETTINGS.backends.unbounded_lp_work)
    if not divisors.size or work <= 0:
        return box
    outer = _with_planes(program, pairs, graphs, *box)
    found = optimise_bounds(outer, divisors, deadline, effort, work)
    return None if found.is_empty else propagate(found.lower, found.upper)


def propagated(problem: Problem) -> Problem:
    """The problem with the moderate bounds that propagation gives where it states none."""
    n, stated = len(problem.names), np.array([problem.lower, problem.upper])
    if np.isfinite(stated).all():
        return problem
    program = _program(problem)
    propagate = Propagator(program, problem.products, problem.integer, Graphs.of(problem))
    if (box := propagate(program.lower, program.upper)) is None:
        return problem
    implied = np.array(box)[:, :n]
    lower, upper = np.where(np.isinf(stated) & (np.abs(implied) <= MODERATE_BOUND), implied, stated)
    return replace(problem, lower=lower, upper=upper)


def unbounded_factors(problem: Problem, box: Box) -> Indices:
    """The factors and the functions' arguments that lack a bound. A zero product needs none."""
    factors = np.union1d(problem.products[~zero_products(problem)], problem.functions.arguments)
    return factors[np.isinf(box.upper - box.lower)[factors]]


def zero_products(problem: Problem) -> Mask:
    """The products of two variables that a row of their own holds at 0."""
    rows, (i, j) = problem.quadratic, problem.products.T
    alone = np.flatnonzero((np.diff(rows.indptr) == 1) & (np.diff(problem.linear.indptr) == 0))
    products, up = rows.indices[rows.indptr[alone]], rows.data[rows.indptr[alone]] > 0
    has_lower, has_upper = problem.row_lower[alone] == 0, problem.row_upper[alone] == 0
    signs = (problem.lower >= 0).astype(int) - (problem.upper <= 0)
    at_least, at_most = signs[i] * signs[j] > 0, signs[i] * signs[j] < 0
    at_least[products[np.where(up, has_lower, has_upper)]] = True
    at_most[products[np.where(up, has_upper, has_lower)]] = True
    return at_least & at_most & (i != j)


def refuse_unbounded(problem: Problem, box: Box) -> None:
    """Raise UnboundedProductError, with the variables' names, if a factor lacks a bound."""
    missing = np.intersect1d(unbounded_factors(problem, box), problem.products)
    if missing.size:
        first = missing[0]
        side = "lower" if np.isinf(box.lower[first]) else "upper"
        others = ", ".join(repr(problem.names[i]) for i in missing[1:6])
        more = f" and {missing.size - 6} more" if missing.size > 6 else ""
        raise UnboundedProductError(
            f"variable {problem.names[first]!r} is in a product but has no finite {side} bound, "
            "and none follows from the rows. Bound it in the model"
            + (f"; likewise {others}{more}" if others else "")
        )


def _supporting_planes(
    program: Program, columns: Indices, deadline: Deadline, effort: Effort, end: float
) -> LinearCuts:
    """Planes of the cones that give an LP the conic bounds on the columns' open sides.

    Each takes a conic solve. They stop when `effort.work` reaches `end`, or keep being unbounded.
    """
    size, found, wasted = program.cost.size, [], 0.0
    for column, side in np.argwhere(np.isinf([program.lower, program.upper]).T[columns]).tolist():
        if (before := effort.work) > end or wasted > SETTINGS.backends.unbounded_lp_work:
            break
        own = replace(program, cost=(1.0 - 2 * side) * (np.arange(size) == columns[column]))
        planes, optimum = conic_cuts(own, deadline, effort)
        if optimum is not None and abs(own.cost @ optimum) < FAR_OUT:
            found.append(planes)
            wasted = 0.0
        else:
            wasted += effort.work - before
    return LinearCuts.joined(found, size)


def _program(problem: Problem) -> Program:
    """The model as an LP over its variables and products, with a polyhedron around the cones."""
    anything = np.where(zero_products(problem), 0.0, np.inf)
    program = Program(
        cost=problem.sign * np.append(problem.cost, problem.product_cost),
        constant=problem.sign * problem.constant,
        lower=np.append(problem.lower, -anything),
        upper=np.append(problem.upper, anything),
        rows=problem.rows,
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )
    outer = outer_rows(problem.cones, program.lower, program.upper)
    return program.with_rows(outer.rows, outer.rhs)


def _with_planes(
    program: Program, pairs: Indices, graphs: Graphs | None, lower: Vector, upper: Vector
) -> Program:
    """The program on this box, with the planes that it gives the products and functions.

    A square of an unbounded variable gets tangents, if some row limits the square from above.
    """
    size, x, rows = lower.size, pairs[:, 0], program.rows.tocoo()
    sides = np.where(rows.data > 0, program.row_upper[rows.row], program.row_lower[rows.row])
    is_limited = np.isin(np.arange(size - x.size, size), rows.col[np.isfinite(sides)])
    squares = np.flatnonzero((x == pairs[:, 1]) & np.isinf(upper - lower)[x] & is_limited)
    columns = np.column_stack([size - x.size + squares, x[squares]]).repeat(TOUCHING.size, axis=0)
    t = np.tile(TOUCHING, squares.size)
    tangents = LinearCuts.table(columns, np.column_stack([np.ones(t.size), -2 * t]), -t * t, size)
    parts = [McCormick(pairs, size - x.size)(lower, upper), tangents]
    if graphs is not None:
        parts.append(FunctionPlanes(graphs)(lower, upper))
    planes = LinearCuts.joined(parts, size)
    return replace(program, lower=lower, upper=upper).with_rows(planes.rows, planes.rhs)
