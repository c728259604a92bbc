"""The `workers` argument: a number of processes, an executor, or a Dask cluster."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

import numpy as np

from bilinsoc.errors import InputError, SolverUnavailableError
from bilinsoc.runtime.processes import ProcessPool
from bilinsoc.search.parallel import Workers

log = logging.getLogger(__name__)

# More processes than this are taken for a typing error, since they would exhaust the machine.
MOST_PROCESSES = 256

# Seconds to wait for a Dask scheduler to answer.
CONNECT_SECONDS = 10

# Seconds between looks at whether a cluster still has a worker.
POLL_SECONDS = 1.0


@contextmanager
def employed(workers: Any) -> Iterator[Workers | None]:
    """The workers that the argument asks for, or None if the search stays in this process.

    Processes that are started here end with the block. The user's executor or client stays open.
    """
    # A Dask executor has no public way to its client. Without one it counts as any other executor.
    client = workers if hasattr(workers, "get_executor") else getattr(workers, "_client", None)
    if hasattr(client, "nthreads"):
        executor = workers if isinstance(workers, Executor) else workers.get_executor(pure=False)
        with _Cluster(client, executor) as cluster:
            yield Workers(cluster, max(cluster.threads, 1))
    elif isinstance(workers, Executor):
        yield Workers(workers, getattr(workers, "_max_workers", None) or os.cpu_count() or 1)
    elif isinstance(workers, bool) or not isinstance(workers, int | np.integer):
        raise InputError(
            f"workers must be a whole number or a concurrent.futures.Executor, but is {workers!r}"
        )
    elif not 1 <= workers <= MOST_PROCESSES:
        raise InputError(f"workers must be between 1 and {MOST_PROCESSES}, but is {workers}")
    elif workers == 1:
        yield None
    else:
        try:
            pool = ProcessPool(int(workers), "bilinsoc.search.task")
        except OSError as error:
            raise SolverUnavailableError(f"no worker process could be started: {error}") from None
        with pool:
            yield Workers(pool, int(workers))


def dask_client(address: str) -> Any:
    """A client of the scheduler at this address, to be closed by the caller."""
    try:
        import distributed
    except ImportError:
        raise SolverUnavailableError(
            "a scheduler needs Dask; install the cluster extra, as in: pip install '.[cluster]'"
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


class _Cluster(Executor):
    """A Dask executor that gives its tasks back while the cluster has no worker.

    Dask itself would hold them for ever. Here they are cancelled and new ones are refused, upon
    which the search does them itself.
    """

    def __init__(self, client: Any, executor: Executor) -> None:
        self.client, self.executor = client, executor
        self.pending: set[Future[Any]] = set()
        self.closed, self.warned = threading.Event(), False
        self.threads = self._count_threads()
        threading.Thread(target=self._watch, name="bilinsoc cluster", daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        if not self.threads:
            if not self.warned:
                log.warning("The cluster has no worker; the search goes on in this process.")
            self.warned = True
            raise RuntimeError("the cluster has no worker")
        future = self.executor.submit(fn, *args, **kwargs)
        self.pending.add(future)
        future.add_done_callback(self.pending.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop watching. The cluster is the user's, and stays open."""
        self.closed.set()

    def _watch(self) -> None:
        while not self.closed.wait(POLL_SECONDS):
            self.threads = self._count_threads()
            if not self.threads:
                for future in self.pending.copy():
                    future.cancel()

    def _count_threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except Exception:  # the scheduler is gone, or the client closed
            return 0
