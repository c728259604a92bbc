"""Carry out a run in a child process, so that a crash or a hang costs that run alone.

Each thread keeps its child from run to run. The same code serves local threads and Dask workers.
"""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.studies import Run
from bilinsoc.runtime.child import ONE_THREAD

COMMAND = [sys.executable, "-m", "benchmarks.measure"]

# A child is killed after twice the run's time limit, plus this many seconds for starting up.
GRACE = 180.0

_thread = threading.local()


def execute(run: Run) -> dict[str, Any]:
    if run.study == "scaling":  # a process remembers its peak memory, so this takes a new one
        _dismiss()
    if getattr(_thread, "child", None) is None:
        _thread.child = subprocess.Popen(
            COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            cwd=Path(__file__).parents[1],
            env=os.environ | ONE_THREAD,
        )
    child, line = _thread.child, ""
    watchdog = threading.Timer(2 * run.time_limit + GRACE, child.kill)
    watchdog.daemon = True
    watchdog.start()
    with suppress(BrokenPipeError):
        print(json.dumps(asdict(run)), file=child.stdin, flush=True)
        line = child.stdout.readline()
    hung = watchdog.finished.is_set()
    watchdog.cancel()
    if line.endswith("\n"):
        return json.loads(line)
    _dismiss()
    cause = "it hung, and was killed" if hung else f"its process ended with code {child.returncode}"
    return {"status": "crashed", "note": cause}


def _dismiss() -> None:
    if (child := getattr(_thread, "child", None)) is not None:
        child.kill()
        child.communicate()
    _thread.child = None
