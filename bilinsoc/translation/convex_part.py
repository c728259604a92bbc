"""The least value of a variable over a model's rows and cones, with each product as a free column.

Any subset of the constraints gives a bound. Those near the variable are tried first, so that a
bound for each of many variables need not cost a solve of the whole model.
"""

from collections import deque
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.convex_bound import Quadratic, convex_bound
from bilinsoc.lp.program import Effort, Program
from bilinsoc.model.arrays import Indices
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# The nonzeros in the first subset, and the factor by which each further one grows.
FIRST_SUBSET, GROWTH = 60, 8

# A solve costs as much as this many nonzeros, however small it is.
OVERHEAD = 200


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
    """A bound that the solver's duals prove, or −∞. It is ∞ if they prove infeasibility."""
    answer, size = solve_conic(program, "CLARABEL", Deadline()), program.cost.size
    if answer.row_duals is None:
        return -np.inf
    if answer.status == Status.INFEASIBLE:
        return np.inf
    if answer.status != Status.OK or answer.values is None or program.cost @ answer.values <= above:
        return -np.inf
    flat = Quadratic(sp.csr_array((size, size)), np.zeros(size))
    bound, safe = convex_bound(program, flat, answer, Deadline(), Effort())
    if safe or len(program.cones):
        return bound if safe else -np.inf
    # A vertex's duals can be corrected exactly, where the optimal points reach to infinity.
    lp = ScaledLP(program)
    duals = lp.solve(Deadline()).row_duals
    return proof.value if duals is not None and (proof := lp.bound(duals)).safe else -np.inf


def _slice(matrix: sp.csr_array | sp.csc_array, line: int) -> Indices:
    return matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]]
