import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from bilinsoc.cuts.conic_rows import conic_rows
from bilinsoc.cuts.interface import ConicCut
from bilinsoc.model.cones import ONE
from tests.cuts.separable_cases import seeds, slack_at


def random_cut(rng, columns):
    """Any concave cut, with squares, products with 1 and repeated pairs."""
    count = rng.integers(1, 5)
    pairs = np.column_stack([rng.integers(0, columns, count), rng.integers(ONE, columns, count)])
    terms = np.repeat(np.arange(count), rng.integers(1, 4, count))
    pieces = rng.normal(size=(terms.size, 5)) * (rng.random((terms.size, 5)) < 0.6)
    pieces[:, 2:4] = np.abs(pieces[:, 2:4])
    return ConicCut(pairs, terms, pieces, rng.normal())


@given(seeds)
def test_the_conic_form_equals_the_formula_within_its_bounds(seed):
    rng = np.random.default_rng(seed)
    cuts, z = [random_cut(rng, 4) for _ in range(3)], np.clip(rng.uniform(-0.3, 1.3, 4), 0, 1)
    conic = conic_rows(cuts, 4)
    lower, upper = np.append(z, conic.lower), np.append(z, conic.upper)
    v, x, y = conic.cones.T
    upper[v] = np.sqrt(z[x] * np.where(y == ONE, 1.0, z[y]))
    rows, bounds = conic.rows.toarray(), np.column_stack([lower, upper])
    best = linprog(-rows[-3:].sum(axis=0), -rows[:-3], -conic.rhs[:-3], bounds=bounds).x
    expected = [slack_at(cut, z) for cut in cuts]
    assert rows[-3:] @ best - conic.rhs[-3:] == pytest.approx(expected, abs=1e-7)
    assert np.isfinite(bounds).all()


def test_columns_are_shared_and_made_only_when_used():
    def cut(pair, piece):
        return ConicCut(np.array([pair]), np.array([0]), np.array([piece], dtype=float), 0.5)

    root, low, linear = [0, 0, 0, 1, 0], [0, 0, 1, 0, 0], [1, 1, 0, 0, 0]
    cuts = [cut([0, 1], root), cut([1, 0], root), cut([1, 2], low), cut([2, 1], low)]
    conic = conic_rows([*cuts, cut([0, 2], linear), cut([2, ONE], low), cut([2, 2], root)], 3)
    assert conic.rows.shape == (2 + 7, 3 + 2)
    assert conic.cones.tolist() == [[4, 0, 1]]


def test_no_cuts_give_no_rows():
    conic = conic_rows([], 3)
    assert conic.rows.shape == (0, 3) and conic.cones.shape == (0, 3) and conic.lower.size == 0
