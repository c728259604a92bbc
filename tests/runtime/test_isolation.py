import os
import random
import sys
import threading

import psutil
import pytest

from bilinsoc.runtime.child import ChildLostError
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.isolation import dismiss_children, isolated
from bilinsoc.runtime.processes import ProcessPool
from tests.runtime import jobs


def childs_id():
    return isolated(jobs.count, Deadline(), lambda _: None)


def test_a_child_is_silent_reports_on_the_callers_thread_and_is_used_again(capfd):
    heard = []
    child = isolated(jobs.count, Deadline(), lambda n: heard.append((n, threading.get_ident())))
    assert heard == [(n, threading.get_ident()) for n in range(3)]
    assert os.getpid() != child == childs_id()
    assert capfd.readouterr() == ("", "")


def test_a_function_is_asked_to_stop_at_the_deadline():
    deadline = Deadline()
    assert isolated(jobs.wait_for_stop, deadline, lambda _: deadline.expire()) is True


def test_a_function_that_does_not_stop_is_killed():
    deadline, ids = Deadline(), []
    assert isolated(jobs.hang, deadline, lambda id: (ids.append(id), deadline.expire())) is None
    assert not psutil.pid_exists(ids[0])


def test_an_exception_of_the_listener_ends_the_child():
    def listener(id):
        raise KeyError(id)

    with pytest.raises(KeyError) as raised:
        isolated(jobs.hang, Deadline(), listener)
    assert not psutil.pid_exists(raised.value.args[0])


def test_an_exception_and_a_crash_reach_the_caller_after_the_reports():
    heard = []
    with pytest.raises(KeyError, match="from the child"):
        isolated(jobs.fail, Deadline(), heard.append)
    with pytest.raises(ChildLostError):
        isolated(jobs.crash, Deadline(), heard.append)
    assert heard == ["last words"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_neither_uses_nor_ends_our_child():
    ours = childs_id()
    if (fork := os.fork()) == 0:
        try:
            os._exit(0 if childs_id() != ours else 1)
        finally:
            os._exit(2)
    assert os.waitpid(fork, 0)[1] == 0 and childs_id() == ours


def test_without_an_interpreter_the_function_runs_in_this_process(monkeypatch):
    dismiss_children()
    monkeypatch.setattr(sys, "executable", "/opt/frozen-app")
    assert childs_id() == os.getpid()


def test_workers_import_what_the_caller_does_whatever_the_folder_holds(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    with ProcessPool(1, "random") as pool:
        assert pool.submit(jobs.random_file).result() == random.__file__
