import errno
import importlib
import os
import signal
import sys
import threading
from pathlib import Path

import pytest
from numba.core.compiler_lock import global_compiler_lock

from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.kernel import kernel

HEADER = "from bilinsoc.runtime.kernel import inner, kernel\n"


def test_ctrl_c_ends_the_wait_for_a_kernel_and_leaves_it_usable():
    @kernel
    def double(x):
        return 2 * x

    press = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    deadline = Deadline()
    # While this thread holds Numba's lock, no compilation can end.
    with global_compiler_lock, deadline.catching_ctrl_c(), pytest.raises(KeyboardInterrupt):
        press.start()
        double(1)
    assert deadline.interrupted
    assert double(4) == 8


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Write modules, and import the first one afresh, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(**sources):
        for name, source in sources.items():
            path, text = tmp_path / f"{name}.py", HEADER + source
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(next(iter(sources)))

    return load


def test_the_cache_is_used_until_an_inner_function_or_an_imported_constant_changes(module):
    def value_and_hits(term, constant):
        whole = module(
            whole="from part import part\n@kernel\ndef whole(): return part()",
            part=f"from limits import LIMIT\n@inner\ndef part(): return {term} + LIMIT",
            limits=f"LIMIT = {constant}",
        ).whole
        return whole(), len(whole.stats.cache_hits)

    found = [value_and_hits(*case) for case in [(1, 10), (1, 10), (2, 10), (2, 20)]]
    assert found == [(11, 0), (11, 1), (12, 0), (22, 0)]


NESTED = "@kernel\ndef one(): return 1\n@kernel\ndef two(): return one() + 1"


def test_kernels_compile_on_a_full_disk(module, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    two = module(nested=NESTED).two
    monkeypatch.setattr(os, "replace", full)  # the last step of saving
    assert two() == 2 and not list(Path(two.stats.cache_path).glob("*nested*.nb[ic]"))


def test_kernels_compile_past_a_damaged_cache(module):
    two = module(damaged=NESTED).two
    two()
    for path in Path(two.stats.cache_path).glob("damaged*"):
        path.write_bytes(b"")
    two = module(damaged=NESTED).two
    assert two() == 2 and not two.stats.cache_hits


def test_a_kernel_waits_for_another_process_that_compiles_its_file(module, tmp_path):
    fcntl = pytest.importorskip("fcntl")
    one = module(shared=NESTED).one
    thread = threading.Thread(target=one)
    with open(tmp_path / "shared.py") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        thread.start()
        thread.join(0.3)
        assert not one.stats.cache_misses
    thread.join()
    assert one.signatures
