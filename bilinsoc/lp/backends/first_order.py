"""A first-order LP solver, for programs on which the simplex method takes quadratic time.

It is the primal-dual hybrid gradient method with the diagonal steps of Pock and Chambolle (2011),
reflected and restarted in Halpern's way (Lu and Yang, 2024). An iteration is one pass over the
matrix. Its answers are inexact, which costs a safe bound a little strength and no validity.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.program import Answer
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.kernel import kernel
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import first_order_work
from bilinsoc.tolerances import FIRST_ORDER_FAILURE_GAP, FIRST_ORDER_GAIN_GAP, FIRST_ORDER_GAP

# A restart follows once the residual has fallen to this share of the last restart's,
SUFFICIENT = 0.2
# or to this share, and then rises,
NECESSARY = 0.8
# or once this share of all the iterations has passed since the last restart.
LONGEST = 0.36


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a solve resumes from, in place of a basis. `balance` weighs the primal steps."""

    x: Vector
    y: Vector
    balance: float = 1.0
    valid = False  # as a basis, should the simplex method take over


class FirstOrderLP:
    """Stands in for a `WarmLP`, on a program that is well scaled and whose columns are bounded.

    With `rough`, the first solve is only a start for the later ones.
    """

    def __init__(self, rough: bool = False) -> None:
        self.rough = rough
        self.first_bound: float | None = None

    def load(
        self,
        cost: Vector,
        unit: float,
        box: tuple[Vector, Vector],
        rows: tuple[Indices, Indices, Vector],
        sides: tuple[Vector, Vector],
    ) -> None:
        """Replace the whole program, whose rows come as CSR arrays. The iterate is lost."""
        self.set_cost(cost, unit)
        self.set_box(*box)
        self.rows = sp.csr_array(rows[::-1], shape=(sides[0].size, cost.size))
        self.row_lower, self.row_upper = sides
        self.basis = Iterate(np.clip(0.0, *box), np.zeros(sides[0].size))

    def add_arrays(
        self, starts: Indices, indices: Indices, data: Vector, lower: Vector, upper: Vector
    ) -> None:
        added = sp.csr_array((data, indices, starts), shape=(lower.size, self.cost.size))
        self.rows = sp.vstack([self.rows, added], format="csr")
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)
        x, y, balance = self.basis.x, self.basis.y, self.basis.balance
        self.basis = Iterate(x, np.append(y, np.zeros(lower.size)), balance)

    def delete_rows(self, rows: Indices) -> None:
        kept = np.delete(np.arange(self.row_lower.size), rows)
        self.rows = self.rows[kept]
        self.row_lower, self.row_upper = self.row_lower[kept], self.row_upper[kept]
        self.basis = Iterate(self.basis.x, self.basis.y[kept], self.basis.balance)

    def set_box(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper

    def set_cost(self, cost: Vector, unit: float) -> None:
        self.cost, self.unit = cost / unit, unit

    def basic_rows(self) -> Indices:
        """The rows without a multiplier: deleting them leaves the bound as it is."""
        return np.flatnonzero(self.basis.y == 0.0)

    def work(self, iterations: int) -> float:
        """The work of a solve that takes so many iterations."""
        return first_order_work(iterations, self.row_lower.size, self.cost.size, self.rows.nnz)

    def solve(self, deadline: Deadline, cutoff: float = np.inf, limit: int | None = None) -> Answer:
        """As `WarmLP.solve`. The iteration limit is an error only if a cold start is far off."""
        started, status = time.perf_counter(), Status.OK
        cold = self.first_bound is None
        limits = SETTINGS.backends
        from_cold = limits.first_order_rough if self.rough else limits.first_order_cold
        most = limit or (from_cold if cold else limits.first_order_warm)
        # No point of the box costs more than this, so a higher bound shows that there is none.
        dearest = np.maximum(self.cost * self.lower, self.cost * self.upper).sum()
        run = _Run(self)
        duals, bound = self.basis.y, self._bound(self.basis.y)
        while run.iterations < most:
            self.basis = run.advance()
            if (latest := self._bound(self.basis.y)) > bound:
                duals, bound = self.basis.y, latest
            if bound > dearest + FIRST_ORDER_GAP * (1.0 + abs(dearest)):
                status = Status.INFEASIBLE
            elif deadline.passed:
                status = deadline.status
            gain = 0.0 if self.first_bound is None else bound - self.first_bound / self.unit
            wanted = max(FIRST_ORDER_GAP * (1.0 + abs(bound)), FIRST_ORDER_GAIN_GAP * gain)
            if status != Status.OK or bound * self.unit >= cutoff or self._gap(bound) <= wanted:
                break
        else:
            if cold and self._gap(bound) > FIRST_ORDER_FAILURE_GAP * (1.0 + abs(bound)):
                status = Status.SOLVER_ERROR
        if cold:
            self.first_bound = bound * self.unit
        self.basis = Iterate(self.basis.x, duals, self.basis.balance)
        return Answer(
            status,
            self.basis.x,
            self.unit * duals,
            iterations=run.iterations,
            seconds=time.perf_counter() - started,
            work=self.work(run.iterations),
        )

    def _bound(self, y: Vector) -> float:
        """The dual objective, without care for rounding."""
        rates = self.cost - y @ self.rows
        sides = np.where(y > 0, self.row_lower, np.where(y < 0, self.row_upper, 0.0))
        return float(y @ sides + np.minimum(rates * self.lower, rates * self.upper).sum())

    def _gap(self, bound: float) -> float:
        """How far the point's cost is from the bound, with a charge for each row that it misses."""
        x, y = self.basis.x, self.basis.y
        activity = self.rows @ x
        missed = np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0.0)
        return float(abs(self.cost @ x - bound) + missed @ np.maximum(np.abs(y), 1.0))


class _Run:
    """The iterations of one solve, and their restarts."""

    def __init__(self, lp: FirstOrderLP) -> None:
        rows, sizes = lp.rows, abs(lp.rows)
        self.rows = rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data
        self.program = (
            np.array([lp.cost, lp.lower, lp.upper]),
            np.array([lp.row_lower, lp.row_upper]),
        )
        self.norms = [np.where(total > 0, total, 1.0) for total in (sizes.sum(0), sizes.sum(1))]
        self.iterations, self.age = 0, 0
        self.opening, self.residual = math.inf, math.inf
        self._restart(lp.basis)

    def advance(self) -> Iterate:
        """One block of iterations. Its result lies in the box, and its multipliers have a side."""
        anchor, block = self.anchor, SETTINGS.backends.first_order_block
        x, y = np.empty(anchor.x.size), np.empty(anchor.y.size)
        primal, dual = (self.x, anchor.x, self.steps[0], x), (self.y, anchor.y, self.steps[1], y)
        first, last = _iterate(self.rows, *self.program, primal, dual, self.age, block)
        self.opening = first if self.age == 0 else self.opening
        self.iterations, self.age = self.iterations + block, self.age + block
        fallen, rises, self.residual = last / (self.opening or 1.0), last > self.residual, last
        enough = fallen < (NECESSARY if rises else SUFFICIENT)
        if enough or self.age > LONGEST * self.iterations:
            self._restart(Iterate(x, y, self._balance(x, y)))
        return Iterate(x, y, self.anchor.balance)

    def _restart(self, anchor: Iterate) -> None:
        self.anchor, self.x, self.y = anchor, anchor.x.copy(), anchor.y.copy()
        self.steps = anchor.balance / self.norms[0], 1.0 / (anchor.balance * self.norms[1])
        self.age, self.opening, self.residual = 0, math.inf, math.inf

    def _balance(self, x: Vector, y: Vector) -> float:
        """The geometric mean of the last balance and the ratio of the primal and dual moves."""
        anchor = self.anchor
        primal, dual = self.norms[0] @ (x - anchor.x) ** 2, self.norms[1] @ (y - anchor.y) ** 2
        if not (primal > 0 and dual > 0):
            return anchor.balance
        return min(max(math.sqrt(anchor.balance * math.sqrt(primal / dual)), 1e-6), 1e6)


@kernel
def _iterate(
    rows: Any, columns: Vector, sides: Vector, primal: Any, dual: Any, age: int, count: int
) -> tuple[float, float]:
    """Take `count` iterations, and return the first one's residual and the last one's.

    `columns` is (cost, lower, upper). `primal` and `dual` are (iterate, anchor, steps, result).
    """
    starts, indices, data = rows
    x, x_anchor, x_steps, x_result = primal
    y, y_anchor, y_steps, y_result = dual
    prices, mirrored = np.zeros(x.size), np.zeros(x.size)
    for i in range(y.size):
        for entry in range(starts[i], starts[i + 1]):
            prices[indices[entry]] += y[i] * data[entry]
    first = residual = 0.0
    for k in range(count):
        pull, residual, measured = 1.0 / (age + k + 2), 0.0, k in (0, count - 1)
        for j in range(x.size):
            new = x[j] - x_steps[j] * (columns[0, j] - prices[j])
            new = min(max(new, columns[1, j]), columns[2, j])
            if measured:
                residual += (new - x[j]) ** 2 / x_steps[j]
                x_result[j] = new
            mirrored[j], prices[j] = 2.0 * new - x[j], 0.0
            x[j] = mirrored[j] + pull * (x_anchor[j] - mirrored[j])
        for i in range(y.size):
            activity = 0.0
            for entry in range(starts[i], starts[i + 1]):
                activity += data[entry] * mirrored[indices[entry]]
            new = max(y[i] + y_steps[i] * (sides[0, i] - activity), 0.0)
            new += min(y[i] + y_steps[i] * (sides[1, i] - activity), 0.0)
            if measured:
                residual += (new - y[i]) ** 2 / y_steps[i]
                y_result[i] = new
            y[i] = new = (1.0 - pull) * (2.0 * new - y[i]) + pull * y_anchor[i]
            if new != 0.0:
                for entry in range(starts[i], starts[i + 1]):
                    prices[indices[entry]] += new * data[entry]
        first = residual if k == 0 else first
    return math.sqrt(first), math.sqrt(residual)
