"""Random sets of variables that belong together, read from the model's rows and products."""

import numpy as np
import scipy.sparse as sp

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.model.arrays import Indices, Mask, Vector

# The steps of the random walk that measures nearness.
SPREAD = 4


class Neighbours:
    """Two variables are linked by each row and each product that holds both."""

    def __init__(self, derivatives: Derivatives, rng: np.random.Generator) -> None:
        self.rng, products = rng, derivatives.pairs
        end, rows = derivatives.starts[-2], derivatives.offset.size - 1
        links = np.append(derivatives.owners[:end], rows + np.arange(len(products)).repeat(2))
        members = np.append(derivatives.columns[:end], products.ravel())
        shape = (rows + len(products), derivatives.factors.size)
        self.links = sp.csr_array((np.ones(links.size), (links, members)), shape=shape)
        self.members = sp.csr_array(self.links.T)
        self.sizes = np.maximum(self.links.sum(axis=1), 1.0)

    def around(self, candidates: Mask, share: float, preferred: Mask | None = None) -> Mask:
        """This share of the candidates: those nearest to a few seeds, `preferred` ones if any."""
        rng, places = self.rng, np.flatnonzero(candidates)
        chosen = np.zeros(candidates.size, dtype=bool)
        if not places.size:
            return chosen
        seeds = np.flatnonzero(preferred) if preferred is not None and preferred.any() else places
        nearness = np.bincount(rng.choice(seeds, rng.integers(1, 5)), minlength=chosen.size) + 0.0
        weights = rng.lognormal(0.0, 0.5, self.sizes.size) / self.sizes
        degrees = self.members @ (weights * self.sizes) + 1e-9
        for _ in range(SPREAD):
            nearness += self.members @ (weights * (self.links @ nearness)) / degrees
        order = np.argsort(-(nearness[places] + 1e-12) * rng.lognormal(0.0, 0.3, places.size))
        chosen[places[order[: max(2, round(share * places.size))]]] = True
        return chosen


def vertex_cover(products: Indices, costs: Vector) -> Mask:
    """A factor of every product. Variables are left out greedily, the costliest first."""
    count = costs.size
    pairs = np.concatenate([products, products[:, ::-1]])
    partners = sp.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    cover, factors = partners.diagonal() > 0, np.unique(products)
    for variable in factors[np.argsort(-costs[factors])].tolist():
        if not cover[variable]:
            first, last = partners.indptr[variable : variable + 2]
            cover[partners.indices[first:last]] = True
    return cover
