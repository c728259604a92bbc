import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from tests.catalogue import KNOWN

GOOD = {"cx": [1, 2], "cy": [3, 4], "A": [[1, -1]], "d": [0.5]}


def test_dense_and_sparse_rows_give_one_problem():
    dense = bs.Problem.separable(**GOOD)
    sparse = bs.Problem.separable(**GOOD | {"A": sp.coo_matrix([[1, -1]])})
    assert (dense.quadratic != sparse.quadratic).nnz == 0
    assert dense.objective([1, 0, 0.5, 1]) == 6.5
    assert dense.violation({"x0": 1, "x1": 1, "y0": 0.5, "y1": 0.25}) == 0.25


def test_a_problem_shares_nothing_with_its_input_and_cannot_change():
    cx = np.array([1.0, 2.0])
    problem = bs.Problem.separable(**GOOD | {"cx": cx})
    cx[0] = 9
    assert problem.cost[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.quadratic.data[0] = 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cx": [1, np.nan]}, r"cx\[1\] is nan"),
        ({"cy": [1]}, r"cy must have shape \(2,\)"),
        ({"A": [[1, np.inf]]}, r"A\[0, 1\] is inf"),
        ({"A": [1, 2]}, r"A must have shape \(1, 2\)"),
        ({"A": sp.csr_array([[1j, 0]])}, "complex"),
        ({"d": ["many"]}, "d must be an array of real numbers"),
    ],
)
def test_bad_numbers_are_refused_with_their_place(change, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Problem.separable(**GOOD | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [0, 2]}, "variable 'y' has crossed bounds"),
        ({"row_upper": [0]}, "row 'r0' has crossed bounds"),
        ({"names": ["x", "x"]}, "two variables are named 'x'"),
        ({"products": [[0, 2]]}, "names no variable"),
        ({"products": [[0, 1], [1, 0]]}, r"x \* y is listed twice"),
        ({"sense": "up"}, "sense must be"),
    ],
)
def test_an_inconsistent_problem_is_refused(change, message):
    with pytest.raises(bs.InputError, match=message):
        dataclasses.replace(KNOWN["hyperbola"][0], **change)


@pytest.mark.parametrize("signs", ["nonneg", "mixed"])
def test_the_generator_follows_the_papers_recipe(signs):
    problem = bs.generate(400, 250, 0.02, signs, seed=3)
    A, d = problem.quadratic, problem.row_lower
    sums = A.sum(axis=1)
    assert A.nnz == pytest.approx(400 * 250 * 0.02, rel=0.1)
    assert (A.data.min() < -0.9) == (signs == "mixed")
    assert ((d >= 0) & (d <= sums))[sums > 0].all()
    assert ((d >= 2 * sums) & (d <= sums))[sums <= 0].all()
    assert np.array_equal(d, bs.generate(400, 250, 0.02, signs, seed=3).row_lower)
    assert not np.array_equal(d, bs.generate(400, 250, 0.02, signs, seed=4).row_lower)


def test_the_paper_has_fifteen_sizes():
    assert len(set(bs.PAPER_SIZES)) == 15
    assert {round(n * p, 1) for _, n, p in bs.PAPER_SIZES} == {5, 10, 12.5}


@pytest.mark.parametrize("bad", [{"m": 0}, {"n": 2.5}, {"p": 0}, {"signs": "both"}, {"seed": -1}])
def test_the_generator_names_a_bad_argument(bad):
    with pytest.raises(bs.InputError, match=f"^{next(iter(bad))} "):
        bs.generate(**{"m": 3, "n": 3, "p": 0.5} | bad)
