"""The tree on several workers, through any `concurrent.futures.Executor`.

Tasks are limited by work, and their results are taken in the order of their submission. So the
search depends on the number of workers, but not on their speed.
"""

import logging
import pickle
import time
from collections import deque
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass

from bilinsoc.search.task import Task, TaskResult, carry_out
from bilinsoc.search.tree import Tree
from bilinsoc.settings import SETTINGS

log = logging.getLogger(__name__)

# Seconds between looks at the deadline.
TICK = 0.05

# Seconds to wait for the tasks that the deadline has cut short.
GRACE = 0.3


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int


@dataclass
class _Sent:
    """A submitted task, with the queue's `ticket` for its nodes. With no `future` it runs here."""

    task: Task
    ticket: int
    future: "Future[TaskResult] | None"
    attempts: int = 1


class Coordinator:
    """Lends a tree's nodes to tasks. `node_count` counts the nodes that they have solved."""

    def __init__(self, tree: Tree, workers: Workers) -> None:
        self.tree, self.workers, self.deadline = tree, workers, tree.heuristics.deadline
        self.node_count, self._sent = 0, deque[_Sent]()
        self._version, self._shared = -1, b""

    def step(self) -> None:
        """Keep every worker busy, with a task to spare, and take in the oldest result."""
        self._send()
        if self._sent and (result := self._wait_for(self._sent[0])) is not None:
            self._take(self._sent.popleft(), result)
            self._send()
            self._run_heuristics(result)

    def finish(self) -> None:
        """Take what has come in by the time limit, and call off the rest."""
        running = [(sent, f) for sent in self._sent if (f := sent.future) and not f.cancel()]
        if self.deadline.passed and not self.deadline.interrupted:
            wait([future for _, future in running], GRACE)
            for sent, future in running:
                if future.done() and not future.cancelled() and not future.exception():
                    self._take(sent, future.result())

    def _send(self) -> None:
        slots = self.workers.count + (self.workers.count + 1) // 2
        while len(self._sent) < slots and not self.deadline.passed:
            if (task := self._task(slots - len(self._sent), slots)) is None:
                return
            self._sent.append(_Sent(task, self.tree.queue.lend(task.nodes), self._submit(task)))

    def _task(self, free_slots: int, slots: int) -> Task | None:
        """The best nodes are dealt out in turn, so that every task gets good ones."""
        tree, incumbent, settings = self.tree, self.tree.incumbent, SETTINGS.tree
        if not (best := tree.queue.take(settings.task_nodes * slots, incumbent.cutoff)):
            return None
        stride = free_slots if len(best) < settings.task_nodes * slots else slots
        for place in reversed(range(len(best))):
            if place % stride:
                tree.queue.push(best[place])
        if self._version != tree.setup.version:
            self._version = tree.setup.version
            self._shared = pickle.dumps((incumbent.presolved, tree.setup))
        work = settings.task_share * tree.effort.work / self.workers.count * (len(best) >= slots)
        return Task(
            shared=self._shared,
            nodes=[node.packed for node in best[::stride]],
            point=incumbent.point,
            cutoff=incumbent.cutoff,
            gap=incumbent.target,
            experience=tree.experience,
            work=min(max(work, settings.least_task_work), settings.most_task_work),
            seed=int(tree.heuristics.rng.integers(2**62)),
            memory_used=tree.queue.size,
            ends=time.time() + self.deadline.remaining,
        )

    def _submit(self, task: Task) -> "Future[TaskResult] | None":
        try:
            return self.workers.executor.submit(carry_out, task)
        except Exception as error:  # each executor breaks in its own way
            log.info("A task could not be submitted: %r", error)
            return None

    def _wait_for(self, sent: _Sent) -> TaskResult | None:
        """The task's result, or None if the deadline passes first. A lost task is sent again."""
        while not self.deadline.passed:
            if sent.future is None:
                return carry_out(sent.task)
            if not (sent.future.cancelled() or wait([sent.future], TICK).done):
                continue
            if not sent.future.cancelled() and sent.future.exception() is None:
                return sent.future.result()
            retry = sent.attempts < SETTINGS.tree.task_attempts
            sent.future, sent.attempts = (
                self._submit(sent.task) if retry else None,
                sent.attempts + 1,
            )
            log.log(logging.INFO if sent.future else logging.WARNING, "A worker lost its task.")
        return None

    def _take(self, sent: _Sent, result: TaskResult) -> None:
        if result.point is not None:
            self.tree.incumbent.offer(result.point)
        self.tree.queue.take_back(sent.ticket, result.nodes, result.closed_bound)
        self.tree.learn(result.experience, result.safe)
        self.node_count += result.node_count

    def _run_heuristics(self, result: TaskResult) -> None:
        """Run the heuristics from a task's LP solutions, in this process, which holds their state.

        They earn a share of at most two workers' work. With more, the workers would wait for them.
        """
        tree, work = self.tree, result.work * min(2 / self.workers.count, 1.0)
        guides = [guide for guide in result.guides if guide.size == tree.setup.form.cost.size]
        for guide in guides:
            tree.effort.work += work / len(guides)
            tree.heuristics.at_node(tree.setup.form, guide, tree.effort.work)
        tree.effort.work += 0.0 if guides else work
