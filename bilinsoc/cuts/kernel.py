"""The one way in which this package compiles a function."""

import logging
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core import event

from bilinsoc.model.deadline import CLOCK

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever a folder can be written."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder takes a cache, so every process compiles anew
        return numba.njit(error_model="numpy")(function)


class _CompileWatch(event.Listener):
    """Says that our kernels are compiling, and stops the deadlines' clock meanwhile."""

    def __init__(self) -> None:
        self.starts: list[float] = []  # a kernel compiles the ones that it calls

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            _announce()
            self.starts.append(time.perf_counter())

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            started = self.starts.pop()
            if not self.starts:
                CLOCK.compiling += time.perf_counter() - started


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("bilinsoc.")


@cache
def _announce() -> None:
    log.warning("Compiling kernels. This takes up to half a minute, on the first run only.")


event.register("numba:compile", _CompileWatch())
