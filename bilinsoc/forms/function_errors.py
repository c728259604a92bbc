"""How far a relaxation's point is from each function y = f(x), and what that costs the bound."""

import numpy as np
import scipy.sparse as sp

from bilinsoc.curves.graphs import Graphs
from bilinsoc.lp.program import LinearProgram
from bilinsoc.model.arrays import Indices, Mask, Vector, entry_rows
from bilinsoc.model.cones import Cones
from bilinsoc.tolerances import EXACT_TERM

# An error needs no branching if a cut would leave less than this share of it.
LEFT_BY_CUT = 0.01

# An error is weighed by the duals of its rows. Each row counts for at least this share of the mean
# dual, so that an error in a row that does not hold up the bound is still seen.
IDLE_DUAL = 0.05


class FunctionErrors:
    """Scores the functions' errors for branching. The arguments are those of `Splits`."""

    def __init__(
        self,
        form: LinearProgram,
        graphs: Graphs,
        cones: Cones,
        pairs: Indices,
        row_count: int,
        integer: Mask,
    ) -> None:
        functions, size = graphs.functions, form.cost.size
        self.graphs, self.pairs, self.sides = graphs, pairs, functions.sides
        self.x, self.y = x, y = functions.arguments, functions.results
        rows = sp.csr_array(form.rows[:row_count][:, y])
        self.entries = entry_rows(rows), rows.indices, np.abs(rows.data)
        in_cones = abs(cones.widened(size).rows).sum(axis=0)[y]
        self.cost, self.box = np.abs(form.cost[y]) + in_cones, (form.lower[y], form.upper[y])

        # A result that is too low does harm only if raising it can break a row or raise the cost.
        links = np.bincount(np.concatenate([pairs.ravel(), x, y]), minlength=size)[y]
        linked = (links > 1) | (in_cones > 0) | integer[y]
        self.harm_if_low = linked | (form.cost[y] > 0)
        self.harm_if_high = linked | (form.cost[y] < 0)
        owner, up = self.entries[0], rows.data > 0
        has_lower, has_upper = np.isfinite([form.row_lower[owner], form.row_upper[owner]])
        self.harm_if_low[rows.indices[np.where(up, has_upper, has_lower)]] = True
        self.harm_if_high[rows.indices[np.where(up, has_lower, has_upper)]] = True

    def signed(self, values: Vector) -> Vector:
        """Each error f(x) − y, or 0 if its sign is harmless. Outside the domain it is 1 + |y|."""
        true, y = self.graphs.values(values[self.x]), values[self.y]
        true = np.where(np.isfinite(true), true, np.nan)
        misses = true - y
        low = (self.sides >= 0) & (self.harm_if_low | (true > self.box[1]))
        high = (self.sides <= 0) & (self.harm_if_high | (true < self.box[0]))
        counts = np.where(misses > 0, low, high) & (np.abs(misses) > EXACT_TERM * np.abs(true))
        return np.where(np.isnan(misses), 1.0 + np.abs(y), misses * counts)

    def need_branching(self, errors: Vector, values: Vector, lower: Vector, upper: Vector) -> Mask:
        """Which of the `signed` errors no cut can mend."""
        numbers, needs = errors.nonzero()[0], np.zeros(errors.size, dtype=bool)
        signs, x = np.sign(errors[numbers]), values[self.x[numbers]]
        slopes, intercepts = self.graphs.lines(lower, upper, numbers, signs, x)
        gained = slopes * x + intercepts - signs * values[self.y[numbers]]
        needs[numbers] = gained < (1 - LEFT_BY_CUT) * np.abs(errors[numbers])
        return needs

    def weights(self, values: Vector, duals: Vector, product_weights: Vector) -> Vector:
        """About what a unit of each result is worth in the objective: through its rows, through
        the products that it is a factor of, and through the functions that take it."""
        (owner, numbers, sizes), n = self.entries, values.size
        on_entries = np.abs(duals[owner])
        idle = IDLE_DUAL * (on_entries.sum() / max(owner.size, 1) or 1.0)
        weights = self.cost + np.bincount(numbers, sizes * (on_entries + idle), self.y.size)
        by_partner = product_weights[:, None] * (np.abs(values[self.pairs[:, ::-1]]) + IDLE_DUAL)
        weights = weights + np.bincount(self.pairs.ravel(), by_partner.ravel(), n)[self.y]
        weights = weights + np.bincount(self.x, weights, n)[self.y]
        return np.where(weights > 0, weights, idle)

    def pole(self, column: int, lower: Vector, upper: Vector) -> float | None:
        """A pole inside a variable's range that leaves the result of a function unbounded."""
        unbounded = (self.x == column) & np.isinf(upper[self.y] - lower[self.y])
        poles = (self.graphs.pole(number, lower, upper) for number in unbounded.nonzero()[0])
        return next((pole for pole in poles if pole is not None), None)
