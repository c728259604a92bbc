"""Finite bounds where a model states none: by propagation, then by linear and conic programs."""

from dataclasses import replace

import numpy as np

from bilinsoc.errors import UnboundedProductError
from bilinsoc.lp.conic_cuts import conic_cuts
from bilinsoc.lp.enclosure import eased, enclosure
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.mccormick import McCormick
from bilinsoc.lp.safe.outer import outer_rows
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND
from bilinsoc.tightening.obbt import Box, optimise_bounds
from bilinsoc.tightening.propagation import Propagator

# Each pass of LPs may bound variables that let the next one bound more.
PASSES = 5

# The work for bounding variables that are in no product. Their bounds only make proofs safe.
OTHERS = 0.1 * SECOND

# Conic solves bound at most this many factors on each side in a pass.
CONIC_COLUMNS = 50

# An implied bound beyond this is too loose to build on.
MODERATE = 1e4

# Where the tangents of an unbounded square touch it.
TOUCHING = np.concatenate([4.0 ** np.arange(-2, 9), -(4.0 ** np.arange(-2, 9))])


def finite_box(
    problem: Problem, deadline: Deadline, effort: Effort, cutoff: float = np.inf
) -> Box | None:
    """The stated box with implied bounds where it has none, for the points within the cutoff.

    None if there are no such points. Bounds that nothing implies stay infinite.
    """
    n, stated = len(problem.names), np.array([problem.lower, problem.upper])
    if np.isfinite(stated).all():
        return Box(problem.lower, problem.upper)
    program, cones = _program(problem), problem.cones
    program = program.within(eased(cutoff, program) if len(cones) else cutoff)
    propagate = Propagator(program, problem.products, problem.integer)
    box, is_factor = Box(program.lower, program.upper), np.isin(np.arange(n), problem.products)
    for _ in range(PASSES):
        if box.is_empty or (columns := propagate(box.lower, box.upper)) is None:
            return _nothing_in(box, n)
        box, missing = Box(*columns, box.safe), np.isinf(columns[1] - columns[0])[:n]
        if not missing.any():
            break
        order = np.append(np.flatnonzero(missing & is_factor), np.flatnonzero(missing & ~is_factor))
        work = np.inf if (missing & is_factor).any() and order.size < 500 else OTHERS
        outer = _with_planes(program, problem.products, *columns)
        found = optimise_bounds(outer, order, deadline, effort, work)
        if found.is_empty:
            return _nothing_in(box._replace(safe=found.safe and box.safe), n)
        if not found.safe or work == OTHERS:  # only a factor's bound is worth more, or a proof
            start = found if found.safe else box
            outer = replace(outer, lower=start.lower, upper=start.upper)
            left = np.isinf(start.upper - start.lower)[:n] & is_factor
            found = optimise_bounds(outer, np.flatnonzero(left), deadline, effort, np.inf)
        if (np.isinf(found[:2]) != np.isinf(box[:2])).any():
            box = Box(found.lower, found.upper, box.safe and found.safe)
            continue
        factors = unbounded_factors(problem, Box(box.lower[:n], box.upper[:n]))
        planes = _supporting_planes(replace(outer, cones=cones), factors, deadline, effort)
        if not len(planes):
            break
        program = program.with_rows(planes.rows, planes.rhs)
    if len(cones) and not box.is_empty and np.isinf(box.upper - box.lower)[:n].any():
        outer = _with_planes(program, problem.products, box.lower, box.upper)
        box = Box(*(enclosure(replace(outer, cones=cones), deadline, effort) or box[:2]), box.safe)
    if box.is_empty:
        return _nothing_in(box, n)
    lower, upper = np.where(np.isinf(stated), [box.lower[:n], box.upper[:n]], stated)
    return Box(lower, upper, box.safe)


def _nothing_in(box: Box, n: int) -> Box | None:
    """None is a proof. A box that is not safe goes on, and so marks whatever follows from it."""
    lower, upper = np.sort([box.lower[:n], box.upper[:n]], axis=0)
    return None if box.safe else Box(lower, upper, False)


def propagated(problem: Problem) -> Problem:
    """The problem with the moderate bounds that propagation gives where it states none."""
    n, stated = len(problem.names), np.array([problem.lower, problem.upper])
    if np.isfinite(stated).all():
        return problem
    program = _program(problem)
    propagate = Propagator(program, problem.products, problem.integer)
    if (box := propagate(program.lower, program.upper)) is None:
        return problem
    implied = np.array(box)[:, :n]
    lower, upper = np.where(np.isinf(stated) & (np.abs(implied) <= MODERATE), implied, stated)
    return replace(problem, lower=lower, upper=upper)


def unbounded_factors(problem: Problem, box: Box) -> Indices:
    """The variables in products that lack a bound. A product that must be 0 needs none."""
    factors = np.unique(problem.products[~zero_products(problem)])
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
    missing = unbounded_factors(problem, box)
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
    program: Program, columns: Indices, deadline: Deadline, effort: Effort
) -> LinearCuts:
    """Planes of the cones that give an LP the conic bounds on the columns' open sides."""
    size, found = program.cost.size, []
    if not len(program.cones):
        return LinearCuts.none(size)
    for sign, ends in ((1.0, program.lower), (-1.0, program.upper)):
        for column in columns[np.isinf(ends[columns])][:CONIC_COLUMNS].tolist():
            own = replace(program, cost=sign * (np.arange(size) == column))
            found.append(conic_cuts(own, deadline, effort)[0])
    return LinearCuts.joined(found, size)


def _program(problem: Problem) -> Program:
    """The rows over (z, w), with a polyhedron around the cones."""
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


def _with_planes(program: Program, pairs: Indices, lower: Vector, upper: Vector) -> Program:
    """With whichever McCormick planes the finite bounds give, and tangents to unbounded squares."""
    size, x = lower.size, pairs[:, 0]
    squares = np.flatnonzero((x == pairs[:, 1]) & np.isinf(upper - lower)[x])
    columns = np.column_stack([size - x.size + squares, x[squares]]).repeat(TOUCHING.size, axis=0)
    t = np.tile(TOUCHING, squares.size)
    tangents = LinearCuts.table(columns, np.column_stack([np.ones(t.size), -2 * t]), -t * t, size)
    planes = LinearCuts.joined([McCormick(pairs, size - x.size)(lower, upper), tangents], size)
    return replace(program, lower=lower, upper=upper).with_rows(planes.rows, planes.rhs)
