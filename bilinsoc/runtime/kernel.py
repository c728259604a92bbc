"""How this package compiles its functions with Numba, and keeps them on disk."""

import logging
import pickle
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
import scipy.sparse as sp
from numba.core import event
from numba.extending import register_jitable

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.runtime.background import TICK, interruptibly
from bilinsoc.runtime.deadline import CLOCK, until_ctrl_c
from bilinsoc.runtime.guest import ignoring_warnings

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# Seconds after Ctrl-C in which a kernel may still arrive: enough to load it from the cache.
LOADING = 0.3

# Seconds to wait for another process that compiles the same file. It may have been suspended.
LONGEST_WAIT = 60.0

_NAMESPACES: dict[int, dict[str, Any]] = {}  # the globals of each kernel and inner function, by id
_THREAD = threading.local()  # has `compiling` set while this thread compiles a kernel


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of Numba's undocumented options that this version has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"error_model": "numpy", **_if_known(no_cfunc_wrapper=True)}
_LEAN = _if_known(_nrt=False)


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the result on disk wherever a folder can be written.

    Ctrl-C during the compilation raises KeyboardInterrupt, even where a deadline catches it.
    """
    # Numba names its cache files after the function, and itself watches only the function's file.
    function.__qualname__ += f"_{_fingerprint(function.__globals__)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder takes a cache, so every process compiles anew
        compiled = numba.njit(**_OPTIONS, **options)(function)
    if hasattr(compiled, "compile"):  # not so under NUMBA_DISABLE_JIT
        compiled.compile = _Compiler(compiled)
    _NAMESPACES[id(compiled)] = function.__globals__
    return compiled


def inner(function: Function, **options: bool) -> Function:
    """Let kernels call a function. It gets no wrapper or cache of its own, and so compiles fast."""
    _NAMESPACES[id(function)] = function.__globals__
    return register_jitable(**_OPTIONS, **options)(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array. Without reference counts it compiles and runs faster."""
    return kernel(function, **_LEAN)


def lean_inner(function: Function) -> Function:
    """An inner function that makes no array."""
    return inner(function, **_LEAN)


def kernel_arrays(matrix: sp.csr_array | sp.csc_array) -> tuple[Indices, Indices, Vector]:
    """A compressed matrix's arrays, in the one set of types that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.copy()


class _Compiler:
    """Stands in for a kernel's `compile`, which Numba calls on meeting new types of argument."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher, self.compile = dispatcher, dispatcher.compile

    def __call__(self, signature: Any) -> Any:
        if getattr(_THREAD, "compiling", False):  # a kernel compiles the ones that it calls
            return self._despite_the_cache(signature)
        # Another thread does the work: Ctrl-C inside Numba could leave it in any state.
        compiled = interruptibly(partial(self._once, signature), until_ctrl_c(), grace=LOADING)
        if compiled is None:
            raise KeyboardInterrupt
        return compiled

    def _once(self, signature: Any) -> Any:
        """Of several processes that lack the kernel, one compiles it and the others load it."""
        function, folder = self.dispatcher.py_func, self.dispatcher.stats.cache_path
        with ExitStack() as stack, ignoring_warnings():
            if folder and not any(Path(folder).glob(f"*{function.__qualname__}*")):
                stack.enter_context(_locked(function.__code__.co_filename))
            _THREAD.compiling = True
            stack.callback(setattr, _THREAD, "compiling", False)
            return self._despite_the_cache(signature)

    def _despite_the_cache(self, signature: Any) -> Any:
        """Go on uncached if the disk is full, or a file of the cache is damaged."""
        try:
            return self.compile(signature)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            log.info("The kernels' cache cannot be used: %s", error)
        # A kernel that could not be saved is in memory by now, so only a failed load needs this.
        with suppress(AttributeError):
            self.dispatcher._cache.disable()
        return self.compile(signature)


@contextmanager
def _locked(path: str) -> Iterator[None]:
    """Hold an advisory lock on a file, where the system has them. No deadline pays for the wait."""
    started = time.perf_counter()
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            file = stack.enter_context(open(path, "rb"))
            while time.perf_counter() - started < LONGEST_WAIT:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a fork keeps the file open
                    break
                time.sleep(TICK)
        CLOCK.compiling += time.perf_counter() - started
        yield


def _fingerprint(namespace: dict[str, Any]) -> str:
    """A checksum of all that gets compiled into a module's kernels.

    That is the source and the constants of the module, and of each module that it takes compiled
    code from. Numba freezes the value of a global, such as an imported tolerance.
    """
    reached = [namespace]
    for module in reached:
        for value in module.values():
            other = _NAMESPACES.get(id(value))
            if isinstance(value, ModuleType) and value.__name__.startswith("bilinsoc."):
                other = None if hasattr(value, "__path__") else vars(value)  # no whole package
            if other is not None and all(other is not known for known in reached):
                reached.append(other)
    checksum = 0
    for module in reached:
        with suppress(KeyError, OSError):  # no source, and then no cache either
            checksum = zlib.crc32(Path(module["__file__"]).read_bytes(), checksum)
        for value in module.values():
            checksum = zlib.crc32(_constant_bytes(value), checksum)
    return f"{checksum:08x}"


def _constant_bytes(value: object) -> bytes:
    """A number, or an array or tuple of numbers, as bytes. Empty for anything else."""
    if isinstance(value, tuple):
        return b"".join(map(_constant_bytes, value))
    if isinstance(value, np.ndarray):
        return b"" if value.dtype.hasobject else value.tobytes()
    return f"{value},".encode() if isinstance(value, int | float | np.number) else b""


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
    log.info("Compiling kernels, on the first run only.")


event.register("numba:compile", _CompileWatch())
