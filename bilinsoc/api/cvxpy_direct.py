"""Has CVXPY itself solve a problem that follows its rules, and checks the point that comes back.

Nothing here changes the user's problem or its variables.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from bilinsoc.api.results import SolveResult
from bilinsoc.lp.backends.conic import LARGE_MATRIX
from bilinsoc.model.cones import matrix_order
from bilinsoc.model.status import Status
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import ignoring_warnings
from bilinsoc.state.progress import Progress
from bilinsoc.tolerances import FEASIBILITY
from bilinsoc.translation.columns import Columns
from bilinsoc.translation.complex_parts import in_real_parts, is_complex
from bilinsoc.translation.results import current_values, infinite_value
from bilinsoc.translation.source import source_of
from bilinsoc.translation.square_roots import cvxpy_keeps_forms
from bilinsoc.translation.translate import is_dcp

log = logging.getLogger(__name__)

# A point of CVXPY's may miss a constraint by this, relatively, and still be called inaccurate.
INACCURATE = 1e-3

_STATUSES = {
    **dict.fromkeys((cp.OPTIMAL, cp.OPTIMAL_INACCURATE), Status.OPTIMAL),
    **dict.fromkeys((cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE), Status.INFEASIBLE),
    **dict.fromkeys((cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE), Status.UNBOUNDED),
}

# What each solver calls its time limit.
_TIME_LIMITS = {
    cp.CLARABEL: "time_limit",
    cp.HIGHS: "time_limit",
    cp.SCS: "time_limit_secs",
    cp.SCIP: "limits/time",
    cp.GUROBI: "TimeLimit",
}


@dataclass(frozen=True, eq=False)
class Answer:
    """CVXPY's answer, both in its own form and in ours, which is never `safe`."""

    solution: Solution
    result: SolveResult
    columns: Columns

    @property
    def is_accurate(self) -> bool:
        return self.solution.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)


def rules_of(problem: cp.Problem) -> str | None:
    """The first of "dcp", "gp" and "qcp" whose rules the problem follows."""
    if is_dcp(problem):
        return "dcp"
    try:
        return "gp" if problem.is_dgp() else "qcp" if problem.is_dqcp() else None
    except Exception:  # too deep a nest, or an expression that does not know these rules
        return None


def cvxpy_answer(
    problem: cp.Problem,
    rules: str,
    solver: str | None,
    deadline: Deadline,
    keywords: dict[str, Any],
) -> Answer | None:
    """The first accurate answer from the solvers in turn, or else the first inaccurate one."""
    inaccurate = None
    for name in _solvers(problem, solver):
        answer = solver_answer(problem, rules, name, deadline, keywords)
        if answer is not None and answer.is_accurate:
            return answer
        inaccurate = inaccurate or answer
    return inaccurate


def solver_answer(
    problem: cp.Problem, rules: str, solver: str, deadline: Deadline, keywords: dict[str, Any]
) -> Answer | None:
    """None if the solver gives no verdict, or a point that the problem as written refuses."""
    if not _keeps_forms(problem):
        return None
    solution = cvxpy_solution(problem, rules, solver, deadline, keywords)
    if solution is None or solution.status not in _STATUSES:
        return None
    columns, named = Columns.of_variables(problem.variables()), None
    if (status := _STATUSES[solution.status]) != Status.OPTIMAL:
        solution.opt_val = infinite_value(problem, status)
    else:
        if (solution := _judged(problem, solution, columns)) is None:
            return None
        named = columns.named(_point(solution, columns))
    value = float(solution.opt_val)
    objective, gap = (None, math.inf) if named is None else (value, 0.0)
    end = Progress(deadline.elapsed, 0, value, objective, gap, solver.lower())
    result = SolveResult(
        status=status,
        sense="max" if isinstance(problem.objective, cp.Maximize) else "min",
        objective=objective,
        bound=value,
        gap=gap,
        engine=end.engine,
        nodes=0,
        seconds=end.seconds,
        solution=named,
        history=(end,),
        safe=False,
    )
    return Answer(solution, result, columns)


def cvxpy_solution(
    problem: cp.Problem, rules: str, solver: str, deadline: Deadline, keywords: dict[str, Any]
) -> Solution | None:
    """What CVXPY would store in the problem. None if it fails, or the deadline passes."""
    if deadline.passed:
        return None
    try:
        with ignoring_warnings():
            copy = cp.Problem(problem.objective, problem.constraints)  # with a cache of its own
            if rules == "qcp":
                return _bisected(copy, solver, keywords)
            return _solved(copy, solver, deadline, rules == "gp", keywords.get("canon_backend"))
    except Exception as error:  # CVXPY and its solvers raise every kind
        log.debug("CVXPY with %s failed: %r", solver, error)
        return None


def _keeps_forms(problem: cp.Problem) -> bool:
    """False if CVXPY would drop a small part of a `quad_form`, and so solve another problem."""
    try:
        with ignoring_warnings():
            real = in_real_parts(problem, Columns.of(problem)) if is_complex(problem) else problem
            return cvxpy_keeps_forms(real)
    except (ValueError, ArithmeticError):
        return False


def _solvers(problem: cp.Problem, chosen: str | None) -> Iterator[str]:
    usual = (cp.HIGHS, cp.SCIP) if problem.is_mixed_integer() else (cp.CLARABEL, cp.SCS)
    return iter(dict.fromkeys(usual if chosen is None else (chosen, *usual)))


def _solved(
    problem: cp.Problem, solver: str, deadline: Deadline, gp: bool, backend: str | None
) -> Solution | None:
    data, chain, inverse = problem.get_problem_data(
        solver, gp=gp, ignore_dpp=True, canon_backend=backend, solver_opts={}
    )
    orders = data["dims"].psd if solver == cp.CLARABEL and problem.variables() else []
    if max(orders, default=0) > matrix_order(LARGE_MATRIX):
        return None  # an interior-point method would need too much memory
    options = {}
    if solver in _TIME_LIMITS and 0 < (seconds := deadline.remaining) < math.inf:
        options[_TIME_LIMITS[solver]] = seconds
    raw = interruptibly(lambda: chain.solve_via_data(problem, data, solver_opts=options), deadline)
    return None if raw is None else chain.invert(raw, inverse)


def _bisected(problem: cp.Problem, solver: str, keywords: dict[str, Any]) -> Solution:
    """CVXPY's bisection takes no deadline, and sets the variables and the duals as it goes."""
    leaves = [*problem.variables(), *(d for c in problem.constraints for d in c.dual_variables)]
    before = current_values(tuple(leaves))
    try:
        ends = {name: keywords[name] for name in ("low", "high") if name in keywords}
        problem.solve(solver=solver, qcp=True, **ends)
        solution = problem.solution
        return Solution(solution.status, problem.value, solution.primal_vars, {}, {})
    finally:
        for leaf in leaves:
            leaf.save_value(before.get(leaf), sparse_path=True)


def _point(solution: Solution, columns: Columns) -> Any:
    return columns.point({each: solution.primal_vars.get(each.id, 0) for each in columns.variables})


def _judged(problem: cp.Problem, solution: Solution, columns: Columns) -> Solution | None:
    """The solution with the value of the objective as written, if the problem accepts it.

    A solver's tolerances are relative, so here a constraint's is relative to its terms as well.
    """
    if not columns.variables:  # CVXPY has only evaluated it
        return None if np.isnan(solution.opt_val) else solution
    try:
        with ignoring_warnings():
            source = source_of(problem, columns)
    except NotImplementedError:  # such as `partial_optimize`, whose value is CVXPY's word anyway
        return solution if np.isfinite(solution.opt_val) else None
    point = source.completed(_point(solution, columns))
    for tolerance, status in ((FEASIBILITY, solution.status), (INACCURATE, cp.OPTIMAL_INACCURATE)):
        value = replace(source, tolerance=tolerance, share=tolerance).objective(point)
        if value is not None:
            return Solution(status, value, columns.values(point), solution.dual_vars, {})
    return None
