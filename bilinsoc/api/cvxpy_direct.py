"""A large problem that is DCP already goes straight to Clarabel, by CVXPY's own route.

Translating it, and proving a safe bound, would take several times as long as solving it.
"""

import math
import warnings

import cvxpy as cp
import scipy.sparse as sp

from bilinsoc.api.results import SolveResult
from bilinsoc.lp.backends.conic import LARGE_MATRIX
from bilinsoc.model.cones import matrix_order
from bilinsoc.model.problem import Sense
from bilinsoc.model.status import Status
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.state.incumbent import Progress
from bilinsoc.translation.results import named_values
from bilinsoc.translation.square_roots import cvxpy_keeps_forms
from bilinsoc.translation.translate import is_dcp
from bilinsoc.translation.variables import lay_out, nodes

# With fewer variables and data than this, the safe bound costs only some tens of milliseconds.
LARGE = 2_000


def solve_directly(problem: cp.Problem, deadline: Deadline) -> SolveResult | None:
    """Solve the problem in place. None if it is not of that kind, or if no optimum came of it."""
    if _size(problem) < LARGE or not is_dcp(problem) or problem.is_mixed_integer():
        return None
    variables = lay_out(problem).variables
    options = {"time_limit": deadline.seconds} if math.isfinite(deadline.seconds) else {}
    with warnings.catch_warnings(action="ignore"), deadline.catching_ctrl_c():
        try:
            if not cvxpy_keeps_forms(problem):
                return None
            data, chain, inverse = problem.get_problem_data(
                cp.CLARABEL, ignore_dpp=True, solver_opts=options
            )
            if max(data["dims"].psd, default=0) > matrix_order(LARGE_MATRIX):
                return None
            answer = interruptibly(
                lambda: chain.solve_via_data(problem, data, solver_opts=options), deadline
            )
            if answer is None or str(answer.status) != "Solved":
                return None
            problem.unpack_results(answer, chain, inverse)
        except (ValueError, cp.SolverError, cp.error.ParameterError):
            return None  # the translation will name the fault
    if not math.isfinite(value := float(problem.value)):
        return None
    sense: Sense = "max" if isinstance(problem.objective, cp.Maximize) else "min"
    end = Progress(deadline.elapsed, 0, value, value, 0.0, "clarabel")
    return SolveResult(
        status=Status.OPTIMAL,
        sense=sense,
        objective=value,
        bound=value,
        gap=end.gap,
        engine=end.engine,
        nodes=end.nodes,
        seconds=end.seconds,
        solution=named_values(problem, current_values(variables)),
        history=(end,),
        safe=False,
    )


def current_values(variables: tuple[cp.Variable, ...]) -> dict[cp.Variable, object]:
    """Of those variables that have one."""
    values = {v: v.value if v.sparse_idx is None else v.value_sparse for v in variables}
    return {variable: value for variable, value in values.items() if value is not None}


def _size(problem: cp.Problem) -> int:
    leaves = (node for node in nodes(problem) if not node.args)
    return sum(
        leaf.value.nnz if isinstance(leaf, cp.Constant) and sp.issparse(leaf.value) else leaf.size
        for leaf in leaves
    )
