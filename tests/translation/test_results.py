"""A result reaches the CVXPY problem as one of CVXPY's own would."""

import cvxpy as cp
import numpy as np
import pytest

from bilinsoc.model.status import Status
from bilinsoc.translation import from_cvxpy, store_result

LIMITS = [Status.TIME_LIMIT, Status.INTERRUPTED]


def solved_problem(sense=cp.Minimize):
    """A problem that holds values and duals from an earlier solve."""
    s = cp.Variable(name="s")
    problem = cp.Problem(sense(2 * s), [s >= 1, s <= 3])
    problem.solve(solver="CLARABEL")
    return problem, s


@pytest.mark.parametrize("status", [Status.OPTIMAL, *LIMITS])
def test_a_solution_replaces_earlier_values_and_duals(status):
    problem, s = solved_problem()
    assert store_result(problem, status, 4.0, {"s": 2.0}) == problem.value == 4
    assert problem.status == ("optimal" if status == Status.OPTIMAL else "user_limit")
    assert s.value == 2 and s.value.shape == ()
    assert problem.constraints[0].dual_value is None


@pytest.mark.filterwarnings("ignore:Reading from a sparse")
@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_every_entry_returns_to_its_place(sense):
    rng = np.random.default_rng(0)
    variables = [
        cp.Variable((2, 3), name="X"),
        cp.Variable((2, 3, 2), name="X"),
        cp.Variable((3, 3), symmetric=True),
        cp.Variable((3, 3), diag=True),
        cp.Variable((2, 3), sparsity=([1, 0], [0, 2])),
        cp.Variable(),
    ]
    objective = sum(cp.sum_squares(each - rng.normal(size=each.shape)) for each in variables)
    problem = cp.Problem(sense(objective))
    model = from_cvxpy(problem)
    solution = dict(zip(model.names, rng.normal(size=len(model.names)), strict=True))
    value = model.objective(solution)
    assert store_result(problem, Status.OPTIMAL, value, solution) == pytest.approx(value)
    assert variables[0].value[1, 2] == solution["X[1,2]"]
    assert variables[3].value.toarray().shape == (3, 3)


def test_a_solution_may_miss_a_bound_or_an_integer_slightly():
    s, k = cp.Variable(name="s", nonneg=True), cp.Variable(name="k", boolean=True)
    problem = cp.Problem(cp.Minimize(s * k))
    store_result(problem, Status.OPTIMAL, -1e-6, {"s": -1e-6, "k": 1 + 1e-6})
    assert (s.value, k.value) == (-1e-6, 1 + 1e-6)


@pytest.mark.parametrize(
    ("sense", "status", "value"),
    [
        (cp.Minimize, Status.INFEASIBLE, np.inf),
        (cp.Maximize, Status.INFEASIBLE, -np.inf),
        (cp.Minimize, Status.UNBOUNDED, -np.inf),
        (cp.Maximize, Status.UNBOUNDED, np.inf),
    ],
)
def test_a_problem_without_an_optimum_has_an_infinite_value(sense, status, value):
    problem, s = solved_problem(sense)
    assert store_result(problem, status, 4.0, {"s": 2.0}) == problem.value == value
    assert problem.status == status and s.value is None


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("status", LIMITS)
def test_a_limit_without_a_solution_leaves_no_stale_value(sense, status):
    problem, s = solved_problem(sense)
    assert store_result(problem, status, None, None) is None
    assert (problem.status, problem.value, s.value) == ("user_limit", None, None)


def test_a_failure_raises_cvxpys_solver_error():
    with pytest.raises(cp.SolverError, match="bilinsoc"):
        store_result(solved_problem()[0], Status.SOLVER_ERROR, None, None)
