"""The LP in which each product and function is replaced by its tangent at a point.

A nonlinear row is elastic: it may be violated, at a penalty. The LP is exact wherever a cover of
the nonlinear terms keeps the point's values.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.steps import Box
from bilinsoc.lp.backends.warm_lp import BY_ROWS, MINIMISE, SLICE, Basis, highs_with
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.deadline import Deadline

_Model = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it would discard the basis
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost too much after each edit
    "simplex_iteration_limit": SLICE,
    "primal_feasibility_tolerance": 1e-8,
}
_VERDICTS = (_Model.kOptimal, _Model.kInfeasible, _Model.kUnbounded, _Model.kTimeLimit)


@dataclass(frozen=True, eq=False)
class Step:
    """The LP's solution, the tangents' values there, and the size of each dual."""

    point: Vector
    tangents: Vector
    duals: Vector
    basis: Basis


class TangentLP:
    """Its columns are the variables, and then a slack for each side of an elastic row."""

    def __init__(self, derivatives: Derivatives, effort: Effort) -> None:
        self.derivatives, self.effort = derivatives, effort
        self.highs = highs_with(_OPTIONS)
        problem, count = derivatives.problem, derivatives.row_count
        (raised, lowered), self.end = derivatives.elastic_rows(), derivatives.starts[count]
        self.slack_rows = np.append(raised, lowered)
        self.signs = np.append(np.ones(raised.size), -np.ones(lowered.size))
        self.width = len(problem.names) + self.signs.size
        owners = np.append(derivatives.owners[: self.end], self.slack_rows)
        slacks = np.arange(len(problem.names), self.width)
        self.order = np.argsort(owners, kind="stable")
        self.indices = np.append(derivatives.columns[: self.end], slacks)[self.order]
        self.starts = np.searchsorted(owners[self.order], np.arange(count + 1))

    def solve(
        self,
        point: Vector,
        box: Box,
        penalties: Vector,
        extra_cost: Vector,
        basis: Basis,
        deadline: Deadline,
    ) -> Step | None:
        """The best point of the box; None if there is none."""
        derivatives, highs, (lower, upper) = self.derivatives, self.highs, box
        slopes, count = derivatives.slopes(point), derivatives.row_count
        intercepts = derivatives.values(point) - derivatives.along(slopes, point)
        gradient = derivatives.gradient(slopes) + extra_cost
        if not (np.isfinite(intercepts).all() and np.isfinite(gradient).all()):
            return None
        unit = np.abs(gradient).max() or 1.0
        status = highs.passModel(
            *(self.width, count, self.indices.size, BY_ROWS, MINIMISE, 0.0),
            np.concatenate((gradient, penalties[self.slack_rows])) / unit,
            np.concatenate((lower, np.zeros(self.signs.size))),
            np.concatenate((upper, np.full(self.signs.size, np.inf))),
            derivatives.row_lower - intercepts[:count],
            derivatives.row_upper - intercepts[:count],
            self.starts,
            self.indices,
            np.concatenate((slopes[: self.end], self.signs))[self.order],
            np.zeros(self.width, dtype=np.int32),
        )
        self.effort.work += 13_000 + 8 * self.width + 12 * self.indices.size
        if status == highspy.HighsStatus.kError:
            return None
        if basis is not None:
            highs.setBasis(basis)
        ended = self._run(deadline)
        if ended not in _VERDICTS and basis is not None:  # the old basis has become singular
            highs.clearSolver()
            ended = self._run(deadline)
        if ended != _Model.kOptimal:
            return None
        solution = highs.getSolution()
        end = np.minimum(np.maximum(solution.col_value[: point.size], lower), upper)
        tangents = intercepts + derivatives.along(slopes, end)
        return Step(end, tangents, unit * np.abs(solution.row_dual), highs.getBasis())

    def _run(self, deadline: Deadline) -> object:
        highs, count = self.highs, self.derivatives.row_count
        for _ in range(1 + 10 * (count + self.width) // SLICE):
            highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline.remaining, 1e-3))
            if highs.run() == highspy.HighsStatus.kError:  # its counts are then undefined
                break
            iterations = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
            self.effort.iterations += iterations
            self.effort.work += iterations * (900 + self.indices.size / 12)
            if highs.getModelStatus() != _Model.kIterationLimit or deadline.passed:
                break
        return highs.getModelStatus()
