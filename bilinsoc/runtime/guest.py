"""Keep a public call and the program around it out of each other's settings.

Nothing here has an effect on another thread, or outlasts the call.
"""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import numpy as np

Entry = TypeVar("Entry")
WarningTest = Callable[[type], bool]


class Guest(Generic[Entry]):
    """The context of every public call: `with Guest(progress) as progress: ...`.

    Inside it, NumPy ignores floating-point errors and other libraries' warnings are dropped,
    whatever the user has set. The user's `callback` comes back wrapped: it runs under the user's
    own settings, and its exception passes every handler of ours on its way to the caller.
    """

    def __init__(self, callback: Callable[[Entry], object] | None = None) -> None:
        self.callback, self.exits = callback, ExitStack()
        self.users_errors, self.users_test = np.geterr(), _IGNORED.get()

    def __enter__(self) -> Callable[[Entry], None] | None:
        self.exits.enter_context(np.errstate(all="ignore"))
        self.exits.enter_context(_ignoring(_is_foreign))
        self.exits.callback(release_highs_scheduler)
        return None if self.callback is None else self._call_back

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self.exits.close()
        if isinstance(error, _CallbackFailed) and error.guest is self:
            raise error.error from error.error.__cause__

    def _call_back(self, entry: Entry) -> None:
        assert self.callback is not None
        release_highs_scheduler()
        try:
            with np.errstate(**self.users_errors), _ignoring(self.users_test):
                self.callback(entry)
        except Exception as error:
            raise _CallbackFailed(self, error) from None


class _CallbackFailed(BaseException):
    """Carries a callback's exception past each `except Exception` that guards a solver."""

    def __init__(self, guest: Guest[Any], error: Exception) -> None:
        self.guest, self.error = guest, error


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Drop all of this thread's warnings. `warnings.catch_warnings` would drop every thread's,
    and for good if two such blocks overlap."""
    with _ignoring(lambda _category: True):
        yield


def release_highs_scheduler() -> None:
    """Let this thread's next run of HiGHS choose its number of threads.

    HiGHS makes a scheduler for a thread at its first run there, and from then on refuses any other
    number. The scheduler stays if we were called from a callback of HiGHS, which is still using it.
    """
    highs = getattr(sys.modules.get("highspy"), "Highs", None)
    callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    if highs is not None and "highspy.highs" not in callers:
        highs.resetGlobalScheduler(False)


def _is_foreign(category: type) -> bool:
    """Whether a warning is another library's advice to us, such as a deprecation."""
    ours = category.__module__.partition(".")[0] == "bilinsoc"
    return not ours and category not in (UserWarning, RuntimeWarning)


# Which categories of warning the present thread ignores.
_IGNORED: ContextVar[WarningTest] = ContextVar("ignored", default=lambda _category: False)


class _AsksTheThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _IGNORED.get()(category)


class _IgnoredHere(Warning, metaclass=_AsksTheThread):
    """A category that holds whatever the present thread ignores. The warnings filters belong to
    the whole process, but a filter on this category is idle in all other threads."""


@contextmanager
def _ignoring(test: WarningTest) -> Iterator[None]:
    filters: Any = warnings.filters
    entry = ("ignore", None, _IgnoredHere, None, 0)
    token = _IGNORED.set(test)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _IGNORED.reset(token)
        with suppress(ValueError):  # the user has reset the filters meanwhile
            filters.remove(entry)
