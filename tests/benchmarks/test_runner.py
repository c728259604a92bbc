import csv
import sys
from pathlib import Path

import distributed
import pytest

import bilinsoc as bs
from benchmarks import log, tables, worker
from benchmarks.__main__ import main
from benchmarks.runner import run_all
from benchmarks.studies import PRESETS, plan_runs

ROOT = Path(__file__).parents[2]


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def models(tmp_path):
    folder = tmp_path / "models"
    folder.mkdir()
    for seed in (1, 2):
        bs.write(bs.generate(6, 8, 0.4, seed=seed), folder / f"model{seed}.lp")
    (folder / "notes.txt").write_text("not a model")
    return folder


def test_the_papers_preset_has_its_300_instances():
    runs = list(plan_runs(PRESETS["paper"], ["root", "global"]))
    assert len({run.instance for run in runs}) == 300
    assert {run.time_limit for run in runs if run.study == "global"} == {1800}


def test_a_folder_is_run_reported_and_resumed_after_a_kill(models, tmp_path, capsys):
    (models / "broken.lp").write_text("Minimize\n 0,5 x\nEnd\n")
    path = tmp_path / "runs.csv"
    command = ["quick", "--models", str(models), "--csv", str(path), "--workers", "1"]
    assert main(command) == 0
    report, first = capsys.readouterr().out, rows(path)
    assert (
        "| files | bilinsoc | 3 | 2 of 3 |" in report and "| paper | clarabel | 2 of 3 |" in report
    )
    assert {row["status"] for row in first if row["instance"] == "broken.lp"} == {"refused"}
    assert all("cvxpy" in row["versions"] and "cores" in row["hardware"] for row in first)
    assert (tmp_path / "root-files.png").exists() and (tmp_path / "solvers.png").exists()

    path.write_bytes(path.read_bytes()[:-40])
    assert main(command) == 0
    assert "[1/1 " in capsys.readouterr().err
    assert rows(path)[:-1] == first[:-1] and rows(path)[-1]["hardware"] == first[-1]["hardware"]


@pytest.mark.parametrize(("fault", "note"), [("os._exit(7)", "code 7"), ("time.sleep(60)", "hung")])
def test_a_crash_or_a_hang_is_a_row_and_the_rest_goes_on(
    fault, note, models, tmp_path, monkeypatch
):
    script = f"""
import os, sys, time
for line in sys.stdin:
    if "model1" in line:
        {fault}
    print('{{"status": "ok"}}', flush=True)
"""
    monkeypatch.setattr(worker, "COMMAND", [sys.executable, "-c", script])
    monkeypatch.setattr(worker, "GRACE", 2.0)
    run_all(plan_runs(PRESETS["quick"], ["root"], models, ["hull"], 0.1), tmp_path / "runs.csv", 1)
    crashed, fine = rows(tmp_path / "runs.csv")
    assert (crashed["status"], fine["status"]) == ("crashed", "ok") and note in crashed["note"]


def test_a_dask_cluster_on_loopback_gives_the_local_answers(models, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    runs = plan_runs(PRESETS["quick"], ["solvers"], models, ["clarabel+paper", "mosek+paper"])
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        run_all(runs, tmp_path / "runs.csv", 1, cluster.scheduler_address)
    results = tables.load(tmp_path / "runs.csv").set_index(["instance", "method"])
    expected = bs.bound(bs.read(models / "model1.lp"), "paper").bound
    assert results.loc[("model1.lp", "clarabel+paper"), "bound"] == pytest.approx(
        expected, rel=1e-6
    )
    assert "2 not installed" in tables.markdown(tables.summaries(results.reset_index())["solvers"])


def test_a_foreign_csv_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("a,b\n1,2")
    with pytest.raises(bs.InputError, match="line 1"):
        log.resume(path)
    assert path.read_text() == "a,b\n1,2"
