"""The result file: a CSV with one row for each run, appended as the run ends."""

import csv
import os
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from benchmarks.studies import Run
from bilinsoc import InputError

KEY = ("study", "instance", "method", "time_limit", "seed")
COLUMNS = (
    *KEY,
    *("signs", "m", "n", "p", "status", "sense", "mccormick_bound", "bound", "objective"),
    *("cuts", "rounds", "nodes", "iterations", "seconds", "solver_seconds", "separation_seconds"),
    *("peak_mb", "note", "date", "versions", "hardware"),
)
HEADING = ",".join(COLUMNS).encode() + b"\n"


def key(run: Run) -> tuple[str, ...]:
    return run.study, run.instance.name, run.method, f"{run.time_limit:g}", str(run.seed)


def check_heading(path: Path) -> bytes:
    """The file's content, if it is a result file or the start of one."""
    content = path.read_bytes()
    if not HEADING.startswith(content.replace(b"\r\n", b"\n")[: len(HEADING)]):
        raise InputError(f"{path}, line 1: this is not the heading of a benchmark result file")
    return content


def resume(path: Path) -> set[tuple[str, ...]]:
    """The keys of the runs on file. A last line that a kill cut short is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    whole = check_heading(path).rfind(b"\n") + 1
    os.truncate(path, whole)
    if not whole:
        path.write_bytes(HEADING)
    with path.open(newline="", encoding="utf-8") as file:
        return {tuple(row[column] for column in KEY) for row in csv.DictReader(file)}


def append(path: Path, run: Run, measured: dict[str, Any]) -> None:
    generated = {} if run.instance.path else asdict(run.instance)
    row = generated | measured | dict(zip(KEY, key(run), strict=True)) | {"date": date.today()}
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(
            _cell(name, row.get(name)) for name in COLUMNS
        )


def _cell(column: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if column.endswith("seconds") else f"{value:.12g}"
    return "" if value is None else " ".join(str(value).split())
