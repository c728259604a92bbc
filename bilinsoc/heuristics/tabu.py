"""Tabu search for a quadratic objective over a box: box QPs, binary QPs, and partitioning.

A move takes one variable to its best other value. The only rows allowed are disjoint choices, in
which exactly one binary is 1; there a move changes the choice. Many walks go side by side, so that
NumPy's time goes into arithmetic.
"""

import numpy as np
import scipy.sparse as sp

from bilinsoc.heuristics.local_solver import LocalSolver
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Steps
from bilinsoc.model.arrays import Indices, Vector, entry_rows
from bilinsoc.model.problem import Problem

# The walks hold about so many numbers in all, which makes a step cost about twice NumPy's overhead.
ENTRIES = 4_000

# More walks than this add nothing on a small model.
WALKS = 32

# The Hessian is dense up to so many variables.
DENSE = 1_000


def suits_tabu(problem: Problem) -> bool:
    """Whether the box is finite, and each row is a choice among binaries of its own."""
    rows, sides = problem.linear, problem.row_lower
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    return bool(
        not (problem.quadratic.nnz or len(problem.cones) or len(problem.functions))
        and np.isfinite(problem.upper - problem.lower).all()
        and (sides == problem.row_upper).all()
        and (rows.data == sides[entry_rows(rows)]).all()
        and binary[rows.indices].all()
        and np.unique(rows.indices).size == rows.nnz
    )


class Tabu:
    """The objective is cost·x + ½ xᵀ H x + Σ squares·x², where H has no diagonal."""

    def __init__(self, shared: SharedState, solver: LocalSolver) -> None:
        self.shared, self.solver, self.rng = shared, solver, shared.rng
        problem, count = shared.problem, shared.lower.size
        self.lower, self.upper = shared.rounded(problem.lower), shared.rounded(problem.upper)
        self.choices = np.full(count, -1)
        self.choices[problem.linear.indices] = entry_rows(problem.linear)
        (x, y), costs = problem.products.T, problem.sign * problem.product_cost
        self.squares = np.bincount(x[x == y], costs[x == y], count) + 0.0
        self.cost = problem.sign * problem.cost + np.where(self.choices >= 0, self.squares, 0.0)
        self.squares[self.choices >= 0] = 0.0
        kept = (x != y) & ((self.choices[x] < 0) | (self.choices[x] != self.choices[y]))
        half = sp.csr_array((costs[kept], (x[kept], y[kept])), shape=(count, count))
        self.hessian = (half + half.T).toarray() if count <= DENSE else half + half.T
        self.walks, self.length = int(np.clip(ENTRIES // count, 2, WALKS)), count + 10

    def search(self) -> Steps:
        """Walk from random points and from near the incumbent. Each search is a little longer."""
        shared, rng, choices = self.shared, self.rng, self.choices
        points, walks, grouped = self._starts(), np.arange(self.walks), choices >= 0
        slopes = self.cost + points @ self.hessian
        values = ((self.cost + slopes) / 2 * points + self.squares * points**2).sum(axis=1)
        taken = np.zeros((self.walks, choices.max() + 2), dtype=np.int64)
        at, places = np.nonzero(points * grouped)
        taken[at, choices[places]] = places
        best, least = points.copy(), values.copy()
        banned_until = np.zeros(points.shape)
        tenures = rng.uniform(2, 5 + min(choices.size, 500) / 4, self.walks)
        for step in range(self.length):
            moves = self._moves(points, slopes)
            changes = moves * (slopes + self.squares * (2 * points + moves))
            if grouped.any():
                changes -= grouped * slopes[walks[:, None], taken][:, choices]
                moves[:, grouped] = 1 - points[:, grouped]
            record = changes < (least - values - 1e-9 * np.abs(least))[:, None]
            changes[((banned_until > step) & ~record) | (moves == 0)] = np.inf
            moved = changes.argmin(axis=1)
            able = changes[walks, moved] < np.inf
            move = np.where(able, moves[walks, moved], 0.0)
            values += np.where(able, changes[walks, moved], 0.0)
            until = step + 2 + tenures * rng.random(self.walks)
            self._move(points, slopes, moved, move)
            banned_until[walks, moved] = until
            if grouped.any():
                swapped, left = able & grouped[moved], taken[walks, choices[moved]]
                self._move(points, slopes, left, -1.0 * swapped)
                banned_until[walks[swapped], left[swapped]] = until[swapped]
                taken[walks[swapped], choices[moved[swapped]]] = moved[swapped]
            better = values < least
            best[better], least[better] = points[better], values[better]
            shared.effort.work += 4_500 + 1.4 * points.size
            if step % 16 == 15:
                yield 0.0
        self.length = min(int(1.5 * self.length), 50 * choices.size)
        point = best[least.argmin()]
        end = shared.submit(point, shared.holding_integers(point))
        if (self.squares > 0)[~shared.problem.integer].any():
            return (yield from self.solver.by_slp(point))
        return end

    def _moves(self, points: Vector, slopes: Vector) -> Vector:
        """To the least point of a convex variable, or else to its farther end."""
        lower, upper, convex = self.lower, self.upper, self.squares > 0
        targets = np.where(points > (lower + upper) / 2, lower, upper)
        if convex.any():
            least = np.clip(-slopes / np.where(convex, 2 * self.squares, 1.0), lower, upper)
            least = np.where(self.shared.problem.integer, np.round(least), least)
            targets = np.where(
                convex & (np.abs(least - points) > 0.02 * (upper - lower)), least, targets
            )
        return targets - points

    def _move(self, points: Vector, slopes: Vector, places: Indices, moves: Vector) -> None:
        points[np.arange(self.walks), places] += moves
        rows = self.hessian[places]
        slopes += moves[:, None] * (rows.toarray() if sp.issparse(rows) else rows)

    def _starts(self) -> Vector:
        shared, rng, choices = self.shared, self.rng, self.choices
        shares = rng.random((self.walks, choices.size))
        points = np.where(shares < 0.5, self.lower, self.upper)
        for near, walks in (
            (shared.guide, slice(0, 1)),
            (shared.incumbent.point, slice(1, None, 2)),
        ):
            if near is not None:
                kept = rng.random(points[walks].shape) < rng.uniform(0.6, 0.95)
                points[walks] = np.where(kept, shared.rounded(near), points[walks])
                shares[walks] += kept * near
        grouped = np.flatnonzero(choices >= 0)
        points[:, grouped] = 0.0
        for point, share in zip(points, shares, strict=True):
            order = grouped[np.argsort(-share[grouped])]
            point[order[np.unique(choices[order], return_index=True)[1]]] = 1.0
        return points
