"""What each command does. Each checks its output paths first, and returns a report to print."""

import os
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bilinsoc.api import functions, plots
from bilinsoc.api.arguments import deadline_in
from bilinsoc.api.comparison import Comparison, compare
from bilinsoc.api.progress import RoundLog, SearchLog, say
from bilinsoc.api.results import BoundResult, SolveResult, bound_result
from bilinsoc.api.tables import number, text_facts
from bilinsoc.api.workers import dask_client
from bilinsoc.cli.streams import printable
from bilinsoc.errors import InputError
from bilinsoc.formats import check_writable, read, read_solution, write, write_solution
from bilinsoc.formats.reading import read_model
from bilinsoc.model.generator import generate
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.relaxation.strengthened import strengthened

IMAGES = (".png", ".pdf", ".svg")

# A solution with more nonzero values than this is left to -o and --json.
SHOWN = 12


@dataclass
class Report:
    """`errors` are failures to write a file after the work was done; the answer is still shown."""

    status: Status
    data: dict[str, Any]
    text: str
    errors: list[str] = field(default_factory=list)

    def save(self, path: str | None, writer: Callable[[str], object]) -> "Report":
        if path is not None:
            try:
                writer(path)
                self.text += f"\nwrote {printable(path)}"
            except (InputError, OSError) as error:
                self.errors.append(str(error))
        return self

    def save_plot(
        self, path: str | None, result: BoundResult | SolveResult | Comparison
    ) -> "Report":
        return self.save(path, lambda image: result.plot().figure.savefig(image, dpi=150))


def run_demo(arguments: Namespace) -> Report:
    image, deadline = _image(arguments), deadline_in(arguments.time_limit)
    problem = generate(100, 250, 0.02, "mixed", arguments.seed)
    heading = "A random instance of the paper: 100 rows, 250 products x*y, mixed signs."
    compared = _compared(problem, arguments, "auto", deadline.remaining / 2)
    report = _comparison_report(compared, problem)
    if report.status != Status.INTERRUPTED:
        log = None if arguments.quiet else SearchLog()
        result = functions.solve(
            problem, time_limit=deadline.remaining, seed=arguments.seed, progress=log
        )
        text = f"{heading}\n\n{report.text}\n\nThe global solution:\n{text_facts(result._facts())}"
        report = Report(result.status, report.data | _solve_data(result, arguments), text)
    return report.save_plot(image, compared)


def run_bound(arguments: Namespace) -> Report:
    image, log = _image(arguments), None if arguments.quiet else RoundLog()
    options = (arguments.cuts, arguments.solver, arguments.time_limit, arguments.seed)
    result = functions.bound(read(arguments.file), *options, progress=log)
    return Report(result.status, _data(result), text_facts(result._facts())).save_plot(
        image, result
    )


def run_solve(arguments: Namespace) -> Report:
    image, log = _image(arguments), None if arguments.quiet else SearchLog()
    _check_output(arguments, lp=False)
    options = (
        arguments.engine,
        arguments.cuts,
        arguments.time_limit,
        arguments.gap,
        arguments.seed,
    )
    file = read_model(arguments.file)
    problem, start = file.problem, file.start
    if arguments.start is not None:
        start = read_solution(arguments.start, problem, model=arguments.file)
    scheduler = arguments.scheduler
    with dask_client(scheduler) if scheduler else nullcontext(arguments.workers) as workers:
        result = functions.solve(problem, *options, progress=log, start=start, workers=workers)
    report = Report(result.status, _solve_data(result, arguments), text_facts(result._facts()))
    solution, objective = result.solution, result.objective
    if solution is None or objective is None:
        report.text += "\nno solution to write" if arguments.output else ""
    else:
        own = file.own_names
        nonzero = [(printable(name), number(solution[name])) for name in own if solution[name]]
        if 0 < len(nonzero) <= SHOWN:
            report.text += f"\n\nnonzero values:\n{text_facts(nonzero)}"
        elif nonzero and not arguments.output:
            report.text += f"\n\n{len(nonzero)} values are nonzero: -o or --json gives them."
        report.save(
            arguments.output,
            lambda path: write_solution(path, solution, objective, model=arguments.file),
        )
    return report.save_plot(image, result)


def run_compare(arguments: Namespace) -> Report:
    image, problem = _image(arguments), read(arguments.file)
    compared = _compared(problem, arguments, arguments.solver, arguments.time_limit)
    return _comparison_report(compared, problem).save_plot(image, compared)


def run_strengthen(arguments: Namespace) -> Report:
    _check_output(arguments, lp=True)
    problem, log = read(arguments.file), None if arguments.quiet else RoundLog()
    started, deadline = time.perf_counter(), deadline_in(arguments.time_limit)
    root = functions.run_root(
        problem, arguments.cuts, arguments.solver, deadline, arguments.seed, log, keep_all=True
    )
    stronger = strengthened(problem, root)
    result = bound_result(root, time.perf_counter() - started)
    added = {
        "added_rows": len(stronger.row_names) - len(problem.row_names),
        "added_variables": len(stronger.names) - len(problem.names),
    }
    facts = result._facts() + [(key.replace("_", " "), str(count)) for key, count in added.items()]
    report = Report(result.status, _data(result) | added, text_facts(facts))
    return report.save(arguments.output, lambda path: write(stronger, path))


def run_check_sdp(arguments: Namespace) -> Report:
    problem, started = read(arguments.file), time.perf_counter()
    check = functions.check_sdp(problem, arguments.time_limit)
    data = _data(check) | {"difference": check.difference, "sense": problem.sense}
    data["seconds"] = time.perf_counter() - started
    facts = [
        ("status", str(check.status)),
        ("separable", "yes" if check.separable else "no"),
        ("McCormick bound", number(check.mccormick_bound)),
        ("with the SDP", number(check.sdp_bound) + ("" if check.solved else " (SDP not solved)")),
        ("difference", f"{check.difference:.3g}"),
        ("safe", "yes" if check.safe else "no: it rests on a solver's tolerance"),
    ]
    if witness := check.witness:
        data["witness"] = {
            key: getattr(witness, key) for key in ("holds", "min_eigenvalue", "violation")
        }
        facts += [
            ("witness", f"{'holds' if witness.holds else 'fails'}, order {witness.u.size + 1}"),
            ("least eigenvalue", f"{witness.min_eigenvalue:.1e}"),
            ("largest violation", f"{witness.violation:.1e}"),
        ]
    return Report(check.status, data, text_facts(facts))


def run_generate(arguments: Namespace) -> Report:
    check_writable(arguments.output, lp=True)
    settings = {key: getattr(arguments, key) for key in ("m", "n", "p", "signs", "seed")}
    problem = generate(**settings)
    write(problem, arguments.output)
    data = {"status": Status.OK, "file": arguments.output, **settings}
    summary = f"{arguments.m} rows, {arguments.n} products, {problem.quadratic.nnz} terms"
    return Report(Status.OK, data, f"wrote {printable(arguments.output)}: {summary}")


COMMANDS: dict[str, Callable[[Namespace], Report]] = {
    "demo": run_demo,
    "bound": run_bound,
    "solve": run_solve,
    "compare": run_compare,
    "strengthen": run_strengthen,
    "check-sdp": run_check_sdp,
    "generate": run_generate,
}


def _data(result: Any) -> dict[str, Any]:
    """A result's public fields, less its history."""
    names = [field.name for field in fields(result)]
    return {name: getattr(result, name) for name in names if name != "history" and name[0] != "_"}


def _solve_data(result: SolveResult, arguments: Namespace) -> dict[str, Any]:
    """Finding the duals takes time, which only --json is worth, and not after Ctrl-C."""
    wanted = arguments.json and result.status != Status.INTERRUPTED
    sources = [source._asdict() for source in result.gap_sources]
    return _data(result) | {"duals": result.duals if wanted else None, "gap_sources": sources}


def _compared(
    problem: Problem, arguments: Namespace, solver: str, limit: float | None
) -> Comparison:
    def log(cuts: str, result: BoundResult) -> None:
        if not arguments.quiet:
            say(f"cuts {cuts:<11} bound {number(result.bound):>14} in {result.seconds:.2f} s")

    return compare(problem, solver=solver, time_limit=limit, seed=arguments.seed, progress=log)


def _comparison_report(compared: Comparison, problem: Problem) -> Report:
    statuses = [result.status for result in compared.results.values()]
    worst = (Status.INTERRUPTED, Status.INFEASIBLE, Status.TIME_LIMIT)
    status = next((status for status in worst if status in statuses), statuses[0])
    relaxations = {
        cuts: _data(result) | {"gap_closed": compared.gap_closed[cuts]}
        for cuts, result in compared.results.items()
    }
    data = {
        "status": status,
        "sense": problem.sense,
        "best": compared.best,
        "relaxations": relaxations,
    }
    return Report(status, data, repr(compared))


def _check_output(arguments: Namespace, lp: bool) -> None:
    path, model = arguments.output, arguments.file
    if path is not None:
        check_writable(path, lp=lp)
        if os.path.exists(path) and os.path.exists(model) and os.path.samefile(path, model):
            raise InputError(f"{path} is the model itself; choose another name for the output")


def _image(arguments: Namespace) -> str | None:
    """Where --plot is to go, once it is known that it can."""
    if arguments.plot is None:
        return None
    stem = Path(getattr(arguments, "file", "bilinsoc").removesuffix(".gz")).stem
    path = arguments.plot or f"{stem}-{arguments.command}.png"
    if not path.lower().endswith(IMAGES):
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(IMAGES)}")
    check_writable(path)
    plots.pyplot().switch_backend("agg")
    return path
