"""Writes the outcome of a solve into the CVXPY problem, as CVXPY's own solvers do."""

import re
from itertools import compress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solution import Solution

from bilinsoc.errors import InputError
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.translation.variables import Layout, lay_out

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
    with np.errstate(all="ignore"):
        problem.unpack(Solution(_STATUSES[status], objective, _values(layout, solution), {}, {}))
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.value = None
    if solution is None:
        return objective
    _make_diagonals_sparse(layout)
    if not np.isfinite(problem.value):  # the point has missed an atom's domain by a tolerance
        problem._value = objective
    return float(problem.value)


def named_values(problem: cp.Problem, values: dict[cp.Variable, Any]) -> dict[str, float]:
    """Values of some of the problem's variables, by the names of `from_cvxpy(problem)`.

    An entry that is NaN is left out.
    """
    layout, named = lay_out(problem), dict[str, float]()
    for variable, value in values.items():
        if variable.id not in layout.columns:
            raise InputError(f"the variable {variable.name()} is not in the problem")
        try:
            dense = np.asarray(value.toarray() if sp.issparse(value) else value, dtype=float)
            entries = np.broadcast_to(dense, variable.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"the value of {variable.name()} must be numbers of shape {variable.shape}"
            ) from None
        columns = layout.columns[variable.id]
        given = (columns >= 0) & ~np.isnan(entries)
        names = [layout.names[column] for column in columns[given]]
        named.update(zip(names, entries[given].tolist(), strict=True))
    return named


def unbounded_hint(problem: cp.Problem, model: Problem, message: str) -> str:
    """If a message quotes an added variable, a sentence on the user's variables behind it."""
    count = len(lay_out(problem).names)
    added = next((name for name in model.names[count:] if repr(name) in message), None)
    if added is None:
        return ""
    is_open = np.isinf(model.upper - model.lower)[:count]
    stems = dict.fromkeys(name.partition("[")[0] for name in compress(model.names, is_open))
    named = [stem for stem in stems if stem in re.findall(r"\w+", added)] or list(stems)
    advice = f"bounds on {', '.join(named[:5])}" if named else "a constraint on its size"
    return f". {added!r} stands for that part of your model, so {advice} would help"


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
