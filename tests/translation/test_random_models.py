"""The answers on random models agree with CVXPY's own evaluation."""

import cvxpy as cp
import pytest

from tests.translation import random_models
from tests.translation.random_atoms import ATOMS
from tests.translation.test_atoms import BUILT_ON_REFUSED, QUADRATURES, REFUSED, nonlinear_atoms


@pytest.mark.parametrize("seed", range(0, 3 * len(ATOMS), 7))
def test_the_point_the_value_and_the_bound_are_right(seed):
    assert random_models.outcome(seed, seconds=0.1) != "solver_error"


def test_the_models_draw_on_every_accepted_atom():
    assert nonlinear_atoms() <= {*ATOMS, *REFUSED, *BUILT_ON_REFUSED, *QUADRATURES}


def test_a_translation_that_cuts_off_points_is_caught(monkeypatch):
    translate = random_models.bs.from_cvxpy

    def raised(problem):
        shift = 100 if isinstance(problem.objective, cp.Minimize) else -100
        objective = type(problem.objective)(problem.objective.expr + shift)
        return translate(cp.Problem(objective, problem.constraints))

    monkeypatch.setattr(random_models.bs, "from_cvxpy", raised)
    with pytest.raises(AssertionError, match="passes the sample"):
        random_models.outcome(0)
