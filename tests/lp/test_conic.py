import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.conic_solvers import ConicOptions
from bilinsoc.lp.backends.cvxpy_program import solve_through_cvxpy
from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline
from tests.cone_cases import conic_program

SOLVERS = ["CLARABEL", "SCS"]


def gap(program, answer):
    bound = safe_bound(program, answer.row_duals, answer.cone_duals)
    assert bound.safe
    return program.cost @ answer.values + program.constant - bound.value


@pytest.mark.parametrize(
    ("solve", "solver"),
    [(solve_conic, "CLARABEL"), (solve_conic, "SCS"), (solve_through_cvxpy, "CLARABEL")],
)
@pytest.mark.parametrize("seed", range(5))
def test_the_duals_prove_the_point_optimal(solve, solver, seed, capfd):
    program, _ = conic_program(seed)
    answer = solve(program, solver, Deadline())
    assert answer.status == "ok" and program.cones.violations(answer.values).max() < 1e-4
    assert abs(gap(program, answer)) < 1e-4
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasibility_comes_with_a_ray(solver):
    program, point = conic_program(0)
    program = replace(program, lower=point + 50, upper=point + 51, row_lower=np.full(3, -np.inf))
    program = replace(program, row_upper=np.full(3, np.inf))
    answer = solve_conic(program, solver, Deadline())
    assert answer.status == "infeasible"
    assert proves_infeasible(program, answer.row_duals, answer.cone_duals)


def wedge(upper):
    """min −t with |x| ≤ t ≤ upper and x + t ≥ 1/2."""
    return Program(
        cost=np.array([-1.0, 1.0]),
        constant=0.0,
        lower=np.zeros(2),
        upper=np.array([upper, 1.0]),
        rows=sp.csr_array([[1.0, 1.0]]),
        row_lower=np.array([0.5]),
        row_upper=np.array([np.inf]),
        cones=Cones.of(["soc"], [2], sp.eye_array(2, format="csr"), np.zeros(2)),
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("upper", [1e8, 1e11, 1e15])
def test_a_wide_box_is_not_taken_for_an_open_one(solver, upper):
    answer = solve_conic(program := wedge(upper), solver, Deadline())
    assert answer.status == "ok"
    bound = safe_bound(program, answer.row_duals, answer.cone_duals).value
    assert bound == pytest.approx(-upper, rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_unboundedness_comes_with_a_ray(solver):
    answer = solve_conic(wedge(np.inf), solver, Deadline())
    assert answer.status == "unbounded" and answer.values.tolist() == [1.0, 0.0]


def test_scs_resumes_from_an_answer_and_keeps_an_iteration_limit():
    program, _ = conic_program(1)
    cold = solve_conic(program, "SCS", Deadline())
    warm = solve_conic(program, "SCS", Deadline(), ConicOptions(accuracy=1e-5, start=cold))
    assert warm.iterations <= 25 < cold.iterations and 0 < warm.work < cold.work
    short = solve_conic(program, "SCS", Deadline(), ConicOptions(iterations=20))
    assert short.iterations <= 20
    bound = safe_bound(program, short.row_duals, short.cone_duals).value
    assert -np.inf < bound <= program.cost @ cold.values + program.constant + 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_deadline_that_has_passed_starts_no_solve(solver):
    assert solve_conic(conic_program(0)[0], solver, Deadline(0.0)).status == "time_limit"


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_ends_a_solve_that_would_not_end_by_itself(solver, capfd):
    i, j = np.triu_indices(40)
    program = Program(
        cost=np.random.default_rng(0).normal(size=i.size),
        constant=0.0,
        lower=np.where(i == j, 1.0, -1.0),
        upper=np.ones(i.size),
        rows=sp.csr_array((0, i.size)),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        cones=Cones.of(["psd"], [i.size], sp.eye_array(i.size, format="csr"), np.zeros(i.size)),
    )
    deadline, ctrl_c = Deadline(), threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    with deadline.catching_ctrl_c():
        ctrl_c.start()
        answer = solve_conic(program, solver, deadline, ConicOptions(1e-300, iterations=10**9))
        ctrl_c.join()
    assert answer.status == "interrupted" and capfd.readouterr() == ("", "")
