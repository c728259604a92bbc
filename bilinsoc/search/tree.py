"""Branch and cut, for either form, on one warm LP."""

import heapq
import itertools
import math
from collections import deque

from bilinsoc.heuristics.primal import Primal
from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.program import Effort, Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.loop import Separators
from bilinsoc.relaxation.relaxation import OUTER, Relaxation
from bilinsoc.search.branching import Branch, Brancher
from bilinsoc.search.node import NodeSolver
from bilinsoc.search.parent import Node, Packed, Parent
from bilinsoc.search.setting import Setting

# Once the open nodes hold this many bytes, the search goes depth first, and so grows no further.
MEMORY = 700e6

# A box is split at most this often in a row without the LP's advice, and then given up.
BLIND = 12


class Tree:
    """Best bound first, with plunges. Nodes are closed only by a safe bound or a checked ray.

    The cuts in a node's LP hold in its box, and pass only to its descendants.
    """

    def __init__(
        self, setting: Setting, primal: Primal, effort: Effort, known: Separators = ()
    ) -> None:
        """`known` are the separators of the setting's families, if they are built already."""
        self.primal, self.incumbent, self.effort = primal, primal.incumbent, effort
        self.setting, self.solver = setting, self._solver(setting, known)
        form = setting.form
        self.brancher = Brancher(form.branching_kinds, setting.lookahead)
        self.box, self.numbers = form.model_box(form.lower, form.upper), itertools.count()
        self.queue: list[Node] = []
        self.plunge: list[Node] = []
        self.lent: deque[float] = deque()  # the least bound of the nodes that each task has
        self.size = 0
        self.unresolved = math.inf  # the least bound of a node that could not be finished
        self.loaded: Parent | None = None
        self.latest: Vector | None = None  # the last LP solution, a guide for the heuristics

    def resettle(self, setting: Setting) -> None:
        """Go on in a later version of the setting. Each open node follows when its turn comes."""
        solver = self._solver(setting)
        solver.safe, solver.waits = self.solver.safe, self.solver.waits
        self.setting, self.solver, self.loaded, self.latest = setting, solver, None, None

    def _solver(self, setting: Setting, known: Separators = ()) -> NodeSolver:
        first_order = FirstOrderLP(True) if setting.first_order else None
        relaxation = Relaxation(setting.form, OUTER, self.effort, first_order)
        separators = setting.separators(self.primal.rng, known)
        return NodeSolver(relaxation, separators, setting, self.primal)

    @property
    def has_nodes(self) -> bool:
        return bool(self.queue or self.plunge)

    @property
    def is_open(self) -> bool:
        return self.has_nodes or bool(self.lent)

    @property
    def bound(self) -> float:
        """Holds for the whole problem: what was pruned or tightened away costs the cutoff."""
        waiting = (node.bound for node in (*self.queue[:1], *self.plunge))
        return min(self.unresolved, self.incumbent.cutoff, *waiting, *self.lent)

    def push(self, bound: float, parent: Parent | Packed, side: int, plunge: bool = False) -> None:
        node = Node(bound, next(self.numbers), parent, side)
        self.size += parent.size // 2
        if plunge or self.size > MEMORY:
            self.plunge.append(node)
        else:
            heapq.heappush(self.queue, node)

    def pop(self) -> Node:
        node = self.plunge.pop() if self.plunge else heapq.heappop(self.queue)
        self.size -= node.parent.size // 2
        return node

    def step(self) -> None:
        """Take the next node, and close it or branch on it."""
        bound, _, stored, side = self.pop()
        if bound >= self.incumbent.cutoff:
            return
        self.incumbent.nodes += 1
        parent = stored.unpacked(self.setting)
        if parent is not self.loaded:
            self.solver.relaxation.load(parent.pool, parent.basis)
        self.loaded = None
        box = parent.branch.sides[side].of(parent.lower, parent.upper)
        solution = self.solver.solve(*box, parent.solution)
        gain = min(solution.bound, self.incumbent.cutoff) - parent.bound
        self.brancher.pseudocosts.learn(parent.branch, side, gain)
        self.branch(solution, bound, parent.blind)

    def branch(self, solution: Solution, bound: float, blind: int = 0) -> None:
        """Open the children of the node that the LP holds, unless its bound closes it."""
        solver, incumbent, relaxation = self.solver, self.incumbent, self.solver.relaxation
        branch, box = None, (relaxation.lower, relaxation.upper)
        for last_try in (False, True):
            bound = max(bound, solution.bound)
            if solution.status != Status.OK or bound >= incumbent.cutoff:
                break
            self.latest, box = solution.values, solver.affordable(solution)
            relaxation.retire(solution)
            branch = self.brancher.choose(
                relaxation, solution, box, incumbent.cutoff, solver.deadline
            )
            if branch is not None or last_try:
                break
            solution = solver.exhaust(solution)
        if bound >= incumbent.cutoff:
            return
        blind = 0 if branch else blind + 1
        if branch is None:
            sides = relaxation.form.last_resort(*box) if blind <= BLIND else None
            if sides is None or solver.deadline.passed:
                self.unresolved = min(self.unresolved, bound)
                return
            branch = Branch(sides, (bound, bound))
        self._open(solution, bound, box, branch, blind)

    def _open(
        self,
        solution: Solution,
        bound: float,
        box: tuple[Vector, Vector],
        branch: Branch,
        blind: int,
    ) -> None:
        relaxation, cutoff = self.solver.relaxation, self.incumbent.cutoff
        pool, solved = relaxation.pool, solution.status == Status.OK
        near = Solution(Status.OK, values=solution.values) if solved else None
        size = (
            26 * box[0].size + 24 * pool.cuts.data.size + 50 * len(pool) + relaxation.lp.first_cut
        )
        basis = relaxation.lp.basis if solved else None
        parent = Parent(
            *box, near, bound, pool, basis, branch, blind, self.setting.version, size + 3_000
        )
        self.loaded = parent if solved else None
        least = min(self.queue[0].bound if self.queue else bound, bound)
        first = branch.bounds[1] < branch.bounds[0]
        if solved and branch.bounds[0] == branch.bounds[1]:
            away = [max(s.low - (v := solution.values[s.column]), v - s.high) for s in branch.sides]
            first = away[1] <= away[0]
        for side in (int(not first), int(first)):
            own = max(bound, branch.bounds[side])
            if own < cutoff:
                close = cutoff == math.inf or own <= least + self.setting.plunge * (cutoff - least)
                self.push(own, parent, side, plunge=side == first and close)
