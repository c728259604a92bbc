"""Symmetry breaking: constraints that keep at least one image of every point, at the same cost.

A bound for the restricted model is therefore a bound for the whole one. Only a search uses this,
since `strengthen` and `relax` must keep every feasible point.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Indices, Mask, entry_rows
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.extension import extended_names
from bilinsoc.presolve.model_graph import ModelGraph, model_graph
from bilinsoc.settings import SETTINGS


def with_symmetry_broken(model: Problem, effort: Effort) -> Problem:
    """The model with bounds x ≥ 0 that break changes of sign, and added rows x ≥ y that break
    permutations. The permutations are sought with those bounds in place, and so respect them."""
    branched = model.integer.copy()
    branched[model.products] = branched[model.functions.arguments] = True
    if not branched.any() or model.rows.nnz + len(model.products) > SETTINGS.root.symmetry_terms:
        return model
    if (signed := _sign_leaders(model, branched)).size:
        model = replace(
            model, lower=np.where(np.isin(np.arange(branched.size), signed), 0.0, model.lower)
        )
    return _with_orderings(model, _orderings(model_graph(model), branched, effort))


def _sign_leaders(model: Problem, branched: Mask) -> Indices:
    """Variables that may all be held at 0 or above, since changes of sign keep the model.

    A change is a set of variables to negate. It keeps a row if it negates none of its terms, or
    all of them and the sides are symmetric. These are linear equations modulo 2, here on the bits
    of Python's integers, and any values of their free unknowns extend to a solution.
    """
    may_flip = (model.lower == -model.upper) & (model.upper > 0)
    may_flip[model.functions.variables] = False
    if not (may_flip & branched).any():
        return np.zeros(0, np.int64)
    order = np.flatnonzero(may_flip)[np.argsort(~branched[may_flip], kind="stable")]
    bits = dict(zip(order.tolist(), (1 << place for place in range(order.size)), strict=True))
    columns = [bits.get(j, 0) for j in range(may_flip.size)]
    columns += [columns[i] ^ columns[j] for i, j in model.products.tolist()]

    cones, costs = model.cones, np.append(model.cost, model.product_cost)
    in_norm = np.array([kind == "soc" for kind in cones.kinds], dtype=bool)[cones.owners]
    in_norm[cones.starts[:-1]] = False
    lines = sp.vstack([model.rows, cones.rows, sp.csr_array(costs[None])], format="csr")
    symmetric = np.concatenate(
        [model.row_lower == -model.row_upper, in_norm & (cones.offset == 0), [False]]
    )
    owners = entry_rows(lines)
    leads = np.where(symmetric[owners], lines.indices[lines.indptr[owners]], -1)
    terms = zip(lines.indices.tolist(), leads.tolist(), strict=True)
    pivots: dict[int, int] = {}
    for equation in {columns[term] ^ (columns[lead] if lead >= 0 else 0) for term, lead in terms}:
        while equation and equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        pivots[equation.bit_length()] = equation
    free = order[[place + 1 not in pivots for place in range(order.size)]]
    return free[branched[free]]


def _orderings(graph: ModelGraph, branched: Mask, effort: Effort) -> list[tuple[int, int]]:
    """Pairs (leader, follower) for the Schreier-Sims cuts x_leader ≥ x_follower.

    The followers are the leader's orbit under automorphisms that fix all earlier leaders (Liberti
    and Ostrowski, 2014; Salvagnin, 2018). One of those moves the orbit's largest value to the
    leader. It only permutes each earlier leader's orbit, and so keeps the earlier cuts. If part of
    an orbit is missed, the pairs are some of those for the whole orbits, and so valid too.
    """
    end, pairs = effort.work + SETTINGS.root.symmetry_work, list[tuple[int, int]]()
    colours, candidates = graph.first_colours(effort), np.flatnonzero(branched)
    while effort.work < end:
        _, cells, sizes = np.unique(colours[candidates], return_inverse=True, return_counts=True)
        if sizes.max() == 1:
            break
        leader, *others = candidates[cells == cells[sizes[cells].argmax()]].tolist()
        fixed = graph.singled_out(colours, leader, effort)
        orbits = np.arange(colours.size)
        for other in others:
            if orbits[other] != orbits[leader] and effort.work < end:
                moved = graph.singled_out(colours, other, effort)
                image = graph.automorphism(fixed, moved, effort, end)
                if image is None or any(image[first] != first for first, _ in pairs):
                    break
                orbits = _merged(orbits, image)
        followers = [other for other in others if orbits[other] == orbits[leader]]
        if not followers:
            break
        pairs, colours = pairs + [(leader, other) for other in followers], fixed
    return pairs


def _merged(orbits: Indices, image: Indices) -> Indices:
    """The orbits once the group has one more generator."""
    links = sp.csr_array((np.ones(image.size), (orbits, orbits[image])), (image.size, image.size))
    return connected_components(links, directed=False)[1][orbits]


def _with_orderings(model: Problem, pairs: list[tuple[int, int]]) -> Problem:
    if not (count := len(pairs)):
        return model
    entries = np.tile([1.0, -1.0], count), (np.arange(count).repeat(2), np.ravel(pairs))
    return replace(
        model,
        row_names=extended_names(model.row_names, "ordering", count),
        linear=sp.vstack([model.linear, sp.csr_array(entries, (count, len(model.names)))]),
        quadratic=sp.vstack([model.quadratic, sp.csr_array((count, len(model.products)))]),
        row_lower=np.append(model.row_lower, np.zeros(count)),
        row_upper=np.append(model.row_upper, np.full(count, np.inf)),
    )
