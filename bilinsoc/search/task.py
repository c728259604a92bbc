"""A worker's task: some open nodes, a cutoff and a budget of work.

Its result depends on nothing else, so it is the same on any worker, and can be computed again.
"""

import pickle
import time
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import Guest
from bilinsoc.search.open_nodes import Node, NodeQueue
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.search.tree import Experience, Tree
from bilinsoc.settings import SETTINGS
from bilinsoc.state.incumbent import Incumbent


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """Open nodes for a worker to search, until its `work` is spent.

    Attributes:
        shared: the pickled presolved model and tree setup.
        point: the incumbent, if there is one.
        memory_used: the bytes that the coordinator's other open nodes hold.
        ends: the time limit, by the wall clock.
    """

    shared: bytes
    nodes: list[Node]
    point: Vector | None
    cutoff: float
    gap: float
    experience: Experience
    work: float
    seed: int
    memory_used: int
    ends: float


@dataclass(frozen=True, eq=False, repr=False)
class TaskResult:
    """What a worker sends back.

    Attributes:
        nodes: the nodes that are still open.
        closed_bound: the least bound of all the others, which were closed or given up.
        experience: the backoffs, and only what this task has added to the pseudocosts.
        guides: some of the task's LP solutions, for the heuristics.
    """

    nodes: list[Node]
    closed_bound: float
    safe: bool
    point: Vector | None
    experience: Experience
    guides: list[Vector]
    node_count: int
    work: float


def carry_out(task: Task) -> TaskResult:
    with Guest():
        tree, guides = _tree_for(task), list[Vector]()
        effort, incumbent, deadline = tree.effort, tree.incumbent, tree.heuristics.deadline
        while len(tree.queue) and effort.work < task.work and not deadline.passed:
            guide = tree.step()
            if (
                guide is not None
                and len(guides) < SETTINGS.tree.task_guides * effort.work / task.work
            ):
                guides.append(guide)
        left, experience = tree.queue.take(len(tree.queue), incumbent.cutoff), tree.experience
        learnt = replace(
            experience, pseudocosts=experience.pseudocosts - task.experience.pseudocosts
        )
        return TaskResult(
            nodes=[node.packed for node in left],
            closed_bound=tree.bound,
            safe=tree.safe,
            point=incumbent.point,
            experience=learnt,
            guides=guides,
            node_count=tree.node_count,
            work=effort.work,
        )


def _tree_for(task: Task) -> Tree:
    presolved, setup = pickle.loads(task.shared)
    incumbent, queue = Incumbent(presolved, task.gap, task.cutoff), NodeQueue(task.memory_used)
    if task.point is not None:
        incumbent.offer(task.point)
    for node in task.nodes:
        queue.push(node)
    deadline = Deadline(max(task.ends - time.time(), 0.1))  # a worker's clock may be ahead
    heuristics = HeuristicScheduler(incumbent, deadline, np.random.default_rng(task.seed))
    tree = Tree(setup, heuristics, Effort(), queue=queue)
    tree.learn(task.experience)
    return tree
