"""Call a solver on a background thread, so that Ctrl-C and a deadline can end the wait.

Python runs a signal handler only between its own instructions, and so never inside a solver.
The calling thread therefore only waits, and looks at the deadline at every tick.
"""

import atexit
import contextvars
import ctypes
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import release_highs_scheduler

Result = TypeVar("Result")

# Seconds between looks at the deadline.
TICK = 0.01

# Seconds past the deadline in which a call may still return what it has.
GRACE = 0.5


def interruptibly(
    function: Callable[[], Result],
    deadline: Deadline,
    stop: Callable[[], object] | None = None,
    grace: float = GRACE,
    poll: Callable[[], None] = lambda: None,
) -> Result | None:
    """The function's result, or None if it is still running `grace` seconds past the deadline.

    `stop` is called once, from the caller's thread, to ask the function to end. A function that
    does not is abandoned: it runs on, its result is dropped, and nothing that it uses may be
    touched again. Only a call that releases the interpreter lock can be abandoned. `poll` is
    called on the caller's thread at every tick, and once more at the end.
    """
    call = _Call(function)
    try:
        call.start()
        while not call.ends_within(TICK) and not deadline.passed:
            poll()
    finally:  # also on a KeyboardInterrupt
        if stop is not None and not call.ended:
            stop()
    given_up = time.perf_counter() + grace
    while not (ended := call.ends_within(TICK)) and time.perf_counter() < given_up:
        pass
    poll()
    if not ended:
        return None
    if call.error is not None:
        raise call.error
    return call.result


def exit_if_abandoned(code: int) -> int:
    """End the process at once if an abandoned call still runs; otherwise return the exit code.

    An ordinary exit would free the solver's library while that call still uses it, and crash.
    """
    if _RUNNING:
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):  # missing, broken or closed
                stream.flush()
        os._exit(code)
    return code


class _Call(Generic[Result]):
    """One call on a daemon thread, with the caller's context variables (NumPy's error state)."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self.function, self.context = function, contextvars.copy_context()
        self.result: Result | None = None
        self.error: BaseException | None = None
        self.done = threading.Event()

    def start(self) -> None:
        try:
            inbox = _IDLE.pop()
        except IndexError:
            inbox = queue.SimpleQueue()
            threading.Thread(
                target=_serve, args=(inbox,), name="bilinsoc call", daemon=True
            ).start()
        _RUNNING.add(self)
        inbox.put(self)

    def run(self, inbox: "queue.SimpleQueue[_Call]") -> None:
        try:
            self.result = self.context.run(self.function)
        except BaseException as error:  # raised again in the caller's thread
            self.error = error
        release_highs_scheduler()  # the thread's next call may want another number of threads
        _RUNNING.discard(self)
        _IDLE.append(inbox)
        self.done.set()

    @property
    def ended(self) -> bool:
        return self.done.is_set()

    def ends_within(self, seconds: float) -> bool:
        if not self.done.wait(seconds):
            _restore_ctrl_c()
        return self.ended


# The inboxes of idle threads. A thread is used again, which is quicker than starting one, and SCIP
# crashes once it has seen 64 different ones.
_IDLE: list["queue.SimpleQueue[_Call]"] = []
_RUNNING: set[_Call] = set()
if hasattr(os, "register_at_fork"):  # a forked child has none of the threads
    os.register_at_fork(after_in_child=_IDLE.clear)
    os.register_at_fork(after_in_child=_RUNNING.clear)


def _serve(inbox: "queue.SimpleQueue[_Call]") -> None:
    while True:
        inbox.get().run(inbox)


def _restore_ctrl_c() -> None:
    """Install Python's handler of Ctrl-C again. SCS replaces it, and may then lose the signal."""
    if threading.current_thread() is threading.main_thread():
        handler = signal.getsignal(signal.SIGINT)
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


@atexit.register
def _skip_destructors() -> None:
    """If an abandoned call still runs, exit before C++ destructors free what it uses.

    The program keeps its own exit code, which `on_exit` passes to `_exit`.
    """
    if _RUNNING:
        with suppress(AttributeError, OSError, TypeError):  # only glibc has on_exit
            libc = ctypes.CDLL(None)
            libc.fflush(None)
            libc.on_exit(libc._exit, None)
