"""A warm LP that is kept in scale with its box.

A search shrinks ranges by many orders of magnitude, while HiGHS's tolerances are absolute. So HiGHS
sees each column and row multiplied by a power of two that suits the present box. Everything that
goes in or comes out is in the program's own units.
"""

import math

import numpy as np

from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.backends.warm_lp import Basis, WarmLP
from bilinsoc.lp.program import Answer, LinearProgram
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.exact_duals import corrected_bound
from bilinsoc.lp.safe.linear_bound import FlatProgram, SafeBound, linear_bound
from bilinsoc.model.arrays import EQUAL, Indices, Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.kernel import lean_kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import CORRECTION_WORK, RELOAD_WORK
from bilinsoc.tolerances import SMALLEST_COST_UNIT, SMALLEST_SCALE, ZERO_COLUMN_SCALE


class ScaledLP:
    """An LP whose box, cost and cuts change between solves.

    Its rows are the program's own, then the `planes`, which change with the box, then the `cuts`.
    HiGHS solves it, unless a `first_order` solver is given.
    """

    def __init__(
        self,
        program: LinearProgram,
        planes: LinearCuts | None = None,
        first_order: FirstOrderLP | None = None,
    ) -> None:
        size = program.cost.size
        self.cost, self.constant = program.cost.copy(), float(program.constant)
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.fixed = LinearCuts.of(program.rows, program.row_lower)
        self.fixed_upper = program.row_upper
        self.planes, self.cuts = planes or LinearCuts.none(size), LinearCuts.none(size)
        self.lp = first_order or WarmLP(None)
        self.scale, self.row_scale, self.unit = np.ones(size), np.zeros(0), 1.0
        self._flat: FlatProgram | None = None
        self._basis: Basis | None = None  # waits for HiGHS to get the rows that it belongs to
        # Whether HiGHS has the present set of rows, their present coefficients, and the box.
        self._has_rows = self._has_numbers = self._has_box = False
        self._failures = 0  # of `corrected_bound`, in a row
        self._unbilled = 0.0  # work since the last solve, which the next one reports

    @property
    def first_cut(self) -> int:
        return len(self.fixed) + len(self.planes)

    @property
    def flat(self) -> FlatProgram:
        """The whole LP as it is now, in its own units."""
        if self._flat is None:
            rows = LinearCuts.joined([self.fixed, self.planes, self.cuts], self.cost.size)
            row_upper = np.full(len(rows), np.inf)
            row_upper[: len(self.fixed)] = self.fixed_upper
            self._flat = FlatProgram(
                self.cost, self.constant, self.lower, self.upper, rows, row_upper, self.unit
            )
        return self._flat

    def set_box(self, lower: Vector, upper: Vector, planes: LinearCuts | None = None) -> None:
        self.lower, self.upper, self._has_box = lower, upper, False
        if planes:
            self.planes, self._flat, self._has_numbers = planes, None, False
        elif self._flat is not None:
            self._flat = self._flat._replace(lower=lower, upper=upper)

    def set_cost(self, cost: Vector, constant: float = 0.0) -> None:
        self._update()
        self.cost, self.constant, self.unit = cost, constant, _cost_unit(cost * self.scale)
        self._flat = self.flat._replace(cost=cost, constant=constant, unit=self.unit)
        self.lp.set_cost(cost * self.scale, self.unit)

    def load(self, cuts: LinearCuts, basis: Basis | None) -> None:
        """Replace the cuts, and resume from a basis that was saved with the new ones."""
        if cuts is not self.cuts:
            self.cuts, self._flat, self._has_rows = cuts, None, False
        self._basis = basis

    def add_cuts(self, cuts: LinearCuts) -> None:
        self._update()
        data, lower, upper, factors = self._scaled(cuts, np.full(len(cuts), np.inf))
        self.lp.add_arrays(cuts.starts, cuts.indices, data, lower, upper)
        self.row_scale = np.concatenate([self.row_scale, factors])
        self.cuts, self._flat = LinearCuts.joined([self.cuts, cuts], self.cost.size), None

    def keep_cuts(self, kept: np.ndarray) -> None:
        """Delete the cuts for which `kept` is false. Their slacks should be in the basis."""
        if not self._has_rows or self._basis is not None:
            self._update()
        first = self.first_cut
        self.lp.delete_rows(first + (~kept).nonzero()[0])
        self.row_scale = np.concatenate([self.row_scale[:first], self.row_scale[first:][kept]])
        self.cuts, self._flat = self.cuts[kept.nonzero()[0]], None

    def idle_cuts(self) -> np.ndarray:
        """Which cuts have their slack in the basis of the last solve."""
        idle = np.zeros(self.first_cut + len(self.cuts), dtype=bool)
        idle[self.lp.basic_rows()] = True
        return idle[self.first_cut :]

    @property
    def basis(self) -> Basis:
        return self.lp.basis if self._basis is None else self._basis

    def forget_basis(self) -> None:
        """Start afresh, and with the simplex method whatever came before."""
        self.lp = WarmLP(None)
        self._basis, self._has_rows = None, False

    def solve(
        self, deadline: Deadline, cutoff: float = math.inf, limit: int | None = None
    ) -> Answer:
        """As `WarmLP.solve`, but the cutoff includes the constant."""
        self._update()
        answer = self.lp.solve(deadline, cutoff - self.constant, limit)
        values, duals = answer.values, answer.row_duals
        work, self._unbilled = answer.work + self._unbilled, 0.0
        return Answer(
            answer.status,
            None if values is None else values * self.scale,
            None if duals is None else duals * self.row_scale,
            iterations=answer.iterations,
            seconds=answer.seconds,
            work=work,
            converged=answer.converged,
        )

    def iterations_for(self, work: float) -> int | None:
        """The iteration limit under which a solve takes about this much work."""
        self._update()
        return None if work == math.inf else max(int(work / (self.lp.work(1) - self.lp.work(0))), 1)

    def bound(self, duals: Vector, correct: bool = True) -> SafeBound:
        """The duals' bound. If it is not safe, `correct` looks for exact duals nearby."""
        bound = linear_bound(self.flat, duals)
        if bound.safe or not correct or self._failures >= SETTINGS.backends.exact_dual_failures:
            return bound
        exact = corrected_bound(self.flat, duals)
        self._unbilled += CORRECTION_WORK
        self._failures = self._failures + 1 if exact is None else 0
        return exact or bound

    def _update(self) -> None:
        """Bring HiGHS up to date. If coefficients have changed, reloading is faster than edits."""
        if not (self._has_rows and self._has_numbers):
            basis = self.basis if self._has_rows else self._basis
            self.scale = np.empty(self.cost.size)
            _column_scales(self.lower, self.upper, self.scale)
            cost = self.cost * self.scale
            self.unit = _cost_unit(cost)
            rows, self._flat = self.flat.rows, self.flat._replace(unit=self.unit)
            data, lower, upper, self.row_scale = self._scaled(rows, self.flat.row_upper)
            box = self.lower / self.scale, self.upper / self.scale
            self.lp.load(cost, self.unit, box, (rows.starts, rows.indices, data), (lower, upper))
            self._basis, self._unbilled = basis, self._unbilled + RELOAD_WORK
        elif not self._has_box:
            self.lp.set_box(self.lower / self.scale, self.upper / self.scale)
        if self._basis is not None:
            self.lp.basis = self._basis
        self._basis, self._has_rows, self._has_numbers, self._has_box = None, True, True, True

    def _scaled(self, rows: LinearCuts, upper: Vector) -> tuple[Vector, Vector, Vector, Vector]:
        """The entries and the two sides for HiGHS, and the factor of each row."""
        data, out = np.empty(rows.data.size), np.empty((3, len(rows)))
        _scale_rows(rows.starts, rows.indices, rows.data, rows.rhs, upper, self.scale, data, out)
        return data, out[0], out[1], out[2]


def _cost_unit(cost: Vector) -> float:
    """What HiGHS's costs are divided by. Presolve makes a typical cost about 1, so this is 1 unless
    all the costs are small or one is huge."""
    largest = float(np.abs(cost).max())
    return max(min(largest / 8, 1.0), SMALLEST_COST_UNIT * largest) or 1.0


@lean_kernel
def _column_scales(lower: Vector, upper: Vector, scale: Vector) -> None:
    """A power of two for each column: its largest size if that is at most 1.

    A larger bound may only stand for "none", so the scale is its root, or the column's least size.
    """
    for j in range(scale.size):
        size = max(abs(lower[j]), abs(upper[j]))
        if size > 1.0:
            size = max(math.sqrt(size) if size < np.inf else 1.0, max(lower[j], -upper[j]))
        size = max(size, SMALLEST_SCALE) if size > 0.0 else ZERO_COLUMN_SCALE
        scale[j] = math.ldexp(1.0, math.frexp(size)[1] - 1)


@lean_kernel
def _scale_rows(
    starts: Indices,
    indices: Indices,
    data: Vector,
    lower: Vector,
    upper: Vector,
    scale: Vector,
    scaled: Vector,
    out: Vector,
) -> None:
    for row in range(lower.size):
        largest = 0.0
        for entry in range(starts[row], starts[row + 1]):
            largest = max(largest, abs(data[entry]) * scale[indices[entry]])
        factor = math.ldexp(1.0, 1 - math.frexp(largest)[1]) if largest > 0.0 else 1.0
        for entry in range(starts[row], starts[row + 1]):
            scaled[entry] = data[entry] * scale[indices[entry]] * factor
        low, high = min(lower[row] * factor, 1e19), max(upper[row] * factor, -1e19)
        if high - low < EQUAL:  # an equation that was widened by its rounding error
            low = high = (low + high) / 2
        out[0, row], out[1, row], out[2, row] = low, high, factor
