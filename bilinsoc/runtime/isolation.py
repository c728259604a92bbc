"""Run a solver in a child process, where it can do the user's program no harm.

There it may print past every setting, crash, or ignore a request to stop. A child takes about a
fifth of a second to start, so an idle one is kept for the next call.
"""

import atexit
import logging
import os
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from bilinsoc.runtime.background import TICK, interruptibly
from bilinsoc.runtime.child import Child, Link
from bilinsoc.runtime.deadline import Deadline

Result = TypeVar("Result")

log = logging.getLogger(__name__)

# So many calls run at once, and the others wait. More would only share the cores, and each takes
# memory. It is also below the 64 threads that SCIP survives where there can be no child.
MOST_RUNNING = min(4 * (os.cpu_count() or 1), 32)

# So many idle children are kept, at about 70 MB each.
MOST_IDLE = 2


def isolated(
    function: Callable[[Link], Result], deadline: Deadline, on_report: Callable[[Any], None]
) -> Result | None:
    """The result of `function(link)`, or None if it had to be killed at the deadline.

    The function is pickled. `on_report` gets what it reports, on the caller's thread. A crash
    raises ChildLostError. Where no process can be started, the function runs on a thread instead.
    """
    reports: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def pass_on() -> None:
        for _ in range(reports.qsize()):
            on_report(reports.get())

    children = _children
    while not children.slots.acquire(timeout=TICK):
        if deadline.passed:
            return None
    try:
        if (child := children.take()) is None:
            link = Link(reports.put)
            return interruptibly(partial(function, link), deadline, link.stop, poll=pass_on)
        result = None
        try:
            call = partial(child.call, function, reports.put)
            result = interruptibly(call, deadline, child.stop, poll=pass_on)
        finally:
            children.put_back(child, reusable=result is not None)
        return result
    finally:
        children.slots.release()


class _Children:
    """The idle children of this process, and the slots for running ones."""

    def __init__(self) -> None:
        self.slots = threading.Semaphore(MOST_RUNNING)
        self.idle: list[Child] = []
        self.lock = threading.Lock()

    def take(self) -> Child | None:
        with self.lock:
            while self.idle:
                if (child := self.idle.pop()).alive:
                    return child
                child.close()
        try:
            return Child(Child.__module__)
        except OSError as error:
            log.info("The solver runs in this process, since no other could start: %s", error)
            return None

    def put_back(self, child: Child, reusable: bool) -> None:
        with self.lock:
            if reusable and len(self.idle) < MOST_IDLE:
                self.idle.append(child)
                return
        child.close()


_children = _Children()


@atexit.register
def dismiss_children() -> None:
    """End the idle children. In a forked process this only closes its copies of their pipes:
    `subprocess` sends no signal to a process that is not its own child."""
    global _children
    dismissed, _children = _children, _Children()
    while dismissed.idle:
        dismissed.idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=dismiss_children)
