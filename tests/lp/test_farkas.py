from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline
from tests.lp.test_exact_duals import free_program


def is_proved_by_both_solvers(program):
    lp, conic = ScaledLP(program), solve_conic(program, "CLARABEL", Deadline())
    by_simplex = proves_infeasible(lp.flat, lp.solve(Deadline()).row_duals)
    return by_simplex and conic.status == "infeasible" and conic.row_duals is not None


@pytest.mark.parametrize("seed", range(5))
def test_residuals_on_independent_free_columns_are_corrected(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(12, 12))
    rows = np.vstack([rows, -rng.uniform(1, 2, 12) @ rows])
    assert is_proved_by_both_solvers(free_program(rows, np.ones(13), np.zeros(12)))


@pytest.mark.parametrize("rows", [[[1, -1], [-1, 1]], [[0.3, 0.3, 0.6], [-0.7, -0.7, -1.4]]])
def test_residuals_on_dependent_free_columns_are_corrected(rows):
    assert is_proved_by_both_solvers(free_program(rows, [1, 0], np.zeros(len(rows[0]))))


@pytest.mark.parametrize("tilt", [1e-8, 1e-12, 2.0**-52])
@pytest.mark.parametrize("lower", [-np.inf, 0.0])
def test_a_program_whose_points_are_far_out_is_not_called_infeasible(tilt, lower):
    program = free_program([[1, -1], [-1, 1 + tilt]], [1, 0], [0, 0])
    assert not proves_infeasible(replace(program, lower=np.full(2, lower)), np.ones(2))


def test_a_residual_that_points_to_a_bound_may_stay():
    program = free_program([[1, -1], [-1, 1 - 2.0**-52]], [1, 0], [0, 0])
    assert proves_infeasible(replace(program, lower=np.array([-np.inf, 0.0])), np.ones(2))


def test_a_faint_coefficient_on_a_free_column_is_not_forgiven():
    program = free_program([[1, 2.0**-52]], [2], [0, 0])
    assert not proves_infeasible(replace(program, upper=np.array([1, np.inf])), np.ones(1))


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("distance", [0.99, 1.5])
def test_a_cones_duals_are_corrected_only_inside_the_dual_cone(solver, distance):
    """The half-space a·x ≥ distance·‖a‖, and the unit ball."""
    a = np.random.default_rng(0).normal(size=6)
    ball = Cones.of(["soc"], [7], sp.csr_array(np.eye(7)[:, 1:]), np.eye(7)[0])
    program = replace(free_program([a], [distance * np.linalg.norm(a)], np.zeros(6)), cones=ball)
    answer = solve_conic(program, solver, Deadline())
    assert (answer.status == "infeasible" and answer.row_duals is not None) == (distance > 1)
    for head in np.linspace(0.9, 1.1, 41) * np.linalg.norm(a) if distance < 1 else ():
        assert not proves_infeasible(program, np.ones(1), np.append(head, -a))
