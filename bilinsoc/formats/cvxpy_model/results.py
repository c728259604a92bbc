"""Writes the outcome of a solve into the CVXPY problem, as CVXPY's own solvers do."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solution import Solution

from bilinsoc.formats.cvxpy_model.variables import Layout, lay_out
from bilinsoc.model.status import Status

_STATUSES = {
    Status.OPTIMAL: cp.OPTIMAL,
    Status.INFEASIBLE: cp.INFEASIBLE,
    Status.UNBOUNDED: cp.UNBOUNDED,
    Status.TIME_LIMIT: cp.USER_LIMIT,
    Status.INTERRUPTED: cp.USER_LIMIT,
}


def store_result(
    problem: cp.Problem, status: Status, objective: float | None, solution: dict[str, float] | None
) -> float | None:
    """Set the problem's status and value and its variables' values, and return the value.

    `solution` uses the names of `from_cvxpy(problem)`. It is stored as it is: rounding it to a
    bound or an integer could break a row that it meets. A solver's failure raises
    `cvxpy.SolverError` and changes nothing.
    """
    if status not in _STATUSES:
        raise cp.SolverError(f"bilinsoc failed to solve the problem: its status is {status}")
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        worst = -np.inf if isinstance(problem.objective, cp.Maximize) else np.inf
        objective, solution = worst if status == Status.INFEASIBLE else -worst, None
    elif solution is None:
        objective = None
    layout = lay_out(problem)
    problem.unpack(Solution(_STATUSES[status], objective, _values(layout, solution), {}, {}))
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.value = None
    if solution is None:
        return objective
    _make_diagonals_sparse(layout)
    return float(problem.value)


def _values(layout: Layout, solution: dict[str, float] | None) -> dict[int, Any]:
    if solution is None:
        return dict.fromkeys(layout.columns)
    # Column -1, which marks an entry that is always zero, picks the last number.
    point = np.array([*(solution[name] for name in layout.names), 0.0])
    return {key: np.array(point[columns]) for key, columns in layout.columns.items()}


def _make_diagonals_sparse(layout: Layout) -> None:
    """CVXPY returns these as sparse arrays, although some atoms can only evaluate dense ones."""
    for variable in layout.variables:
        if variable.attributes["diag"] and variable.ndim == 2:
            variable.save_value(sp.diags_array(np.diag(variable.value)))
