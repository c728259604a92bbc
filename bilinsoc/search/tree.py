"""The branch-and-cut tree, on one warm LP."""

import math
from dataclasses import dataclass, replace

from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.lp.program import Effort, Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.loop import Separators
from bilinsoc.relaxation.relaxation import OUTER, Relaxation
from bilinsoc.search.branching import Branch, Brancher
from bilinsoc.search.node import EMPTY, Backoff, NodeSolver
from bilinsoc.search.open_nodes import Node, NodeQueue, Parent
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.search.setup import TreeSetup
from bilinsoc.settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Experience:
    """What a tree has learnt that another can use: its pseudocosts' table, and its backoffs."""

    pseudocosts: Vector
    backoffs: list[Backoff]


class Tree:
    """Nodes are closed only by a safe bound or a checked ray. A node's cuts pass to its children.

    Args:
        built: the separators of the setup's families, if the root has them already.
        queue: open nodes to start from. Without one, call `start`.

    Attributes:
        node_count: the nodes that this tree has solved itself.
        safe: whether every bound so far was safe.
    """

    def __init__(
        self,
        setup: TreeSetup,
        heuristics: HeuristicScheduler,
        effort: Effort,
        built: Separators | None = None,
        queue: NodeQueue | None = None,
    ) -> None:
        self.heuristics, self.incumbent, self.effort = heuristics, heuristics.incumbent, effort
        self.setup, self.solver = setup, self._node_solver(setup, built)
        self.queue = NodeQueue() if queue is None else queue
        first_work = SETTINGS.tree.strong_first_work if queue is None else 0.0
        self.brancher = Brancher(setup.form.branching_kinds, setup.tactics, first_work)
        self.node_count, self._others_safe = 0, True
        self._loaded: Parent | None = None  # whose cuts and basis the LP holds

    @property
    def safe(self) -> bool:
        return self.solver.safe and self._others_safe

    @property
    def bound(self) -> float:
        """The dual bound of the whole problem. Pruned points cost at least the cutoff."""
        return min(self.queue.bound, self.incumbent.cutoff)

    @property
    def experience(self) -> Experience:
        backoffs = [replace(backoff) for backoff in self.solver.backoffs]
        return Experience(self.brancher.pseudocosts.table.copy(), backoffs)

    def learn(self, experience: Experience, safe: bool = True) -> None:
        """Add another tree's pseudocosts to ours, and take its backoffs."""
        self.brancher.pseudocosts.add(experience.pseudocosts)
        self.solver.backoffs = [replace(backoff) for backoff in experience.backoffs]
        self._others_safe &= safe

    def start(self, basis: Basis, bound: float) -> None:
        """Solve the root's box once more, from the root's basis and bound, and branch on it."""
        self.solver.relaxation.load(self.setup.pool, basis)
        form = self.setup.form
        self._branch(self.solver.solve(form.lower, form.upper, None), bound, 0)

    def step(self) -> Vector | None:
        """Take the next node, and close it or branch on it. Returns its point if it branched."""
        node, incumbent = self.queue.pop(), self.incumbent
        if node.bound >= incumbent.cutoff:
            return None
        self.node_count += 1
        parent = self._load(node)
        solution = self.solver.solve(*parent.child_box(node.side), parent.solution)
        gain = min(solution.bound, incumbent.cutoff) - parent.bound
        self.brancher.pseudocosts.learn(parent.branch, node.side, gain)
        self._branch(solution, node.bound, parent.blind_splits)
        is_open = solution.status == Status.OK and solution.bound < incumbent.cutoff
        return solution.values if is_open else None

    def peek(self, node: Node) -> Solution:
        """Solve an open node's LP without further cuts. The node stays open."""
        relaxation, box = self.solver.relaxation, self._load(node).child_box(node.side)
        return relaxation.solve(self.solver.deadline) if relaxation.narrow(*box) else EMPTY

    def change_setup(self, setup: TreeSetup) -> None:
        """Switch to a newer setup. Each open node is converted to it when it is loaded."""
        self._others_safe, self._loaded = self.safe, None
        self.setup, self.solver = setup, self._node_solver(setup, None, self.solver.backoffs)

    def _node_solver(
        self, setup: TreeSetup, built: Separators | None, backoffs: list[Backoff] | None = None
    ) -> NodeSolver:
        first_order = FirstOrderLP(True) if setup.tactics.first_order else None
        relaxation = Relaxation(setup.form, OUTER, self.effort, first_order)
        separators = setup.separators(self.heuristics.rng, built)
        return NodeSolver(relaxation, separators, setup.tactics, self.heuristics, backoffs)

    def _load(self, node: Node) -> Parent:
        parent = node.parent.unpacked(self.setup)
        if parent is not self._loaded:
            self.solver.relaxation.load(parent.pool, parent.basis)
        self._loaded = None
        return parent

    def _branch(self, solution: Solution, bound: float, blind_splits: int) -> None:
        """Open the children of the node that the LP holds, unless its bound closes it."""
        solver, incumbent, relaxation = self.solver, self.incumbent, self.solver.relaxation
        branch, box = None, (relaxation.lower, relaxation.upper)
        for last_try in (False, True):
            bound = max(bound, solution.bound)
            if solution.status != Status.OK or bound >= incumbent.cutoff:
                break
            box = solver.reduced_cost_box(solution)
            relaxation.retire(solution)
            branch = self.brancher.choose(
                relaxation, solution, box, incumbent.cutoff, solver.deadline
            )
            if branch is not None or last_try:
                break
            solution = solver.exhaust(solution, box)
        if bound >= incumbent.cutoff:
            return
        blind_splits = 0 if branch else blind_splits + 1
        if branch is None:
            may_split = blind_splits <= SETTINGS.tree.blind_splits
            if not (may_split and (sides := relaxation.form.last_resort(*box))):
                return self.queue.give_up(bound)
            branch = Branch(sides, (bound, bound))
        self._open_children(self._as_parent(solution, bound, box, branch, blind_splits))

    def _as_parent(
        self,
        solution: Solution,
        bound: float,
        box: tuple[Vector, Vector],
        branch: Branch,
        blind_splits: int,
    ) -> Parent:
        lp, pool = self.solver.relaxation.lp, self.solver.relaxation.pool
        size = 3_000 + 26 * box[0].size + 24 * pool.cuts.data.size + 50 * len(pool) + lp.first_cut
        point, basis = None, None
        if solution.status == Status.OK:
            point, basis = Solution(Status.OK, values=solution.values), lp.basis
        return Parent(
            *box, point, bound, pool, basis, branch, blind_splits, self.setup.version, size
        )

    def _open_children(self, parent: Parent) -> None:
        """Queue the children. The plunge may go on with the one of lower bound, or, on a tie,
        with the one nearer the LP's point.
        """
        branch, cutoff, best = parent.branch, self.incumbent.cutoff, self.queue.best
        first = int(branch.bounds[1] < branch.bounds[0])
        if parent.solution is not None:
            self._loaded, values = parent, parent.solution.values
            if branch.bounds[0] == branch.bounds[1]:
                away = [
                    max(s.low - values[s.column], values[s.column] - s.high) for s in branch.sides
                ]
                first = int(away[1] <= away[0])
        least = parent.bound if best is None else min(best.bound, parent.bound)
        for side in (1 - first, first):
            if (bound := max(parent.bound, branch.bounds[side])) < cutoff:
                near = cutoff == math.inf or bound <= least + self.setup.tactics.plunge * (
                    cutoff - least
                )
                self.queue.push(Node(bound, parent, side), plunge=side == first and near)
