import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.solvers.without_cones import keeps_convexity, without_cones

GAINS = {
    "log": lambda x: cp.sum(cp.log(x + 1)),
    "log beside a norm": lambda x: cp.log(x[0] + x[1] + 0.1) - cp.norm(x - 1),
    "mean": lambda x: 2 * cp.geo_mean(x, [0.2, 0.3, 0.5], approx=False),
}


@pytest.mark.parametrize("gain", GAINS.values(), ids=GAINS)
def test_scip_finds_the_conic_optimum(gain):
    x = cp.Variable(3, bounds=[0, 4])
    stated = cp.Problem(cp.Maximize(gain(x) - np.array([0.3, 0.5, 0.7]) @ x), [cp.sum(x) <= 5])
    problem = bs.from_cvxpy(stated)
    assert {"exp", "pow"} & set(problem.cones.kinds) and not len(without_cones(problem).cones)
    result = bs.solve(problem, "scip", "none", gap=1e-3)
    optimum = stated.solve("CLARABEL")
    assert result.objective == pytest.approx(optimum, rel=2e-3)
    assert result.bound == pytest.approx(optimum, rel=2e-3)


def test_an_entropy_keeps_its_point_at_0_but_stays_out_of_scips_turns():
    x, t = cp.Variable(bounds=[0, 1]), cp.Variable()
    problem = bs.from_cvxpy(cp.Problem(cp.Maximize(t), [cp.ExpCone(t, x, 1)]))
    assert not keeps_convexity(problem.cones)
    restated, count = without_cones(problem), len(problem.names)

    def violation(value):
        entries = [value, 0, 1, 0, 1]
        return restated.violation(np.r_[np.where(problem.cost != 0, value, 0), entries])

    assert count == 2 and violation(-1) == violation(0) == 0 < violation(0.1)
