"""The lifted form: the model with one more column for each product."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bilinsoc.curves.graphs import Graphs
from bilinsoc.forms.form import BranchingCandidates, Child, Form
from bilinsoc.forms.splits import Splits
from bilinsoc.forms.unit_box import UnitBox, of_products
from bilinsoc.lp.program import Solution
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.function_planes import FunctionPlanes
from bilinsoc.lp.safe.mccormick import McCormick, product_ranges
from bilinsoc.lp.safe.outer import outer_rows
from bilinsoc.model.arrays import Indices, Mask, Vector, normalised
from bilinsoc.model.problem import Problem
from bilinsoc.model.substitution import Substitution, column_map, substituted
from bilinsoc.tightening.missing_bounds import zero_products
from bilinsoc.tightening.propagation import Propagator

# A variable that is in no product and has a bound beyond this is not put on the unit box. Such a
# bound usually stands for "none", and scaling by it would dwarf the rest of the variable's rows.
WIDE = 1e7

# A narrower range is widened, so that nothing underflows.
NARROWEST = 1e-50


@dataclass(frozen=True, eq=False, kw_only=True)
class LiftedForm(Form):
    """Columns (x, w): the n variables, then w[p] = x[i]·x[j] for (i, j) = pairs[p].

    The model's variable is z = shift + scale·x. The first pairs and rows are the model's own, and
    any others follow from them. `integer` marks the x that are whole. `graphs` has the model's
    functions, restated on the x, if there are any.
    """

    shift: Vector
    scale: Vector
    integer: Mask
    graphs: Graphs | None = None

    @property
    def variable_count(self) -> int:
        return self.shift.size

    @cached_property
    def product_columns(self) -> sp.csr_array:
        """The column of x[i]·x[j] at (i, j) and at (j, i), and 0 where there is none."""
        n, (i, j) = self.variable_count, self.pairs.T
        columns, mirrored = n + np.arange(i.size), i != j
        places = np.append(i, j[mirrored]), np.append(j, i[mirrored])
        return sp.csr_array((np.append(columns, columns[mirrored]), places), shape=(n, n))

    @cached_property
    def _mccormick(self) -> McCormick:
        return McCormick(self.pairs, self.variable_count)

    @cached_property
    def function_planes(self) -> FunctionPlanes | None:
        return None if self.graphs is None else FunctionPlanes(self.graphs)

    @cached_property
    def _splits(self) -> Splits:
        own = len(self.model.row_names), len(self.model.products)
        return Splits(self, self.cones, self.pairs[: own[1]], own[0], self.integer, self.graphs)

    def envelope(self, lower: Vector, upper: Vector) -> LinearCuts:
        planes = self._mccormick(lower, upper)
        if self.function_planes is None:
            return planes
        return LinearCuts.joined([planes, self.function_planes(lower, upper)], self.cost.size)

    def unit_box(self, values: Vector, lower: Vector, upper: Vector) -> UnitBox:
        return of_products(self.pairs, values, lower, upper)

    def propagator(self) -> Propagator:
        return Propagator(self, self.pairs, self.integer, self.graphs)

    def on_box(self, lower: Vector, upper: Vector) -> "LiftedForm":
        return replace(self, lower=lower, upper=upper)

    def plain_on(self, lower: Vector, upper: Vector) -> "LiftedForm":
        return lift(self.model, *self.model_box(lower, upper))

    def errors(self, values: Vector) -> Vector:
        """How far each product's column is from the product of its variables, and then each
        function's result from its value."""
        x, w = values[: self.variable_count], values[self.variable_count : self.cost.size]
        errors = np.abs(w - x[self.pairs[:, 0]] * x[self.pairs[:, 1]])
        if self.graphs is None:
            return errors
        return np.append(errors, self.graphs.functions.violations(x))

    @property
    def variable_columns(self) -> Substitution:
        return Substitution.each(self.shift, self.scale)

    def model_point(self, values: Vector) -> Vector:
        return self.shift + self.scale * values[: self.variable_count]

    def model_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        n = self.variable_count
        return self.variable_columns.old_box(lower[:n], upper[:n])

    def implied_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        n, (low, high) = self.variable_count, product_ranges(self.pairs, lower, upper)
        return np.append(lower[:n], low), np.append(upper[:n], high)

    def worth_tightening(self, values: Vector, lower: Vector, upper: Vector) -> Indices:
        return self._splits.factors_by_error(values, lower, upper)

    @property
    def branching_kinds(self) -> Indices:
        return self._splits.kinds

    def candidates(self, solution: Solution, lower: Vector, upper: Vector) -> BranchingCandidates:
        return self._splits.candidates(solution, lower, upper)

    def split(
        self, number: int, values: Vector, lower: Vector, upper: Vector
    ) -> tuple[Child, Child]:
        return self._splits.split(number, values, lower, upper)

    def last_resort(self, lower: Vector, upper: Vector) -> tuple[Child, Child] | None:
        return self._splits.widest(lower, upper)

    def extended(
        self, pairs: Indices, rows: sp.csr_array, row_lower: Vector, row_upper: Vector
    ) -> "LiftedForm":
        """The form with more products, and with more rows that its own imply."""
        every, size = np.vstack([self.pairs, pairs]), self.cost.size + len(pairs)
        low, high = product_ranges(pairs, self.lower, self.upper)
        own = sp.csr_array(self.rows, copy=True)
        own.resize((own.shape[0], size))
        embedding, offset = _embedding(every, self.shift, self.scale)
        return replace(
            self,
            cost=np.append(self.cost, np.zeros(len(pairs))),
            lower=np.append(self.lower, low),
            upper=np.append(self.upper, high),
            rows=sp.vstack([own, rows], format="csr"),
            row_lower=np.append(self.row_lower, row_lower),
            row_upper=np.append(self.row_upper, row_upper),
            pairs=every,
            embedding=embedding,
            offset=offset,
            cones=self.cones.widened(size),
        )


def lift(model: Problem, lower: Vector, upper: Vector) -> LiftedForm:
    """The model on the given box, in its own variables."""
    change = Substitution.identity(lower.size)
    return _form(model, replace(model, lower=lower, upper=upper), change, model.integer)


def lift_to_unit_box(model: Problem, lower: Vector, upper: Vector) -> LiftedForm:
    """The lifted form with each variable rescaled to [0, 1].

    A variable that is in no product keeps its range if a bound is beyond WIDE. A fixed variable has
    the scale 0, and sits at x = 0.
    """
    boxed = np.maximum(np.abs(lower), np.abs(upper)) <= WIDE
    boxed[model.products] = True
    shift = np.where(boxed, lower, 0.0)
    scale = np.where(boxed, upper, 1.0) - shift
    scale[(scale > 0) & (scale < NARROWEST)] = NARROWEST
    rounded = (shift != 0) & (scale > 0)
    scale[rounded] = np.nextafter(scale[rounded], np.inf)  # so that x = 1 reaches `upper`
    change = Substitution.each(shift, scale)
    box = np.where(boxed, 0.0, lower), np.where(boxed, scale > 0, upper)
    restated = substituted(model, change, *box, same_products=True)
    return _form(model, restated, change, model.integer & (shift == 0) & (scale == 1))


def _form(model: Problem, restated: Problem, change: Substitution, integer: Mask) -> LiftedForm:
    low, high = product_ranges(model.products, restated.lower, restated.upper)
    zero = zero_products(restated)
    lower = np.append(restated.lower, np.where(zero, np.maximum(low, 0.0), low))
    upper = np.append(restated.upper, np.where(zero, np.minimum(high, 0.0), high))
    outer = outer_rows(restated.cones, lower, upper)
    rows, row_lower, row_upper = normalised(
        sp.vstack([restated.rows, outer.rows], format="csr"),
        np.append(restated.row_lower, outer.rhs),
        np.append(restated.row_upper, np.full(len(outer), np.inf)),
    )
    embedding, offset = _embedding(model.products, change.shift, change.scale)
    return LiftedForm(
        cost=restated.sign * np.append(restated.cost, restated.product_cost),
        constant=restated.sign * restated.constant,
        lower=np.minimum(lower, upper),
        upper=np.maximum(lower, upper),
        rows=rows,
        row_lower=row_lower,
        row_upper=row_upper,
        cones=restated.cones,
        model=model,
        pairs=model.products,
        embedding=embedding,
        offset=offset,
        shift=change.shift,
        scale=change.scale,
        integer=integer,
        graphs=Graphs.of(restated),
    )


def _embedding(pairs: Indices, shift: Vector, scale: Vector) -> tuple[sp.csr_array, Vector]:
    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    n = shift.size
    return column_map(pairs, np.arange(n), -shift * inverse, inverse, n, pairs)[:2]
