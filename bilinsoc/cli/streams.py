"""Standard output and standard error: what reaches them, and in which form."""

import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def complain(cause: str) -> None:
    print(f"bilinsoc: error: {printable(cause)}", file=sys.stderr)


def set_up(quiet: bool) -> None:
    """Send the library's warnings to standard error, and let both streams take any name."""
    logging.basicConfig(format="%(message)s", level=logging.ERROR if quiet else logging.WARNING)
    notices = logging.getLogger("bilinsoc.runtime.kernel")
    notices.setLevel(logging.ERROR if quiet else logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep solvers' banners off standard output, also those that their C code prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError):  # where there is no C library to ask
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
