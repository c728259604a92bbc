"""The native engine on models with functions, against known answers."""

import math
import pickle

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.forms.lifted import lift, lift_to_unit_box
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from bilinsoc.presolve.presolved import presolve

INF = math.inf
EXP, LOG, SIN = (X.apply(name) for name in ("exp", "log", "sin"))


def separable(curves, boxes, cost=None, total=(-INF, INF), sides=None, integer=False, sense="min"):
    """Optimise Σ y + cost·x, with y[k] = curves[k](x[k]) and Σ x within `total`."""
    n, (lower, upper) = len(curves), np.transpose(boxes)
    return bs.Problem(
        names=tuple(f"{letter}{k}" for letter in "xy" for k in range(n)),
        lower=[*lower, *[-INF] * n],
        upper=[*upper, *[INF] * n],
        integer=[integer] * n + [False] * n,
        products=[],
        row_names=("total",),
        linear=[[1.0] * n + [0.0] * n],
        quadratic=np.zeros((1, 0)),
        row_lower=[total[0]],
        row_upper=[total[1]],
        cost=[*(cost or [0.0] * n), *[1.0] * n],
        product_cost=[],
        sense=sense,
        functions=Functions.of(range(n), range(n, 2 * n), curves, sides),
    )


HILL = X**3 / (8 + X**3)
KNOWN = {
    "two of three S-curves get the budget": (
        separable([HILL] * 3, [(0, 6)] * 3, total=(0, 6), sense="max"),
        54 / 35,
    ),
    "concave costs go to a vertex": (
        separable([X**0.6, 1.2 * X**0.5], [(0, 8), (0, 9)], total=(10, INF)),
        1 + 3.6,
    ),
    "entropy, whose domain is its only bound": (
        separable([X * LOG] * 3, [(-INF, INF)] * 3, total=(1, 1)),
        -math.log(3),
    ),
    "a convex curve on the whole line": (
        separable([EXP], [(-INF, INF)], cost=[-2.0], sides=[1]),
        2 - 2 * math.log(2),
    ),
    "whole numbers": (
        separable([SIN, SIN], [(0, 12)] * 2, total=(0, 16), integer=True),
        math.sin(11) + math.sin(5),
    ),
    "unusual units": (
        separable([1e6 * SIN.of(X / 1e5)], [(0, 7e5)], sense="max"),
        1e6,
    ),
    "a fixed argument": (separable([EXP, X**2], [(1, 1), (-5, 5)], total=(3, 3)), math.e + 4),
    "a pole that is the wrong way": (separable([X**-2], [(-1, 3)], cost=[2.0]), -1.0),
    "a domain with a gap": (
        separable([(X**2 - 1).apply("sqrt")], [(-0.5, 3)], cost=[1.0]),
        1.0,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_optimum_is_proved_by_a_safe_bound(name):
    problem, optimum = KNOWN[name]
    result = bs.solve(problem, "native", time_limit=20)
    assert result.status == "optimal" and result.safe
    assert result.objective == pytest.approx(optimum, rel=2e-4)
    assert problem.sign * (result.bound - optimum) <= 1e-12 * abs(optimum)
    assert problem.violation(result.solution) <= 1e-6


@pytest.mark.parametrize("cuts", ["none", "auto"])
@pytest.mark.parametrize("name", KNOWN)
def test_the_root_bound_holds(name, cuts):
    problem, optimum = KNOWN[name]
    result = bs.bound(problem, cuts)
    assert -INF < problem.sign * result.bound <= problem.sign * optimum + 1e-12 * abs(optimum)


@pytest.mark.parametrize(("curve", "box"), [(LOG, (0, 1)), (1 / (3 * X - 1), (0, 1))], ids=str)
def test_a_model_that_gains_without_end_at_a_pole_is_not_optimal(curve, box):
    result = bs.solve(separable([curve], [box]), "native", time_limit=0.5)
    assert result.status != "optimal" and result.bound == -INF


def test_a_box_outside_the_domain_is_infeasible():
    assert bs.solve(separable([LOG], [(-2, 0)]), "native").status == "infeasible"


def test_a_ray_of_the_relaxation_does_not_make_the_model_unbounded():
    result = bs.solve(separable([EXP], [(-INF, INF)], cost=[-1e3]), "native", time_limit=20)
    assert result.objective == pytest.approx(1e3 * (1 - math.log(1e3)), rel=2e-4)


def test_presolve_and_the_forms_keep_the_points_of_the_graphs():
    curves = [1e6 * SIN.of(X / 1e5), LOG, EXP]
    problem = separable(curves, [(1e5, 7e5), (-1, 1e-3), (2, 2)])
    x = np.array([3e5, 2e-4, 2.0])
    z = np.append(x, problem.functions.values(x))
    presolved = presolve(problem)
    model, point = presolved.model, presolved.change.new(z)
    assert presolved.is_rescaled and model.lower[1] == 0 and model.violation(point) < 1e-12
    for build in (lift, lift_to_unit_box):
        form = pickle.loads(pickle.dumps(build(model, model.lower, model.upper)))
        values = form.embedding @ point + form.offset
        lower, upper = form.propagator()(form.lower, form.upper)
        assert (lower <= values).all() and (values <= upper).all()
        assert np.isfinite(upper).all() and form.errors(values).max() < 1e-9
        assert form.envelope(lower, upper).slack(values).min() >= -1e-12
