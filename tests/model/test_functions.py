"""Curves, and the functions of a problem."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.model.curve import X
from bilinsoc.model.elementary import ELEMENTARY
from bilinsoc.model.functions import Functions

LOG = X.apply("log")


def test_the_derivatives_of_every_operation_match_differences():
    inner = 0.3 * X**1.5 / (1 + X) - 0.01 * X * -X
    curves = [(inner + (name == "acosh")).apply(name) * X for name in ELEMENTARY]
    functions = Functions.of([0] * len(curves), [1] * len(curves), curves)
    z, h = np.array([0.7, 0.0]), 1e-4
    left, right = functions.values(z - h), functions.values(z + h)
    values, slopes, seconds = functions.derivatives(z)
    assert slopes == pytest.approx((right - left) / (2 * h), abs=1e-7)
    assert seconds == pytest.approx((left - 2 * values + right) / h**2, abs=1e-6)
    one_by_one = np.transpose([curve.derivatives(0.7) for curve in curves])
    assert one_by_one == pytest.approx(np.array([values, slopes, seconds]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("curve", "x"),
    [(LOG, 0), (1 / X, 0), (X**-2, 0), (X**0.5, -1e-300), (0 * LOG, -1), (LOG**0, -1)],
    ids=str,
)
def test_a_curve_is_nan_outside_its_domain(curve, x):
    assert np.isnan(curve(x)) and np.isnan(curve.derivatives(x)).all()


def test_values_at_the_edges():
    assert (X**3)(-2) == -8 and X.apply("entr")(0) == 0 and X.apply("logistic")(1e4) == 1e4
    assert (2**X)(3) == pytest.approx(8) and (X**X)(2) == pytest.approx(4)
    assert (X**0.5).derivatives(0)[1] == math.inf


def test_a_curve_reads_as_it_was_written():
    curve = (2 - X) ** 2.3 / (5 + X * LOG) - (X - 1)
    assert curve.text("p") == "(2 - p)^2.3/(5 + p*log(p)) - (p - 1)"


def test_a_deep_curve_with_shared_parts_needs_no_recursion():
    curve, value = X, 0.1
    for _ in range(1200):
        curve, value = (curve * curve + curve).apply("sin"), math.sin(value * value + value)
    assert pickle.loads(pickle.dumps(curve)) is curve
    assert curve.of(X / 2)(0.2) == pytest.approx(value) and len(str(curve)) < 1000


@pytest.mark.parametrize(("side", "misses"), [(0, [1, 1]), (1, [1, 0]), (-1, [0, 1])])
def test_a_problem_holds_only_on_the_stated_side_and_in_the_domain(side, misses):
    free = replace(bs.Problem.separable([0], [0], [[1]], [-9]), lower=[-2, -2], upper=[2, 2])
    problem = replace(free, functions=Functions.of([0], [1], [LOG], [side]))
    points = np.array([[1.0, -1.0], [1.0, 1.0], [0.0, 0.0]])
    assert [problem.violation(z) for z in points] == [*misses, math.inf]
    assert [problem.holds(z) for z in points] == [misses[0] == 0, misses[1] == 0, False]
    assert "1 functions" in repr(problem)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: X.apply("gamma"), "'gamma' is none of"),
        (lambda: X * math.nan, "real and finite"),
        (lambda: (-2) ** X, "positive base"),
        (lambda: Functions.of([0], [0], [LOG]), "argument and result"),
        (lambda: Functions.of([0], [1], [LOG], [2]), "side 2"),
        (lambda: Functions.of([0.5], [1], [LOG]), "whole numbers"),
        (lambda: Functions.of([0], [1], [math.log]), "needs a Curve"),
        (
            lambda: replace(bs.generate(2, 2, 1, "mixed"), functions=Functions.of([0], [4], [LOG])),
            "variables are 0 to 3",
        ),
    ],
)
def test_bad_input_is_refused_by_its_cause(build, message):
    with pytest.raises(bs.InputError, match=message):
        build()
