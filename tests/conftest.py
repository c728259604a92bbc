import logging
import signal

import pytest
from hypothesis import HealthCheck, settings

from bilinsoc.settings import SETTINGS
from bilinsoc.state.state import PAST_A_SAFE_BOUND

# Seeded, so that a failure repeats; no deadline, because a first call may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts its background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def contradictions():
    """A solution past a safe bound fails any test, unless the test takes it out of this list."""
    found = []

    def watch(record):
        if record.msg == PAST_A_SAFE_BOUND:
            found.append(record.getMessage())
        return True

    logger = logging.getLogger("bilinsoc.state.state")
    logger.addFilter(watch)
    yield found
    logger.removeFilter(watch)
    assert not found


@pytest.fixture
def tune(monkeypatch):
    """Change settings for one test, as in `tune("tree", memory=0)`."""

    def change(area, **values):
        for name, value in values.items():
            assert hasattr(getattr(SETTINGS, area), name)
            monkeypatch.setitem(vars(getattr(SETTINGS, area)), name, value)

    return change
