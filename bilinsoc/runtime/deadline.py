"""When to stop: a time limit, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bilinsoc.model.status import Status


@dataclass
class _Clock:
    """Wall time, less the time spent compiling kernels, which counts towards no time limit."""

    compiling: float = 0.0

    def now(self) -> float:
        return time.perf_counter() - self.compiling


CLOCK = _Clock()


@dataclass
class Deadline:
    """A time limit of `seconds`, which loops check between their steps.

    It also passes when Ctrl-C interrupts it or its `parent`, the deadline of the enclosing work.
    """

    seconds: float = math.inf
    parent: "Deadline | None" = None
    started: float = field(default_factory=CLOCK.now)
    _interrupted: bool = False

    @property
    def elapsed(self) -> float:
        return CLOCK.now() - self.started

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self.parent is not None and self.parent.interrupted)

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.seconds - self.elapsed, 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0.0

    @property
    def status(self) -> Status:
        """The status of a computation that this deadline has ended."""
        return Status.INTERRUPTED if self.interrupted else Status.TIME_LIMIT

    def share(self, fraction: float) -> "Deadline":
        """A deadline for one stage, which may use this fraction of the remaining time."""
        return Deadline(fraction * self.remaining, parent=self)

    def within(self, seconds: float) -> "Deadline":
        """A deadline for one stage, which may use so many seconds if they remain."""
        return Deadline(min(seconds, self.remaining), parent=self)

    def expire(self) -> None:
        """End now, because what is left is too short for another step."""
        self.seconds = 0.0

    def interrupt(self) -> None:
        """Pass now, as on Ctrl-C, and so do all enclosing deadlines."""
        self._interrupted = True
        if self.parent is not None:
            self.parent.interrupt()

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Let a first Ctrl-C pass the deadline, so that work stops in a consistent state.

        A second one raises KeyboardInterrupt as usual. A program's own handler is left alone.
        """
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGINT) != signal.default_int_handler:
            yield
            return

        def on_ctrl_c(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, on_ctrl_c)
        _CATCHING.append(self)
        try:
            yield
        finally:
            _CATCHING.pop()
            signal.signal(signal.SIGINT, signal.default_int_handler)


_CATCHING: list[Deadline] = []  # the deadline that now catches Ctrl-C, if any


def until_ctrl_c() -> Deadline:
    """A deadline that only Ctrl-C passes, for code that is handed none."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    return Deadline(parent=_CATCHING[-1] if _CATCHING and on_main_thread else None)
