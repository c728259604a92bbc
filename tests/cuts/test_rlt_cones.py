from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

from bilinsoc.cuts.interface import Point
from bilinsoc.cuts.rlt.cones import conic_separator, tangent_separator, with_cone_products
from bilinsoc.forms.lifted import lift
from bilinsoc.model.cones import Cones
from bilinsoc.relaxation.relaxation import Relaxation
from tests.cone_cases import exact_slacks, in_fractions, seeds
from tests.quadratic_cases import qcqp


def matrix_times_scalar(rng):
    """The form of (p₀, p₁, p₂, y), with P − I ≽ 0 and two of the products y·p."""
    Q = np.zeros((4, 4))
    Q[:2, 3] = rng.normal(size=2)
    cones = Cones.of(["psd"], [3], sp.eye_array(3, 4, format="csr"), np.array([-1.0, 0, -1]))
    problem = qcqp(Q, rng.normal(size=4), lower=[1, -9, 1, -2], upper=[10, 9, 10, 3], cones=cones)
    return with_cone_products(lift(problem, problem.lower, problem.upper))


@pytest.mark.parametrize("family", [tangent_separator, conic_separator])
@given(seeds)
@settings(max_examples=25)
def test_the_multiples_hold_exactly_in_each_box(family, seed):
    rng = np.random.default_rng(seed)
    form = matrix_times_scalar(rng)
    assert len(form.pairs) == 3
    relaxation, separate = Relaxation(form), family(form, rng)
    for _ in range(2):
        lower, upper = form.lower.copy(), form.upper.copy()
        lower[3], upper[3] = np.sort(rng.uniform(-2, 3, 2))
        relaxation.set_box(lower, upper)
        outside = np.array([2, 0, 2, lower[3], -9, 0, -9])
        cuts = separate(
            Point(outside, 0 * outside, lower, upper, program=relaxation.linear_program)
        ).cuts
        assert len(cuts) or family is conic_separator
        for y in lower[3], upper[3], (lower[3] + upper[3]) / 2:
            a, b = rng.integers(-24, 25, 2) / 8
            x = in_fractions(np.array([1 + a * a, a * b, 1 + b * b, y]))
            columns = np.append(x, x[form.pairs].prod(axis=1))
            assert all(slack >= 0 for slack in exact_slacks(cuts, columns))


def test_a_form_without_a_matrix_cone_has_no_multiples():
    form = matrix_times_scalar(np.random.default_rng(0))
    form = replace(form, cones=replace(form.cones, kinds=("soc",)))
    assert with_cone_products(form) is form
