import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc.lp.program import Program
from bilinsoc.lp.rays import has_improving_ray
from bilinsoc.lp.safe.ray_check import improving_ray
from bilinsoc.model.cones import Cones
from bilinsoc.runtime.deadline import Deadline


def cone(kind, rows, offset, alpha=0.0):
    return Cones.of([kind], [3], sp.csr_array(np.array(rows, float)), np.array(offset), [alpha])


PARABOLA = cone("soc", [[0, 1], [0, 1], [2, 0]], [1.0, -1.0, 0.0])
LOGARITHM = cone("exp", [[1, 0], [0, 0], [0, 1]], [0.0, 1.0, 0.0])
POWER = cone("pow", [[0, 1], [0, 0], [1, 0]], [0.0, 1.0, 0.0], 0.9)


def over(cones, cost):
    return Program(
        cost=np.array(cost),
        constant=0.0,
        lower=np.full(2, -np.inf),
        upper=np.full(2, np.inf),
        rows=sp.csr_array((0, 2)),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        cones=cones,
    )


@pytest.mark.parametrize("cones", [PARABOLA, LOGARITHM, POWER])
@pytest.mark.parametrize("x", [1e-9, 2e-7, 2e-5, 2e-4, 1e-2])
def test_no_gain_comes_from_the_tolerance(cones, x):
    assert improving_ray(over(cones, [-1.0, x / 2]), np.array([x, 1.0])) is None


@pytest.mark.parametrize("cones", [PARABOLA, LOGARITHM, POWER])
def test_a_true_ray_loses_its_noise(cones):
    assert improving_ray(over(cones, [-1.0, -1.0]), np.array([1e-5, 1.0])).tolist() == [0, 1]


def test_no_gain_comes_from_a_faint_move_of_a_squared_variable():
    program, hessian = over(Cones.none(2), [-1.0, 0.0]), sp.csr_array(np.diag([2.0, 0.0]))
    assert improving_ray(program, np.array([1e-8, 1.0]), hessian) is None


def between(slope, cost):
    """x ≤ y ≤ 1 + slope·x."""
    rows = sp.csr_array([[-1.0, 1.0], [slope, -1.0]])
    return over(Cones.none(2), cost).with_rows(rows, np.array([0.0, -1.0]))


@pytest.mark.parametrize("tilt", [1e-6, 1e-8, 1e-11])
def test_a_direction_that_nearly_keeps_the_rows_is_no_ray(tilt):
    assert improving_ray(between(1 - tilt, [-1.0, 0.0]), np.ones(2)) is None
    assert not has_improving_ray(between(1 - tilt, [-1.0, 0.0]), Deadline())


def test_a_solvers_error_is_projected_out():
    ray = improving_ray(between(1.0, [-1.0, 0.0]), np.array([1.0, 1 + 1e-7]))
    assert ray[0] == pytest.approx(ray[1], rel=1e-13) and ray[0] > 0.99


@pytest.mark.parametrize(("slope", "is_ray"), [(1e-6, True), (1e-10, True), (2e-16, False)])
def test_a_faint_slope_counts_unless_it_is_a_rounding_error(slope, is_ray):
    assert has_improving_ray(between(1.0, [1 - slope, -1.0]), Deadline()) == is_ray
