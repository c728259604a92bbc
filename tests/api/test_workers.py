import logging
import threading
from concurrent.futures import Executor, Future

import pytest

from bilinsoc.api import workers


class Client(Executor):
    """Like Dask's, it holds a task for as long as there is no worker."""

    def __init__(self, threads):
        self.threads = threads

    def nthreads(self):
        if self.threads is None:
            raise OSError("the scheduler is gone")
        return self.threads

    def get_executor(self, pure):
        return self

    def submit(self, fn, /, *args):
        return Future()


@pytest.mark.parametrize("left", [{}, None])
def test_a_cluster_without_workers_gives_tasks_back_and_warns_once(left, monkeypatch, caplog):
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.01)
    client, given_back = Client({"a": 2, "b": 1}), threading.Event()
    with workers.employed(client) as employed:
        assert employed.count == 3
        task = employed.executor.submit(print)
        task.add_done_callback(lambda _: given_back.set())
        client.threads = left
        assert given_back.wait(30) and task.cancelled()
        for _ in range(2):
            with pytest.raises(RuntimeError):
                employed.executor.submit(print)
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
