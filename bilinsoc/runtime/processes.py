"""A pool of child processes. Unlike the standard pool, it replaces a worker that has died."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from bilinsoc.runtime.child import Child, Link


class ProcessPool(Executor):
    """Each worker imports `module` as it starts, while the caller does other work."""

    def __init__(self, count: int, module: str) -> None:
        self.module, self.closed, self.lock = module, False, threading.Lock()
        self.threads = ThreadPoolExecutor(count)
        self.children: list[Child] = []
        self.idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        for _ in range(count):
            self.idle.put(self._start())

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        return self.threads.submit(self._call, partial(_unlinked, partial(fn, *args, **kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Kill the workers, whatever they are doing."""
        with self.lock:
            self.closed = True
        for child in self.children:
            child.kill()
        self.threads.shutdown(cancel_futures=True)
        for child in self.children:
            child.close()

    def _start(self) -> Child:
        with self.lock:
            if self.closed:
                raise RuntimeError("the pool has been shut down")
            self.children.append(Child(self.module))
            return self.children[-1]

    def _call(self, task: Callable[[Link], Any]) -> Any:
        child = self.idle.get()
        try:
            if not child.alive:
                child = self._start()
            return child.call(task, report=lambda _news: None)
        finally:
            self.idle.put(child)


def _unlinked(task: Callable[[], Any], _link: Link) -> Any:
    return task()
