"""A program as Clarabel and SCS read it: min c·x subject to A x + s = b, with s in cones.

The rows of A are the equations, then the other sides of rows and columns, then the cones' entries
kind by kind. Both solvers take a semidefinite matrix as a triangle with √2 times each entry off the
diagonal, but they go through it in different orders.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.program import Answer, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.dual_cones import triangle
from bilinsoc.model.arrays import EQUAL, Indices, Vector, largest_finite, power_of_two
from bilinsoc.model.cones import Cones, matrix_order
from bilinsoc.model.status import Status
from bilinsoc.tolerances import FAR_OUT

# The order of the kinds that SCS asks for.
ORDER = ("soc", "psd", "exp", "pow")


class Iterate(NamedTuple):
    """A solver's point x and duals y. If it says infeasible, y is a ray; if unbounded, x is."""

    status: Status
    x: Vector | None = None
    y: Vector | None = None
    iterations: int = 0
    work: float = 0.0
    converged: bool = False
    stalled: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardForm:
    """Row k of A is `weights[k]` times line `sources[k]` of the program, in `column_units`.

    The lines are the program's rows, its columns, and its cones' entries. `blocks` has the kind,
    size and exponent of each cone. The objective also has ½ xᵀP x, if there is an upper triangle P.
    """

    program: Program
    A: sp.csc_array
    b: Vector
    c: Vector
    P: sp.csc_array | None
    equations: int
    inequalities: int
    blocks: list[tuple[str, int, float]]
    sources: Indices
    weights: Vector
    column_units: Vector
    cost_unit: float
    rescaled: bool

    def answer(self, iterate: Iterate, seconds: float) -> Answer:
        """The iterate in the program's own terms. Vectors that are not finite are left out."""
        program, values, row_duals, cone_duals = self.program, None, None, None
        rows, first_entry = program.row_lower.size, program.row_lower.size + program.cost.size
        with np.errstate(all="ignore"):
            if iterate.x is not None and np.isfinite(x := iterate.x * self.column_units).all():
                values = x
            if iterate.y is not None:
                y = -self.cost_unit * self.weights * iterate.y
                lines = first_entry + program.cones.offset.size
                duals = np.bincount(self.sources, y, lines).astype(float)
                if np.isfinite(duals).all():
                    row_duals = duals[:rows]
                    cone_duals = duals[first_entry:] if len(program.cones) else None
        counts = iterate.iterations, seconds, iterate.work
        return Answer(iterate.status, values, row_duals, cone_duals, *counts, iterate.converged)

    def start(self, answer: Answer) -> tuple[Vector, Vector, Vector]:
        """(x, y, s) from an answer to a like program. Missing last entries count as 0."""
        program, cones = self.program, self.program.cones
        x = _padded(answer.values, program.cost.size) / self.column_units
        row_duals = _padded(answer.row_duals, program.row_lower.size)
        cone_duals = _padded(answer.cone_duals, cones.offset.size)
        reduced = program.cost - row_duals @ program.rows
        if len(cones):
            reduced -= cone_duals @ cones.rows
        duals = np.concatenate([row_duals, reduced, cone_duals])
        y, s = -duals[self.sources] / self.weights / self.cost_unit, self.b - self.A @ x
        signed = slice(self.equations, self.equations + self.inequalities)
        y[signed], s[signed] = np.maximum(y[signed], 0.0), np.maximum(s[signed], 0.0)
        s[: self.equations] = 0.0
        return x, y, s


def standard_form(
    program: Program, *, by_columns: bool, rescaled: bool, hessian: sp.csr_array | None = None
) -> StandardForm:
    """Restate a program, with ½ cᵀ·hessian·c added to its objective.

    `by_columns` lists a matrix's triangle in Clarabel's order, and not in SCS's.

    `rescaled` divides each column by its largest bound, and each row, cone and the cost by their
    largest terms. Without it, sides beyond FAR_OUT are left out, as they would dwarf the rest in
    the solver's tolerances. The caller must then check those.
    """
    size, cones = program.cost.size, program.cones
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    is_equation = upper - lower <= EQUAL
    if not rescaled:
        lower[(lower < -FAR_OUT) & ~is_equation] = -np.inf
        upper[(upper > FAR_OUT) & ~is_equation] = np.inf
    equal = np.flatnonzero(is_equation)
    below = np.flatnonzero(np.isfinite(lower) & ~is_equation)
    above = np.flatnonzero(np.isfinite(upper) & ~is_equation)
    entries, stretch, blocks = _cone_order(cones, by_columns)
    sources = np.concatenate([equal, below, above, lower.size + entries])
    weights = np.concatenate([-np.ones(equal.size + below.size), np.ones(above.size), -stretch])
    middles = (lower[equal] + upper[equal]) / 2
    sides = np.concatenate([middles, lower[below], upper[above], -cones.offset[entries]])

    identity = LinearCuts.table(np.arange(size)[:, None], np.ones((size, 1)), program.lower, size)
    parts = [LinearCuts.of(program.rows, program.row_lower), identity]
    lines = LinearCuts.joined([*parts, LinearCuts.of(cones.rows, cones.offset)], size)[sources]
    column_units, cost_unit = np.ones(size), program.cost_unit
    if rescaled:
        column_units = power_of_two(largest_finite(program.lower, program.upper))
        cost_unit = float(power_of_two(np.abs(program.cost * column_units).max()))
        linear = sources.size - entries.size
        groups = np.append(np.arange(linear), linear + cones.owners[entries])
        largest = np.zeros(sources.size)
        np.maximum.at(largest, groups, np.abs(sides))
        terms = np.abs(lines.data) * column_units[lines.indices]
        np.maximum.at(largest, groups[lines.owners], terms)
        weights = weights / power_of_two(largest)[groups]
    data = lines.data * weights[lines.owners] * column_units[lines.indices]
    P = None
    if hessian is not None:
        units = sp.diags_array(column_units)
        P = sp.triu(units @ hessian @ units / cost_unit, format="csc")
    return StandardForm(
        program=program,
        A=sp.csr_array((data, lines.indices, lines.starts), shape=(sources.size, size)).tocsc(),
        b=weights * sides,
        c=program.cost * column_units / cost_unit,
        P=P,
        equations=equal.size,
        inequalities=below.size + above.size,
        blocks=blocks,
        sources=sources,
        weights=weights,
        column_units=column_units,
        cost_unit=cost_unit,
        rescaled=rescaled,
    )


def _cone_order(
    cones: Cones, by_columns: bool
) -> tuple[Indices, Vector, list[tuple[str, int, float]]]:
    """The entries in the solver's order, the factor on each, and the cones in that order."""
    entries, stretch, blocks = [np.zeros(0, np.int64)], np.ones(cones.offset.size), []
    for kind, numbers, places in sorted(cones.batches(), key=lambda batch: ORDER.index(batch[0])):
        if kind == "psd":
            i, j, counts = triangle(matrix_order(places.shape[1]))
            stretch[places] = np.sqrt(counts)
            places = places[:, np.lexsort((i, j))] if by_columns else places
        entries.append(places.ravel())
        blocks += [(kind, places.shape[1], alpha) for alpha in cones.exponents[numbers].tolist()]
    order = np.concatenate(entries)
    return order, stretch[order], blocks


def _padded(values: Vector | None, size: int) -> Vector:
    padded = np.zeros(size)
    if values is not None:
        padded[: values.size] = values[:size]
    return padded
