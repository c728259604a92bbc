"""The tree on several workers, through any `concurrent.futures.Executor`.

Tasks are limited by work, and their outcomes are taken in the order of their submission. So the
search depends on the number of workers, but not on their speed.
"""

import logging
import pickle
import time
from collections import deque
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass

import numpy as np

from bilinsoc.search.parent import Node
from bilinsoc.search.task import Outcome, Task, carry_out
from bilinsoc.search.tree import Tree
from bilinsoc.settings.work import SECOND

log = logging.getLogger(__name__)

# A task's work is this share of all the work so far, for each worker, within these limits.
TASK_SHARE, LEAST_WORK, MOST_WORK = 0.1, 0.1 * SECOND, 0.8 * SECOND

# A task gets at most this many of the best open nodes.
NODES = 48

# A task that has been lost this often is done by the coordinator.
ATTEMPTS = 3

# Seconds between looks at the deadline; and to wait for the tasks that it has cut short.
TICK, GRACE = 0.05, 0.3


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int


@dataclass
class _Sent:
    task: Task
    future: "Future[Outcome] | None"
    attempts: int = 1


class Coordinator:
    """Lends the tree's nodes to tasks. The tree's bound goes on counting a node that is lent."""

    def __init__(self, tree: Tree, workers: Workers, rng: np.random.Generator) -> None:
        self.tree, self.workers, self.rng = tree, workers, rng
        self.incumbent, self.sent = tree.incumbent, deque[_Sent]()
        self.version, self.shared = -1, b""

    def step(self) -> None:
        """Keep every worker busy, with a task to spare, and take in the oldest outcome."""
        self.send()
        if self.sent and (outcome := self._outcome(self.sent[0])) is not None:
            self._take(outcome)
            self.send()
            self._guide(outcome)

    def send(self) -> None:
        slots = self.workers.count + (self.workers.count + 1) // 2
        while len(self.sent) < slots and not self.incumbent.deadline.passed:
            if (task := self._task(slots - len(self.sent), slots)) is None:
                return
            self.sent.append(_Sent(task, self._submit(task)))
            self.tree.lent.append(min(node.bound for node in task.nodes))

    def finish(self) -> None:
        """Take what has come in by the time limit, and call off the rest."""
        futures = [sent.future for sent in self.sent if sent.future is not None]
        for future in futures:
            future.cancel()
        deadline = self.incumbent.deadline
        if deadline.passed and not deadline.interrupted:
            wait([future for future in futures if not future.cancelled()], GRACE)
            for _ in range(len(self.sent)):
                oldest = self.sent[0].future
                if oldest and oldest.done() and not oldest.cancelled() and not oldest.exception():
                    self._take(oldest.result())
                else:
                    self.sent.rotate(-1)
                    self.tree.lent.rotate(-1)

    def _task(self, free: int, slots: int) -> Task | None:
        """It gets every so-manyth of the best nodes, so that all tasks get good ones."""
        tree, incumbent, best = self.tree, self.incumbent, list[Node]()
        while tree.has_nodes and len(best) < NODES * slots:
            if (node := tree.pop()).bound < incumbent.cutoff:
                best.append(node)
        stride = free if len(best) < NODES * slots else slots
        for place in reversed(range(len(best))):
            if place % stride:
                tree.push(best[place].bound, best[place].parent, best[place].side)
        if not best:
            return None
        if self.version != tree.setting.version:
            self.version = tree.setting.version
            self.shared = pickle.dumps((incumbent.presolved, tree.setting))
        work = TASK_SHARE * tree.effort.work / self.workers.count
        return Task(
            shared=self.shared,
            nodes=[node._replace(parent=node.parent.packed) for node in best[::stride]],
            point=incumbent.point,
            cutoff=incumbent.cutoff,
            gap=incumbent.target,
            pseudocosts=tree.brancher.pseudocosts.table.copy(),
            waits=tree.solver.waits,
            work=min(max(work, LEAST_WORK), MOST_WORK) if len(best) >= slots else LEAST_WORK,
            seed=int(self.rng.integers(2**62)),
            held=tree.size,
            ends=time.time() + incumbent.deadline.remaining,
        )

    def _submit(self, task: Task) -> "Future[Outcome] | None":
        try:
            return self.workers.executor.submit(carry_out, task)
        except Exception as error:  # each executor breaks in its own way
            log.info("A task could not be submitted: %r", error)
            return None

    def _outcome(self, sent: _Sent) -> Outcome | None:
        """Wait for it, sending the task again if it is lost. None if the deadline passes first."""
        while not self.incumbent.deadline.passed:
            if sent.future is None:
                return carry_out(sent.task)
            if not (sent.future.cancelled() or wait([sent.future], TICK).done):
                continue
            if not sent.future.cancelled() and sent.future.exception() is None:
                return sent.future.result()
            sent.future = self._submit(sent.task) if sent.attempts < ATTEMPTS else None
            sent.attempts += 1
            log.log(logging.INFO if sent.future else logging.WARNING, "A worker lost its task.")
        return None

    def _take(self, outcome: Outcome) -> None:
        tree, incumbent = self.tree, self.incumbent
        self.sent.popleft()
        if outcome.point is not None:
            incumbent.offer(outcome.point)
        for node in outcome.nodes:
            tree.push(node.bound, node.parent, node.side)
        tree.lent.popleft()
        tree.unresolved = min(tree.unresolved, outcome.floor)
        tree.brancher.pseudocosts.table += outcome.learnt
        tree.solver.waits = outcome.waits
        tree.solver.safe &= outcome.safe
        incumbent.nodes += outcome.node_count

    def _guide(self, outcome: Outcome) -> None:
        """The heuristics stay here, where they keep what they learn. Their share of the work counts
        at most two workers', or the others would wait for them."""
        tree, guides = self.tree, outcome.guides
        work = outcome.work * min(2 / self.workers.count, 1.0)
        current = [guide for guide in guides if guide.size == tree.setting.form.cost.size]
        for guide in current:
            tree.effort.work += work / len(current)
            tree.primal.spend(tree.solver.relaxation, guide, tree.box)
        tree.effort.work += 0.0 if current else work
