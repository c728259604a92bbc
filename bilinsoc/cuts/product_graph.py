"""The product graph: a vertex for each factor, and an edge for each product of two of them."""

import heapq

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bilinsoc.model.arrays import Indices
from bilinsoc.settings import SETTINGS

# So few factors share one matrix, whatever their products: linear rows link them too.
FEW = 24

# A component is left whole if its cliques hold this share of its pairs anyway.
FILLED = 0.5


def components(pairs: Indices) -> list[Indices]:
    """The factors of each connected group of products."""
    if not pairs.size:
        return []
    factors = np.unique(pairs)
    labels = _labels(pairs)[factors]
    ends = np.cumsum(np.unique_counts(labels).counts)[:-1]
    return np.split(factors[np.argsort(labels, kind="stable")], ends)


def _labels(pairs: Indices) -> Indices:
    (i, j), n = pairs.T, pairs.max() + 1
    graph = sp.csr_array((np.ones(i.size), (i, j)), shape=(n, n))
    return connected_components(graph, directed=False)[1]


def cyclic_products(pairs: Indices) -> Indices:
    """The products of each component that has a cycle, but for its squares and its leaves."""
    kept = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    kept = kept[(np.bincount(pairs[kept].ravel())[pairs[kept]] > 1).all(axis=1)]
    if not kept.size:
        return kept
    labels = _labels(pairs[kept])
    owners, sizes = labels[pairs[kept, 0]], np.bincount(labels)
    return kept[(np.bincount(owners, minlength=sizes.size) >= sizes)[owners]]


def triangles(pairs: Indices) -> Indices:
    """A row for each triangle, with the places of its three sides in `pairs`."""
    edges = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    low, high, n = pairs[edges].min(axis=1), pairs[edges].max(axis=1), pairs.max(initial=0) + 1
    order = np.lexsort((high, low))
    edges, low, high = edges[order], low[order], high[order]
    # Each edge (a, b) is continued by each edge (b, c), and closed if (a, c) is one too.
    starts = np.searchsorted(low, np.arange(n + 1))
    counts = starts[high + 1] - starts[high]
    counts[np.cumsum(counts) > 4 * SETTINGS.cuts.most_triangles] = 0
    first = np.arange(edges.size).repeat(counts)
    second = np.arange(first.size) + (starts[high] - np.cumsum(counts) + counts)[first]
    keys, wanted = low * n + high, low[first] * n + high[second]
    third = np.minimum(np.searchsorted(keys, wanted), edges.size - 1)
    closed = np.flatnonzero(keys[third] == wanted)[: SETTINGS.cuts.most_triangles]
    return edges[np.column_stack([first[closed], second[closed], third[closed]])]


def cliques(pairs: Indices, largest: int) -> list[Indices]:
    """Sets of factors such that each product lies within one: the cliques of a chordal extension.

    A matrix that is semidefinite on each of them can be completed to a semidefinite one (Grone,
    Johnson, Sá and Wolkowicz, 1984). A component that needs one beyond `largest` is left out.
    """
    factors = np.unique(pairs)
    if factors.size <= min(FEW, largest):
        return [factors] if factors.size else []
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in factors.tolist()}
    for i, j in pairs[pairs[:, 0] != pairs[:, 1]].tolist():
        neighbours[i].add(j)
        neighbours[j].add(i)
    found: list[set[int]] = []
    for component in (set(members.tolist()) for members in components(pairs)):
        later = _eliminated({vertex: neighbours[vertex] for vertex in component}, largest)
        size, filled = len(component), sum(map(len, later.values()))
        whole = later and size <= largest and 2 * filled >= FILLED * size * (size - 1)
        found += [component] if whole else _merged(later, largest)
    return [np.array(sorted(clique)) for clique in found]


def _eliminated(neighbours: dict[int, set[int]], largest: int) -> dict[int, set[int]]:
    """Remove a vertex of least degree and join its neighbours, until none is left.

    The result has each vertex in that order, with its neighbours at the time. It is empty if they
    ever make a clique beyond `largest`, or too many pairs in all.
    """
    filled = 0
    queue = sorted((len(others), vertex) for vertex, others in neighbours.items())
    later: dict[int, set[int]] = {}
    while queue:
        degree, vertex = heapq.heappop(queue)
        if vertex in later or degree != len(neighbours[vertex]):
            continue
        filled += degree
        if degree >= largest or filled > SETTINGS.cuts.most_clique_pairs:
            return {}
        if degree == len(neighbours) - len(later) - 1:  # what is left is one clique
            rest = sorted(neighbours[vertex] | {vertex})
            return later | {other: set(rest[k + 1 :]) for k, other in enumerate(rest)}
        later[vertex] = others = neighbours[vertex]
        for other in others:
            neighbours[other] |= others
            neighbours[other] -= {other, vertex}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return later


def _merged(later: dict[int, set[int]], largest: int) -> list[set[int]]:
    """Each vertex's clique, merged into the next one up the tree where that is cheaper to solve."""
    position = {vertex: k for k, vertex in enumerate(later)}
    bags = {vertex: others | {vertex} for vertex, others in later.items()}
    for vertex, others in later.items():
        if others:
            parent = min(others, key=position.__getitem__)
            sizes = len(bags[vertex]), len(bags[parent]), len(bags[vertex] | bags[parent])
            own, above, both = ((size + 1) ** 3 for size in sizes)
            if both <= own + above and sizes[2] <= largest:
                bags[parent] |= bags.pop(vertex)
    return list(bags.values())
