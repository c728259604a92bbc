import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import psutil
import pytest

import bilinsoc as bs
from bilinsoc.cli.main import main
from bilinsoc.runtime.processes import ProcessPool
from bilinsoc.search import parallel

PROBLEM = bs.generate(40, 30, 0.25, "mixed", seed=3)


@pytest.fixture(autouse=True)
def taken(monkeypatch, tune):
    """Workers join at once and get tiny tasks. The list has each outcome's count of nodes."""
    counts, take = [], parallel.Coordinator._take
    tune("tree", work_alone=0, least_task_work=1e5, most_task_work=2e5)
    monkeypatch.setattr(
        parallel.Coordinator, "_take", lambda c, s, r: (counts.append(r.node_count), take(c, s, r))
    )
    return counts


def answer(workers):
    result = bs.solve(PROBLEM, "native", "none", gap=1e-2, workers=workers)
    assert result.status == "optimal" and result.safe
    return result.objective, result.bound, result.nodes, result.solution


@pytest.fixture
def on_threads(taken):
    with ThreadPoolExecutor(2) as executor:
        found = answer(executor)
    assert sum(taken) > 20
    return found


def test_workers_reach_the_optimum_of_one(on_threads):
    objective, bound, *_ = on_threads
    assert bound <= bs.solve(PROBLEM).objective <= objective * (1 + 1e-4)


def test_killed_processes_change_nothing_and_none_is_left(on_threads, taken, monkeypatch):
    before, submit, sent = set(psutil.Process().children()), ProcessPool.submit, []

    def sabotage(pool, *task):
        sent.append(submit(pool, *task))
        if len(sent) == 5:
            pool.children[0].kill()
        return sent[-1]

    monkeypatch.setattr(ProcessPool, "submit", sabotage)
    assert answer(2) == on_threads and len(sent) > 5
    assert set(psutil.Process().children()) == before


def test_a_broken_executor_changes_nothing(on_threads):
    executor = ThreadPoolExecutor(2)
    executor.shutdown()
    assert answer(executor) == on_threads


def test_a_dask_cluster_on_loopback_gives_the_same_answer(on_threads, taken, tmp_path, capfd):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    bs.write(PROBLEM, tmp_path / "model.lp")
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            assert answer(client.get_executor()) == on_threads
        taken.clear()
        flags = (
            f"--engine native --cuts none --gap 0.01 --json --scheduler {cluster.scheduler_address}"
        )
        assert main(["solve", str(tmp_path / "model.lp"), *flags.split()]) == 0
    assert taken and json.loads(capfd.readouterr().out)["objective"] == pytest.approx(
        on_threads[0], rel=1e-2
    )


def test_ctrl_c_in_a_script_without_a_main_guard_leaves_no_process(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import bilinsoc as bs\n"
        "def say(entry):\n"
        "    if entry.nodes > 600: print('busy', flush=True)\n"
        "problem = bs.generate(100, 100, 0.1, 'mixed')\n"
        "print(bs.solve(problem, 'native', 'none', workers=2, progress=say).status)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], start_new_session=True, **pipes) as process:
        assert process.stdout.readline() == "busy\n"
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate()
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)
    assert out.endswith("interrupted\n") and err == ""


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_a_bad_number_of_workers_is_named(workers):
    with pytest.raises(bs.InputError, match="workers must be"):
        bs.solve(PROBLEM, workers=workers)
