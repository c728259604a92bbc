"""The least value of a variable over a model's rows and cones, with each product as a free column.

Any subset of the constraints gives a bound. Those near the variable are tried first, so that a
bound for each of many variables need not cost a solve of the whole model.
"""

from collections import deque
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.convex_bound import Quadratic, convex_bound
from bilinsoc.lp.program import Answer, Effort, Program
from bilinsoc.lp.safe.dual_cones import into_dual_cones
from bilinsoc.lp.safe.linear_bound import FORGIVEN
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.arrays import Indices
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# The nonzeros in the first subset, and the factor by which each further one grows.
FIRST_SUBSET, GROWTH = 60, 8

# A solve costs as much as this many nonzeros, however small it is.
OVERHEAD = 200

# A point this far out may be on its way to infinity, so that only a proof counts.
RUNAWAY = 1e7

# Duals below these shares of the largest are taken for a solver's noise, in turn.
NOISE = (0.0, 1e-9, 1e-7, 1e-5)


class ConvexPart:
    """A program whose rows and cones are its blocks, numbered in that order."""

    def __init__(self, model: Problem) -> None:
        (i, j), (height, width) = model.products.T, model.rows.shape
        self._whole = Program(
            cost=np.zeros(width),
            constant=0.0,
            lower=np.append(model.lower, np.where(i == j, 0.0, -np.inf)),
            upper=np.append(model.upper, np.full(i.size, np.inf)),
            rows=model.rows,
            row_lower=model.row_lower,
            row_upper=model.row_upper,
            cones=model.cones.widened(width),
        )
        lines = sp.vstack([model.rows, self._whole.cones.rows], format="csr")
        firsts = lines.indptr[np.append(np.arange(height), height + model.cones.starts)]
        self._members = sp.csr_array((lines.data, lines.indices, firsts), (firsts.size - 1, width))
        self._sizes, self._uses = np.diff(firsts), self._members.tocsc()
        self.size, self.work = lines.nnz + OVERHEAD * width // 10, 0

    def least(self, column: int, signs: list[float], above: float) -> tuple[float, float] | None:
        """One of the signs and a bound on sign·column that exceeds `above`."""
        budget = FIRST_SUBSET
        while True:
            blocks, is_all = self._near(column, budget)
            for sign in signs:
                if blocks.size and (least := self._solve(blocks, column, sign, above)) > above:
                    return sign, least
            if is_all:
                return None
            budget *= GROWTH

    def _near(self, column: int, budget: int) -> tuple[Indices, bool]:
        """The nearest blocks that fit the budget, and whether no other is connected to them."""
        blocks: set[int] = set()
        seen, pending, is_all = {column}, deque([column]), True
        while pending:
            uses = _slice(self._uses, pending.popleft())
            is_all &= uses.size <= budget
            for block in uses[:budget].tolist():
                if block in blocks:
                    continue
                if self._sizes[block] > budget:
                    is_all = False
                    continue
                blocks.add(block)
                budget -= self._sizes[block]
                members = set(_slice(self._members, block).tolist()) - seen
                seen |= members
                pending += sorted(members)
        return np.array(sorted(blocks), dtype=np.int64), is_all

    def _solve(self, blocks: Indices, column: int, sign: float, above: float) -> float:
        whole, height = self._whole, self._whole.row_lower.size
        rows, cones = blocks[blocks < height], whole.cones[blocks[blocks >= height] - height]
        used = np.unique(self._members[blocks].indices)
        self.work += int(self._sizes[blocks].sum()) + OVERHEAD
        program = Program(
            cost=sign * (used == column),
            constant=0.0,
            lower=whole.lower[used],
            upper=whole.upper[used],
            rows=whole.rows[rows][:, used],
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            cones=replace(cones, rows=cones.rows[:, used]),
        )
        return _least(program, above)


def _least(program: Program, above: float) -> float:
    """A bound from the solver's duals, never from its word. It is proved wherever that can be."""
    answer, size = solve_conic(program, "CLARABEL", Deadline()), program.cost.size
    if answer.row_duals is None:
        return -np.inf
    if answer.status == Status.INFEASIBLE:
        is_empty = _cancelling_bound(replace(program, cost=np.zeros(size)), answer) > 0
        return np.inf if is_empty else -np.inf
    if answer.status != Status.OK or answer.values is None or program.cost @ answer.values <= above:
        return -np.inf
    flat = Quadratic(sp.csr_array((size, size)), np.zeros(size))
    bound, safe = convex_bound(program, flat, answer, Deadline(), Effort())
    if safe and bound > -np.inf:
        return bound
    return _cancelling_bound(program, answer) if np.abs(answer.values).max() < RUNAWAY else -np.inf


def _cancelling_bound(program: Program, answer: Answer) -> float:
    """The duals' bound, if on each unbounded column their terms cancel but for a tiny share.

    Such a bound is exact for slightly different coefficients. A residual that is merely small, as
    the slope of a logarithm is far out, is not forgiven.
    """
    assert answer.row_duals is not None
    cones, height = program.cones, program.row_lower.size
    duals = np.append(answer.row_duals, [] if answer.cone_duals is None else answer.cone_duals)
    lines = abs(sp.vstack([program.rows, cones.rows], format="csr"))
    for share in NOISE:
        kept = np.where(np.abs(duals) > share * np.abs(duals).max(), duals, 0.0)
        on_rows, on_cones = kept[:height], kept[height:]
        bound = safe_bound(program, on_rows, on_cones)
        terms = np.abs(np.append(on_rows, into_dual_cones(cones, on_cones))) @ lines
        if bound.value > -np.inf and (bound.leaks <= FORGIVEN * terms).all():
            return bound.value
    return -np.inf


def _slice(matrix: sp.csr_array | sp.csc_array, line: int) -> Indices:
    return matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]]
