import threading
import warnings

import highspy
import numpy as np
import pytest

from bilinsoc.runtime.guest import Guest, ignoring_warnings


def highs_runs(threads, highs=None):
    highs = highs or highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVariable(0, 1, obj=1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.filterwarnings("error")
def test_strict_settings_hold_in_the_callback_and_afterwards_but_not_inside():
    def callback(_):
        with pytest.raises(FloatingPointError):
            np.ones(1) / 0
        with pytest.raises(DeprecationWarning):
            warnings.warn("the user's", DeprecationWarning, stacklevel=1)

    filters = list(warnings.filters)
    with np.errstate(all="raise"):
        with Guest(callback) as outer, Guest(outer) as inner:
            assert np.ones(1) / 0 == np.inf
            warnings.warn("a library's", DeprecationWarning, stacklevel=1)
            with pytest.raises(UserWarning):
                warnings.warn("ours, for the user", stacklevel=1)
            inner(None)
        callback(None)
    assert warnings.filters == filters


@pytest.mark.parametrize("kind", [ValueError, StopIteration])
def test_a_callbacks_exception_passes_our_handlers(kind):
    def callback(_):
        raise kind("enough")

    with pytest.raises(kind, match="enough"), Guest(callback) as outer, Guest(outer) as inner:
        try:
            inner(None)
        except Exception:
            pytest.fail("swallowed")


@pytest.mark.filterwarnings("error")
def test_warnings_are_ignored_in_one_thread_only_and_blocks_may_overlap():
    entered, leave, filters = threading.Event(), threading.Event(), list(warnings.filters)

    def other():
        with ignoring_warnings():
            entered.set()
            leave.wait()

    thread = threading.Thread(target=other, daemon=True)
    thread.start()
    entered.wait()
    with pytest.raises(UserWarning):
        warnings.warn("heard", stacklevel=1)
    with ignoring_warnings():
        leave.set()
        thread.join()
        warnings.warn("unheard", stacklevel=1)
    assert warnings.filters == filters


def test_the_users_highs_may_choose_its_threads_in_the_callback_and_afterwards():
    ran, ours = [], highspy.Highs()
    with Guest(lambda _: ran.append(highs_runs(threads=3))) as callback:
        assert highs_runs(0, ours)
        callback(None)
        assert highs_runs(0, ours)
    with Guest():
        ran.append(highs_runs(threads=2))
    assert ran == [True, True]


def test_a_call_from_a_callback_of_highs_leaves_its_scheduler_alone():
    def on_solution(_):
        with Guest():
            pass
        refused.append(not highs_runs(threads=3))

    refused, highs = [], highspy.Highs()
    x = highs.addIntegrals(2, ub=9, obj=-1)
    highs.addConstr(2 * x[0] + 3 * x[1] <= 7.5)
    highs.setOptionValue("presolve", "off")
    highs.cbMipImprovingSolution.subscribe(on_solution)
    with Guest():
        assert highs_runs(0, highs)
    assert refused and all(refused)
