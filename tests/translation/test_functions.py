"""A subexpression in one argument is one function, unless cones state it."""

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs

x, y = cp.Variable(name="x", bounds=[0.5, 3]), cp.Variable(name="y", bounds=[-1, 0.25])
sin, cos = cp.nlp.sin, cp.nlp.cos

WHOLE = {
    "hill": 3 * x**2.3 / (1.5 + x**2.3),
    "saturation": x / (1 + x),
    "margin times demand": (x - 0.4) * (2 * x**-1.7),
    "head loss": y * cp.abs(y) ** 0.852,
    "signed square": y * cp.abs(y),
    "bell": cp.exp(-cp.square(x - 1)),
    "sigmoid": 1 / (1 + cp.exp(-y)),
    "square of a curve": cp.square(cp.log(x) - 0.2),
    "sum": sin(x) + sin(10 * x / 3) + cp.square(x),
    "affine argument": (x - y) * cp.exp(2 * y - 2 * x) + cos(x - y + 1),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_subexpression_in_one_argument_is_one_function_with_its_values(name):
    expression = WHOLE[name]
    model = bs.from_cvxpy(cp.Problem(cp.Minimize(expression)))
    assert (len(model.functions), len(model.products), len(model.cones)) == (1, 0, 0)
    ((_, argument, result, curve, _),) = model.functions.each()
    assert len(model.names) == len(expression.variables()) + 1 + (name == "affine argument")
    for x.value, y.value in ((0.7, -0.8), (2.9, 0.2)):
        known = {"x": x.value, "y": y.value}
        value = curve(known.get(model.names[argument], x.value - y.value))
        assert model.cost[result] * value + model.constant == pytest.approx(expression.value)


def test_each_term_of_an_inner_product_is_one_function():
    p = cp.Variable(3, bounds=[1, 2])
    demand = cp.hstack([p[k] ** -(1.2 + k / 7) for k in range(3)])
    model = bs.from_cvxpy(cp.Problem(cp.Maximize((p - 0.5) @ demand), [cp.sum(demand) <= 2]))
    assert len(model.functions) == 3 and len(model.products) == 0 and len(model.cones) >= 3


@pytest.mark.parametrize(
    "convex",
    [
        cp.exp(cp.square(x - 1)) - cp.log(x),
        cp.power(cp.square(y) + 1, 1.5) + y**6,
        cp.exp(1 / x) + 1 / cp.sqrt(x) + x**3,
    ],
    ids=range(3),
)
@pytest.mark.filterwarnings("ignore:.*as a polynomial")
def test_a_convex_side_stays_a_cone_beside_a_product(convex):
    model = bs.from_cvxpy(cp.Problem(cp.Minimize(convex + x * y)))
    assert len(model.functions) == 0 and len(model.products) == 1


def test_only_the_entries_on_the_wrong_side_become_functions():
    z = cp.Variable(2, bounds=[0, 1])
    model = bs.from_cvxpy(cp.Problem(cp.Minimize(np.array([1, -1]) @ cp.exp(z))))
    assert model.functions.arguments.tolist() == [1] and model.cones.kinds == ("exp",)


def test_a_rising_curve_leaves_its_convex_argument_a_cone():
    z = cp.Variable(2, bounds=[-1, 2])
    model = bs.from_cvxpy(cp.Problem(cp.Minimize(cp.log(1 + cp.norm(z)))))
    assert len(model.functions) == 1 and len(model.products) == 0


def test_a_long_recursion_is_split_into_short_curves():
    state = x
    for _ in range(8):
        state = state * sin(state)
    curves = bs.from_cvxpy(cp.Problem(cp.Minimize(state))).functions.curves
    assert len(curves) > 1 and max(len(curve.steps) for curve in curves) <= 100


def test_a_ratio_that_can_be_zero_over_zero_is_solved():
    z = cp.Variable(2, bounds=[0, 1])
    result = bs.solve(cp.Problem(cp.Minimize(z[0] / cp.sum(z) - z[1])))
    assert result.status == "optimal" and result.objective == pytest.approx(-1, abs=2e-4)
