"""A model as a coloured graph, whose automorphisms are permutations that leave the model as it is.

There is a vertex for each variable, product, row, cone entry, cone and function. Automorphisms are
sought by colour refinement, greedily and without backtracking, so some may be missed. Each one that
is returned has been checked exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Indices, entry_rows
from bilinsoc.model.cones import KINDS
from bilinsoc.model.problem import Problem
from bilinsoc.settings import SETTINGS

Colours = NDArray[np.uint64]


# The work of one round of refinement: for the call, and for each vertex.
ROUND_WORK, VERTEX_WORK = 2_000, 3


@dataclass(frozen=True, eq=False)
class ModelGraph:
    """The first vertices are the variables. Equal labels mean exactly equal data."""

    labels: Indices
    edges: sp.csr_array

    @cached_property
    def _hashed_edges(self) -> sp.csr_array:
        edges = self.edges
        return sp.csr_array((_mixed(edges.data), edges.indices, edges.indptr), shape=edges.shape)

    def first_colours(self, effort: Effort) -> Colours:
        return self.refined(_mixed(self.labels), effort)

    def refined(self, colours: Colours, effort: Effort) -> Colours:
        """Split the colours until vertices of one colour have the same kinds of neighbours."""
        count = 0
        for _ in range(SETTINGS.root.symmetry_rounds):
            if (now := int(np.count_nonzero(np.diff(np.sort(colours)))) + 1) == count:
                break
            colours, count = _mixed(colours + self._hashed_edges @ _mixed(~colours)), now
            effort.work += ROUND_WORK + VERTEX_WORK * colours.size + self.edges.nnz / 10
        return colours

    def singled_out(self, colours: Colours, vertex: int, effort: Effort) -> Colours:
        """The refined colours once a vertex has one of its own."""
        colours = colours.copy()
        colours[[vertex]] = ~colours[[vertex]]
        return self.refined(colours, effort)

    def automorphism(
        self, old: Colours, new: Colours, effort: Effort, end: float
    ) -> Indices | None:
        """The image of each vertex under an automorphism that carries the `old` colours to the
        `new` ones. None if none is found before the effort's work reaches `end`.

        Colours are hashes and only guide the search, so a collision cannot give a false image.
        """
        while effort.work < end:
            moved = np.flatnonzero(old != new)
            sources = moved[np.argsort(old[moved], kind="stable")]
            targets = moved[np.argsort(new[moved], kind="stable")]
            if (old[sources] != new[targets]).any():
                return None
            image = np.arange(old.size)
            image[sources] = targets
            effort.work += 10 * ROUND_WORK + self.edges.nnz
            if self._is_kept_by(image):
                return image
            _, cells, sizes = np.unique(old, return_inverse=True, return_counts=True)
            if not (tied := sources[sizes[cells[sources]] > 1]).size:
                return None
            old = self.singled_out(old, tied[0], effort)
            new = self.singled_out(new, image[tied[0]], effort)
        return None

    def _is_kept_by(self, image: Indices) -> bool:
        same_labels = (self.labels[image] == self.labels).all()
        return bool(same_labels and not (self.edges[image][:, image] != self.edges).nnz)


def model_graph(model: Problem) -> ModelGraph:
    n, cones, functions, rows = len(model.names), model.cones, model.functions, model.rows
    kinds = np.array([KINDS.index(kind) for kind in cones.kinds], dtype=np.int64)
    places = np.arange(cones.offset.size) - cones.starts[cones.owners]
    in_norm = kinds[cones.owners] == KINDS.index("soc")  # its entries may come in any order
    places = np.where(in_norm, np.sign(places), places)
    curves = {curve: number for number, curve in enumerate(functions.curves)}
    groups = [
        (model.cost, model.lower, model.upper, model.integer),
        (model.product_cost,),
        (model.row_lower, model.row_upper),
        (cones.offset, cones.error, places),
        (kinds, cones.exponents),
        (functions.sides, [curves[curve] for curve in functions.curves]),
    ]
    starts = np.cumsum([0, *(len(group[0]) for group in groups)])
    data = np.zeros((starts[-1], 5))
    for number, group in enumerate(groups):
        data[starts[number] : starts[number + 1], : len(group) + 1] = np.column_stack(
            [np.full(len(group[0]), number), *group]
        )
    products, own = n + np.arange(len(model.products)), starts[5] + np.arange(len(functions))
    links = [  # from, to and weight; the two edges of a square add up
        (products, model.products[:, 0], 1.0),
        (products, model.products[:, 1], 1.0),
        (starts[2] + entry_rows(rows), rows.indices, rows.data),
        (starts[3] + entry_rows(cones.rows), cones.rows.indices, cones.rows.data),
        (starts[4] + cones.owners, starts[3] + np.arange(places.size), 1.0),
        (own, functions.arguments, 1.0),
        (own, functions.results, 2.0),
    ]
    heads, tails, weights = (
        np.concatenate([np.broadcast_to(link[k], link[0].shape) for link in links])
        for k in range(3)
    )
    half = sp.csr_array((weights, (heads, tails)), shape=(starts[-1], starts[-1]))
    edges = sp.csr_array(half + half.T)
    numbered = np.unique(edges.data, return_inverse=True)[1] + 1
    labels = np.unique(data + 0.0, axis=0, return_inverse=True)[1].ravel()
    return ModelGraph(labels, sp.csr_array((numbered, edges.indices, edges.indptr), edges.shape))


def _mixed(values: NDArray[np.integer]) -> Colours:
    """A hash of each value. Products wrap around."""
    x = (values.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return x ^ (x >> np.uint64(29))
