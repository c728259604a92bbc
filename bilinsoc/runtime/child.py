"""A child process that runs functions for this one, and is safe to start from anywhere.

`multiprocessing` either forks, which is unsafe beside a solver's threads, or runs the user's script
again. A child here is a fresh interpreter that imports only what its calls need. What it prints
goes nowhere, and it ends when its input closes, so it does not outlive its parent.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
_STOP = b""


class ChildLostError(Exception):
    """The child ended before it answered."""


@dataclass
class Link:
    """A running function's line to its caller.

    The function passes news to `report`. It may read `stopped`, or set `on_stop`, which is then
    called from another thread.
    """

    report: Callable[[Any], None]
    on_stop: Callable[[], object] | None = None
    stopped: bool = False

    def stop(self) -> None:
        self.stopped = True
        if (on_stop := self.on_stop) is not None:
            on_stop()


class Child:
    """It imports `module` at once, while the parent does other work. OSError if it cannot start."""

    def __init__(self, module: str) -> None:
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise OSError("this program is frozen or embeds Python, and has no interpreter to run")
        flags = ["-P", "-B"] if sys.dont_write_bytecode else ["-P"]
        self.process = subprocess.Popen(
            [sys.executable, *flags, "-c", _START, module, *_import_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD | {"PYTHONWARNINGS": "ignore"},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        assert self.process.stdin is not None and self.process.stdout is not None
        self.requests, self.answers = self.process.stdin, self.process.stdout

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def call(self, function: Callable[[Link], Any], report: Callable[[Any], None]) -> Any:
        """Run `function(link)` in the child, and return its result or raise its exception."""
        request = pickle.dumps(function)
        try:
            _send(self.requests, request)
            while (answer := pickle.load(self.answers))[0] == "report":
                report(answer[1])
        except Exception as error:  # a broken pipe, or an answer cut off anywhere
            self.close()
            raise ChildLostError(f"its process ended with {self.process.returncode}") from error
        if answer[0] == "error":
            raise answer[1]
        return answer[1]

    def stop(self) -> None:
        """Ask the running function to end."""
        with suppress(OSError, ValueError):  # the child is gone
            _send(self.requests, _STOP)

    def kill(self) -> None:
        self.process.kill()

    def close(self) -> None:
        self.kill()
        self.process.wait()
        for pipe in (self.requests, self.answers):
            with suppress(OSError):
                pipe.close()


def _import_path() -> list[str]:
    """The parent's, without "": the working folder may have changed since the parent's imports."""
    path = [os.path.abspath(entry) for entry in sys.path if entry and isinstance(entry, str)]
    home = os.path.abspath(Path(__file__).parents[2])
    return path if home in path else [home, *path]


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))  # in one write, which no other thread's can split
    pipe.flush()


def serve(module: str) -> None:
    """The child's life: run each function that arrives, in turn."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get into the answers
    calls: queue.SimpleQueue[tuple[bytes, Link]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls, answers), daemon=True).start()
    import_module(module)
    while True:
        request, link = calls.get()
        try:
            _send(answers, ("result", pickle.loads(request)(link)))
        except Exception as error:
            _send(answers, ("error", error))


def _listen(calls: "queue.SimpleQueue[tuple[bytes, Link]]", answers: IO[bytes]) -> None:
    link = None
    try:
        with open(0, "rb", closefd=False) as requests:
            while True:
                if (request := pickle.load(requests)) != _STOP:
                    link = Link(lambda news: _send(answers, ("report", news)))
                    calls.put((request, link))
                elif link is not None:
                    link.stop()
    finally:  # the parent is gone
        os._exit(0)
