"""A worker's task: some open nodes, a cutoff and a budget of work.

Its outcome depends on nothing else, so it is the same on any worker, and can be done again.
"""

import pickle
import time
from dataclasses import dataclass

import numpy as np

from bilinsoc.heuristics.primal import Primal
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.parent import Node
from bilinsoc.search.tree import Tree
from bilinsoc.state.incumbent import Incumbent

# A task reports about this many of its LP solutions, as guides for the heuristics.
GUIDES = 32


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """`shared` is the pickled presolve and setting. `held` is the bytes of the other open nodes,
    and `ends` the time limit by the wall clock."""

    shared: bytes
    nodes: list[Node]
    point: Vector | None
    cutoff: float
    gap: float
    pseudocosts: Vector
    waits: list[tuple[int, int]]
    work: float
    seed: int
    held: int
    ends: float


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """`floor` is the least bound of what was closed or given up, and `learnt` is what the task
    added to the pseudocosts."""

    nodes: list[Node]
    floor: float
    safe: bool
    point: Vector | None
    learnt: Vector
    waits: list[tuple[int, int]]
    guides: list[Vector]
    node_count: int
    work: float


def carry_out(task: Task) -> Outcome:
    presolved, setting = pickle.loads(task.shared)
    rng, effort = np.random.default_rng(task.seed), Effort()
    # A worker's clock may be ahead, so it is given a moment whatever that says.
    incumbent = Incumbent(presolved, task.gap, Deadline(max(task.ends - time.time(), 0.1)))
    if task.point is not None:
        incumbent.offer(task.point)
    incumbent.cutoff = task.cutoff
    tree = Tree(setting, Primal(incumbent, rng), effort)
    tree.brancher.pseudocosts.table += task.pseudocosts
    tree.brancher.first_work, tree.size, tree.solver.waits = 0.0, task.held, task.waits
    for node in task.nodes:
        tree.push(node.bound, node.parent, node.side)
    guides: list[Vector] = []
    while tree.is_open and effort.work < task.work and not incumbent.deadline.passed:
        tree.step()
        if tree.latest is not None and len(guides) < GUIDES * effort.work / task.work:
            guides.append(tree.latest)
    waiting = (*tree.queue, *tree.plunge)
    cutoff = incumbent.cutoff
    return Outcome(
        nodes=[node._replace(parent=node.parent.packed) for node in waiting if node.bound < cutoff],
        floor=min(tree.unresolved, cutoff),
        safe=tree.solver.safe,
        point=incumbent.point,
        learnt=tree.brancher.pseudocosts.table - task.pseudocosts,
        waits=tree.solver.waits,
        guides=guides,
        node_count=incumbent.nodes,
        work=effort.work,
    )
