"""A HiGHS linear program that keeps its basis while rows, bounds and costs change."""

import copyreg
import time
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.program import Answer, LinearProgram, cost_unit
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import simplex_work
from bilinsoc.tolerances import SIMPLEX_ACCURACY, SIMPLEX_SMALLEST_ENTRY

Basis = Any  # highspy.HighsBasis

_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: Status.OK,
    _Model.kObjectiveBound: Status.OK,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
}

# The simplex method is stopped and resumed after this many iterations, so that Ctrl-C is heard.
SLICE = 4_000

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it would discard the basis, and it leaves no ray
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost too much after each edit
    "small_matrix_value": SIMPLEX_SMALLEST_ENTRY,
    "primal_feasibility_tolerance": SIMPLEX_ACCURACY,
    "dual_feasibility_tolerance": SIMPLEX_ACCURACY,
}
_DUAL, _PRIMAL = 1, 4

# HiGHS's codes for the layout and the sense of a model that is passed whole.
BY_ROWS, MINIMISE = 2, 1


def highs_with(options: Mapping[str, Any]) -> highspy.Highs:
    """A new instance of HiGHS with these options."""
    highs = highspy.Highs()
    for option, value in options.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS {highs.version()} refuses the option {option} = {value!r}")
    return highs


class WarmLP:
    """HiGHS's simplex method. Without a program, `load` must bring one that is already scaled."""

    def __init__(self, program: LinearProgram | None) -> None:
        self.highs = highs_with(_OPTIONS)
        self.method, self.solved = _DUAL, False
        if program is None:
            self.highs.setOptionValue("simplex_scale_strategy", 0)
            return
        self.columns, self.unit = (
            np.arange(program.cost.size, dtype=np.int32),
            cost_unit(program.cost),
        )
        self.highs.addVars(self.columns.size, program.lower, program.upper)
        self.set_cost(program.cost)
        self.add_rows(program.rows, program.row_lower, program.row_upper)

    def load(
        self,
        cost: Vector,
        unit: float,
        box: tuple[Vector, Vector],
        rows: tuple[Indices, Indices, Vector],
        sides: tuple[Vector, Vector],
    ) -> None:
        """Replace the whole program, whose rows come as CSR arrays. The basis is lost."""
        self.columns, self.unit = np.arange(cost.size, dtype=np.int32), unit
        shape = (cost.size, sides[0].size, rows[2].size)
        continuous = np.zeros(cost.size, np.int32)
        self.highs.passModel(
            *shape, BY_ROWS, MINIMISE, 0.0, cost / unit, *box, *sides, *rows, continuous
        )
        self.method, self.solved = _DUAL, False

    def add_rows(self, rows: sp.csr_array, lower: Vector, upper: Vector | None = None) -> None:
        upper = np.full(lower.size, np.inf) if upper is None else upper
        self.add_arrays(rows.indptr, rows.indices, rows.data, lower, upper)

    def add_arrays(
        self, starts: Indices, indices: Indices, data: Vector, lower: Vector, upper: Vector
    ) -> None:
        self.highs.addRows(lower.size, lower, upper, data.size, starts, indices, data)
        self.method = _DUAL

    def delete_rows(self, rows: Indices) -> None:
        self.highs.deleteRows(rows.size, rows)

    def set_box(self, lower: Vector, upper: Vector) -> None:
        self.highs.changeColsBounds(self.columns.size, self.columns, lower, upper)
        self.method = _DUAL

    def set_cost(self, cost: Vector, unit: float | None = None) -> None:
        """Change the objective. The basis stays feasible, so the primal method resumes from it."""
        self.unit = unit or self.unit
        self.highs.changeColsCost(self.columns.size, self.columns, cost / self.unit)
        self.method = _PRIMAL if self.solved else _DUAL

    @property
    def basis(self) -> Basis:
        return self.highs.getBasis()

    @basis.setter
    def basis(self, basis: Basis) -> None:
        if basis.valid:
            self.highs.setBasis(basis)

    def basic_rows(self) -> Indices:
        """The rows whose slack is in the basis: deleting them leaves it valid."""
        status, basic = self.highs.getBasicVariables()
        return -1 - basic[basic < 0] if status == highspy.HighsStatus.kOk else basic[:0]

    def forget_basis(self) -> None:
        self.highs.clearSolver()
        self.method = _DUAL

    def work(self, iterations: int) -> float:
        """The work of a solve that takes so many iterations."""
        size = self.highs.getNumRow(), self.columns.size, self.highs.getNumNz()
        return simplex_work(iterations, *size, primal=self.method == _PRIMAL)

    def solve(self, deadline: Deadline, cutoff: float = np.inf, limit: int | None = None) -> Answer:
        """Solve, or stop with status OK once the dual objective passes the cutoff, or after `limit`
        iterations."""
        highs, started, iterations = self.highs, time.perf_counter(), 0
        highs.setOptionValue("simplex_strategy", self.method)
        highs.setOptionValue("objective_bound", cutoff / self.unit)
        lines = self.columns.size + highs.getNumRow()
        most = limit or SETTINGS.backends.simplex_iterations_per_line * lines + SLICE
        while True:
            highs.setOptionValue("simplex_iteration_limit", min(most - iterations, SLICE))
            highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline.remaining, 1e-3))
            if highs.run() != highspy.HighsStatus.kError:  # else the count is left undefined
                iterations += max(highs.getInfoValue("simplex_iteration_count")[1], 0)
            ended = highs.getModelStatus()
            sliced = ended == _Model.kIterationLimit
            if not sliced or deadline.passed or iterations >= most:
                break
        status = Status.OK if sliced and limit else _STATUS.get(ended, Status.SOLVER_ERROR)
        if ended == _Model.kTimeLimit or (sliced and deadline.passed):
            status = deadline.status
        work = self.work(iterations)
        self.solved = status in (Status.OK, Status.UNBOUNDED)  # the basis is primal feasible
        values, duals = self._vectors(status)
        seconds, converged = time.perf_counter() - started, status == Status.OK and not sliced
        return Answer(status, values, duals, None, iterations, seconds, work, converged)

    def _vectors(self, status: Status) -> tuple[Vector | None, Vector | None]:
        if status == Status.INFEASIBLE:
            _, found, ray = self.highs.getDualRay()
            return None, ray if found else None
        solution = self.highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            return None, None
        return np.array(solution.col_value), self.unit * np.array(solution.row_dual)


def _basis_from(valid: bool, columns: bytes, rows: bytes) -> Basis:
    basis = highspy.HighsBasis()
    basis.col_status = [_BASIS_STATUS[code] for code in columns]
    basis.row_status = [_BASIS_STATUS[code] for code in rows]
    basis.valid, basis.alien = valid, False
    return basis


def _pickled(basis: Basis) -> tuple[Any, ...]:
    return _basis_from, (basis.valid, bytes(basis.col_status), bytes(basis.row_status))


_BASIS_STATUS = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
copyreg.pickle(highspy.HighsBasis, _pickled)  # so that a node keeps its basis on another worker
