import numpy as np
import pytest

from bilinsoc.lp.program import Effort
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.tightening.common_factors import with_common_factors
from bilinsoc.tightening.missing_bounds import finite_box
from tests.catalogue import INF, model

BOX = {"t": (-INF, INF), "x": (0, 390), "y": (0, 390), "a": (0, 20)}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0, {"tx": 1, "t": -400, "a": -1}, 0)], (-2, 0)),
        ([(0, {"tx": 1, "ty": -1, "a": -1}, 0), (5, {"x": 1, "y": -1}, INF)], (0, 4)),
        ([(0, {"tx": 1, "ty": -1, "a": -1}, 0)], (-INF, INF)),
    ],
    ids=["by propagation", "by an LP", "not across a pole"],
)
def test_a_ratio_is_bounded_once_its_divisor_avoids_0(rows, expected):
    box = finite_box(model(BOX, {"t": 1}, rows), Deadline(), Effort())
    assert (box.lower[0], box.upper[0]) == pytest.approx(expected, abs=1e-6)
    assert box.lower[0] <= expected[0] and box.upper[0] >= expected[1]


def test_the_copy_of_a_row_has_the_same_value():
    problem = model(BOX, {"t": 1}, [(1, {"tt": 2, "tx": 3, "t": -4, "xy": 5, "a": -1}, 7)])
    factored = with_common_factors(problem, np.array([0]))
    t, x, y, a = 1.5, 2.0, -3.0, 0.25
    own, definition, copy = factored.rows @ factored.columns(
        np.array([t, x, y, a, 2 * t + 3 * x - 4])
    )
    assert (definition, copy) == pytest.approx((factored.row_lower[1], own))
