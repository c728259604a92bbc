from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from bilinsoc.lp.safe.definite import curvature, exact_basis, tight_factor
from tests.cone_cases import in_fractions, is_semidefinite, seeds
from tests.quadratic_cases import gram, path_laplacian


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


@pytest.mark.parametrize("stored", [np.array, sp.csr_array])
@given(seeds, st.integers(1, 7))
def test_the_factor_and_the_curvature_hold_exactly(stored, seed, rank):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-4, 4, 5)
    Q = gram(rng, 5, rank) * np.outer(units, units)
    rows, slack = tight_factor(stored(Q))
    R = in_fractions(dense(rows))
    assert is_semidefinite(in_fractions(Q) - R.T @ R - in_fractions(np.diag(slack)))
    assert (np.abs(slack) < 1e-10 * Q.diagonal()).all() and (rank < 6 or slack.min() >= 0)
    least = curvature(stored(Q))
    assert is_semidefinite(in_fractions(Q) - in_fractions(np.diag(least)))
    assert rank < 6 or least.min() > 0


@pytest.mark.parametrize("stored", [np.array, sp.csr_array])
@given(seeds)
def test_a_slightly_indefinite_matrix_has_no_factor(stored, seed):
    Q = gram(np.random.default_rng(seed), 5, 4)
    Q = stored(Q - 1e-8 * np.diag(Q.diagonal()))
    assert tight_factor(Q) is None and curvature(Q) is None and exact_basis(Q) is None


def test_exact_elimination_tells_singular_from_indefinite_by_rounding():
    assert exact_basis(sp.csr_array(path_laplacian(300))).tolist() == list(range(299))
    assert Fraction(0.1) * Fraction(0.9) > Fraction(0.3) ** 2 < Fraction(np.nextafter(0.3, 1)) ** 2
    assert exact_basis(np.array([[0.1, 0.3], [0.3, 0.9]])).tolist() == [0]
    above = np.nextafter(0.3, 1)
    assert exact_basis(np.array([[0.1, above], [above, 0.9]])) is None
