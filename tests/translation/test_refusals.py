"""What cannot be translated is refused, with the expression and the cause."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from bilinsoc.errors import InputError
from bilinsoc.translation import from_cvxpy

s, t = cp.Variable(name="s", value=1.0), cp.Variable(name="t", value=2.0)
x, X = cp.Variable(2, name="x"), cp.Variable((2, 2), name="X")
unset = cp.Parameter(name="price")


class Doubled(cp.multiply):
    def numeric(self, values):
        return 2 * values[0] * values[1]


EXPRESSIONS = [
    (-cp.tr_inv(X), r"tr_inv\(X\) in constraint 1: it is convex, but .* a larger value"),
    (cp.log_det(X), r"log_det\(X\) .* concave, but .* a smaller value"),
    (t * cp.tr_inv(X), r"tr_inv\(X\) .* bound whatever multiplies it to one sign"),
    (cp.cummax(X, axis=None), "no value without an axis"),
    (cp.ceil(s), r"ceil\(s\) .* ceil is not convex"),
    (Doubled(s, t), "Doubled is not convex"),
    (x / np.array([1, 0]), "divides by zero"),
    (cp.quad_over_lin(x, -1), "denominator is not positive"),
    (cp.norm(x + np.inf), "it is infinite"),
    (unset * s, "parameter price has no value"),
    (cp.power(s, unset), "parameter price has no value"),
    (cp.huber(3, cp.Parameter(name="M", nonneg=True)) * s, "parameter M has no value"),
    (cp.Variable(name="b", bounds=[0, unset]), "bounds of b: parameter price has no value"),
    (cp.Variable(2, name="k", integer=[(2,)]), "k .* integer= must be"),
    (cp.Variable(2, name="k", boolean=[True, False]), "k .* boolean= must be"),
    (cp.Variable((2, 2), name="K", integer=[(0, 1)]), "K .* integer= must be"),
    (np.array([1, np.nan]) @ x, "NaN"),
    (sp.csr_array([[0, np.nan]]) @ x, "NaN"),
    (cp.log(cp.Constant(-1)) * s, r"log\(-1.0\) .* NaN"),
    (np.inf * s, "infinite"),
    (s + cp.multiply(0, cp.Parameter(value=np.inf)), "infinite"),
    (1e200 * (1e200 * s), "infinite coefficient"),
]


@pytest.mark.parametrize(("expression", "message"), EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_an_unsupported_expression_is_named(expression, message):
    with pytest.raises(InputError, match=message):
        from_cvxpy(cp.Problem(cp.Minimize(s), [s >= 0, expression <= 1]))


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (cp.SOC(s + np.inf, x), "cannot hold an infinite number"),
        (cp.FiniteSet(s, x), "values must be finite constants"),
        (s + np.inf <= np.inf, "NaN"),
    ],
)
def test_an_unsupported_constraint_is_named(constraint, message):
    with pytest.raises(InputError, match=f"constraint 0: .*{message}"):
        from_cvxpy(cp.Problem(cp.Minimize(s), [constraint]))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (cp.Problem(cp.Minimize(s + np.inf)), "the objective: it is infinite"),
        (cp.Problem(cp.Minimize(1)), "no variables"),
        (cp.Minimize(s), "expected a cvxpy.Problem"),
    ],
)
def test_a_problem_without_meaning_is_refused(problem, message):
    with pytest.raises(InputError, match=message):
        from_cvxpy(problem)


def test_a_long_expression_is_quoted_on_one_short_line():
    expression = cp.floor(sum(np.full((2, 2), k) @ x for k in range(100)))
    with pytest.raises(InputError, match="floor") as error:
        from_cvxpy(cp.Problem(cp.Minimize(0), [expression <= 1]))
    assert len(str(error.value)) < 400 and "\n" not in str(error.value)
