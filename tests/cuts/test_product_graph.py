from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bilinsoc.cuts.interface import Purpose
from bilinsoc.cuts.product_graph import cliques, cyclic_products, triangles
from bilinsoc.cuts.product_structure import has_cycles
from bilinsoc.cuts.sdp.separator import SDP
from tests.cuts.shared_products import form_of

seeds = st.integers(0, 10**6)
SQUARE = [(0, 2), (0, 3), (1, 2), (1, 3)]


def graph(seed, n, degree):
    return np.argwhere(np.triu(np.random.default_rng(seed).random((n, n)) < degree / n))


@given(seeds)
def test_every_triangle_is_listed_once(seed):
    pairs = graph(seed, 9, 5)
    edges = set(map(tuple, pairs.tolist()))
    expected = [t for t in combinations(range(9), 3) if edges >= set(combinations(t, 2))]
    for listed in (pairs, pairs[cyclic_products(pairs)]):
        assert sorted(tuple(np.unique(listed[sides])) for sides in triangles(listed)) == expected


@given(seeds, st.sampled_from([1, 3, 8]))
def test_the_cliques_hold_every_product_and_form_a_tree(seed, degree):
    pairs = graph(seed, 50, degree)
    found = [set(clique.tolist()) for clique in cliques(pairs, 50)]
    assert all(any({i, j} <= clique for clique in found) for i, j in pairs.tolist())
    for k, clique in enumerate(found[:-1]):
        shared = clique & set().union(*found[k + 1 :])
        assert any(shared <= later for later in found[k + 1 :])


def test_a_long_cycle_has_small_cliques_and_too_dense_a_component_none():
    ring = [(k, (k + 1) % 200) for k in range(200)]
    found = cliques(np.array(ring + list(combinations(range(200, 240), 2))), 30)
    assert max(map(len, found)) <= 5 and set(np.concatenate(found)) == set(range(200))


@pytest.mark.parametrize(
    ("pairs", "together", "triangle", "sdp"),
    [
        ([(0, 1), (2, 3)], True, False, False),
        ([(0, 1), (1, 2), (2, 3)], True, False, False),
        (SQUARE, False, False, False),
        (SQUARE, True, True, True),
        ([(0, 1), (1, 2), (0, 2)], False, True, True),
        ([(0, 0), (0, 1), (1, 1)], False, False, True),
    ],
)
def test_triangles_and_the_sdp_need_squares_a_triangle_or_a_cycle_in_one_row(
    pairs, together, triangle, sdp
):
    count = len(pairs)
    rows = np.hstack([np.ones((count, 4)), np.ones((count, count)) if together else np.eye(count)])
    sides = np.zeros(count), np.ones(count)
    form = form_of(pairs, np.zeros(4), np.ones(4), np.zeros(4 + count), rows, *sides)
    assert (has_cycles(form), SDP.is_suited_to(form, Purpose(True))) == (triangle, sdp)
