"""Padberg's triangle and odd-cycle inequalities (1989), on any box.

Centre each factor, so that t = (x − centre) / radius runs over [−1, 1], and write T for t_i·t_j.
Take a cycle of k products, and signs s of which an odd number are +1. Then

    Σ (1 + s·T) ≥ 2.

At a corner of the box, each term is 0 or 2, and all would be 0 only if t changed its sign an odd
number of times around the cycle. The left side is linear in each t, so it is least at a corner.

Triangles are listed once. Longer cycles are shortest paths (Barahona and Mahjoub, 1986).
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from bilinsoc.cuts.centring import centred
from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.cuts.product_graph import cyclic_products, triangles
from bilinsoc.cuts.product_structure import has_cycles
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import CYCLE_VIOLATION

# Every step of a path is this much longer, so that of two equal cycles the shorter is found.
STEP = 1e-5

SIGNS = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycles one after another. Each step is a product, its sign, and the cycle that owns it."""

    products: Indices
    signs: Vector
    owners: Indices


def triangle_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """The most violated triangles, and longer cycles too if those are few."""
    n, size = form.variable_count, form.cost.size
    cyclic = cyclic_products(form.pairs)
    if not cyclic.size:
        return lambda _: Separation(LinearCuts.none(size))
    pairs, columns = form.pairs[cyclic], n + cyclic
    i, j = pairs.T
    corners, paths = triangles(pairs), _Paths(pairs, rng)
    factor_count = paths.factors.size

    def separate(point: Point) -> Separation:
        centre, radius, wide = centred(point.lower[:n], point.upper[:n])
        radius = np.where(wide, radius, 1.0)
        x, w = point.values[:n], point.values[columns]
        moments = w - centre[j] * x[i] - centre[i] * x[j] + centre[i] * centre[j]
        # A product that cannot be centred reads as 0, which puts it in no violated cycle.
        moments = np.clip(moments / (radius[i] * radius[j]), -1.0, 1.0) * (wide[i] & wide[j])
        chosen, signs = violated_triangles(
            moments, corners, SETTINGS.cuts.triangles_per_factor * factor_count
        )
        owners = np.arange(len(chosen)).repeat(3)
        found = [Cycles(corners[chosen].ravel(), SIGNS[signs].ravel(), owners)]
        if len(chosen) < factor_count and not paths.needless:
            found.append(paths.violated(moments, wide[i] & wide[j]))
        point.effort.work += len(corners) / 2 + (len(found) - 1) * paths.work
        cuts = [_cuts(cycles, pairs, columns, centre, radius, size) for cycles in found]
        return Separation(LinearCuts.joined(cuts, size))

    return separate


def _suits(form: LiftedForm, purpose: Purpose) -> bool:
    return has_cycles(form)


TRIANGLE = Family("triangle", Role.OPTIONAL, triangle_separator, _suits)


def violated_triangles(moments: Vector, corners: Indices, most: int) -> tuple[Indices, Indices]:
    """The `most` violated of the triangles, each with its row of SIGNS."""
    a, b, c = (moments[side] for side in corners.T)
    # The least of the four rows of SIGNS, without a table of all four.
    sums = np.minimum(a + b + c, np.minimum(c - a - b, -c - np.abs(a - b)))
    chosen = np.flatnonzero(sums < -1.0 - CYCLE_VIOLATION)
    if chosen.size > most:
        chosen = np.sort(chosen[np.argpartition(sums[chosen], most)[:most]])
    return chosen, (moments[corners[chosen]] @ SIGNS.T).argmin(axis=1)


class _Paths:
    """Two copies of the product graph. A step with the sign +1 crosses to the other copy, so a
    path from a factor to its twin is a cycle with an odd number of them."""

    def __init__(self, pairs: Indices, rng: np.random.Generator) -> None:
        self.factors, ends = np.unique(pairs, return_inverse=True)
        n, count, (i, j) = self.factors.size, len(pairs), ends.reshape(-1, 2).T
        tails = np.concatenate([i, j, i + n, j + n] * 2)
        heads = np.concatenate([j, i, j + n, i + n, j + n, i + n, j, i])
        order = np.lexsort((heads, tails))
        self.keys = (tails * 2 * n + heads)[order]
        self.products, self.signs = order % count, np.where(order < 4 * count, -1.0, 1.0)
        starts = np.searchsorted(tails[order], np.arange(2 * n + 1)).astype(np.int32)
        self.graph = sp.csr_array((np.ones(order.size), heads[order].astype(np.int32), starts))
        self.rng, self.sources = rng, min(n, max(SETTINGS.cuts.cycle_visits // count, 1))
        self.work = 8.0 * self.sources * count
        self.needless = 2 * count == n * (n - 1)  # a cycle with a chord is the sum of two others

    def violated(self, moments: Vector, usable: Mask) -> Cycles:
        n = self.factors.size
        lengths = 1.0 + self.signs * moments[self.products] + STEP
        self.graph.data[:] = np.where(usable[self.products], lengths, 2.0)
        sources = self.rng.permutation(n)[: self.sources]
        distances, previous = dijkstra(
            self.graph, indices=sources, return_predecessors=True, limit=2.0 - CYCLE_VIOLATION
        )
        walkers = np.flatnonzero(np.isfinite(distances[np.arange(sources.size), sources + n]))
        steps, owners, here = [walkers[:0]], [walkers[:0]], sources[walkers] + n
        while walkers.size:
            back = previous[walkers, here].astype(np.int64)
            steps.append(np.searchsorted(self.keys, back * 2 * n + here))
            owners.append(walkers)
            going = back != sources[walkers]
            walkers, here = walkers[going], back[going]
        step, owner = np.concatenate(steps), np.concatenate(owners)
        return _distinct(Cycles(self.products[step], self.signs[step], owner))


def _distinct(cycles: Cycles) -> Cycles:
    """Each cycle once, though it is found from each of its factors, and numbered from 0."""
    marks = np.round(2.0**30 * np.sin(2.0 * cycles.products + (cycles.signs > 0) + 1.0))
    owners = np.unique(cycles.owners)
    first = np.unique(np.bincount(cycles.owners, marks)[owners], return_index=True)[1]
    kept = np.isin(cycles.owners, owners[first])
    renumbered = np.unique(cycles.owners[kept], return_inverse=True)[1]
    return Cycles(cycles.products[kept], cycles.signs[kept], renumbered)


def _cuts(
    cycles: Cycles, pairs: Indices, columns: Indices, centre: Vector, radius: Vector, size: int
) -> LinearCuts:
    """Σ s·(w − centre_j·x_i − centre_i·x_j + centre_i·centre_j) / (radius_i·radius_j) ≥ 2 − k."""
    if not cycles.owners.size:
        return LinearCuts.none(size)
    (i, j), owners = pairs[cycles.products].T, cycles.owners
    on_w, lengths = cycles.signs / (radius[i] * radius[j]), np.bincount(owners)
    reach = np.abs(centre) + radius
    error = 4 * (lengths + 8) * EPSILON * np.bincount(owners, np.abs(on_w) * reach[i] * reach[j])
    rhs = 2.0 - lengths - np.bincount(owners, on_w * centre[i] * centre[j]) - error
    places = np.tile(owners, 3) * size + np.concatenate([columns[cycles.products], i, j])
    places, merged = np.unique(places, return_inverse=True)
    data = np.bincount(merged, np.concatenate([on_w, -on_w * centre[j], -on_w * centre[i]]))
    places, data = places[data != 0], data[data != 0]
    starts = np.searchsorted(places, np.arange(rhs.size + 1) * size)
    return LinearCuts(starts, places % size, data, rhs, size)
