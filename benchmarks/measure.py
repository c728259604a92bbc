"""The measuring process: it reads one run a line on standard input, and answers each in a line."""

import json
import os
import platform
import resource
import sys
import time
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

import bilinsoc as bs
from benchmarks.plain_scip import plain_scip, scip_on_file
from benchmarks.studies import Instance, Run
from bilinsoc.api.functions import run_root
from bilinsoc.lp.backends.conic import installed_solver, solve_conic
from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.runtime.deadline import Deadline

Row = dict[str, Any]

PACKAGES = ("bilinsoc", "cvxpy", "clarabel", "highspy", "numba", "pyscipopt")
SOLVER_PACKAGES = {"gurobi": "gurobipy"}


def measure(run: Run) -> Row:
    problem = _load(run.instance)
    if len(problem.functions):
        _warm_up_curves()
    if run.study == "solvers":
        return _one_solve(run, problem)
    if run.method == "published":
        kind = "with integers" if problem.integer.any() else "continuous"
        row = {"status": "ok", "sense": problem.sense, "note": kind}
        return row | {"objective": run.instance.published, "mccormick_bound": _mccormick(problem)}
    if run.method in ("scip", "scip+none"):
        if run.instance.path.endswith(".nl"):
            return scip_on_file(run.instance.path, run.time_limit, run.seed)
        return plain_scip(problem, run.time_limit, run.seed) | _reference(run, problem)
    if run.study == "workers" or run.method == "best" or "+" in run.method:
        engine, cuts = run.method.split("+") if "+" in run.method else ("auto", "auto")
        workers = int(run.method) if run.study == "workers" else 1
        result = bs.solve(problem, engine, cuts, run.time_limit, seed=run.seed, workers=workers)
        if result.solution and not problem.holds(np.array([*result.solution.values()])):
            raise AssertionError("the solution is not feasible")
        row = _fields(result, "status sense bound objective nodes seconds")
        note = f"{'safe' if result.safe else 'not safe'}, {result.engine}"
        return row | _reference(run, problem) | {"note": note}
    cuts = "auto" if run.method == "bound" else run.method
    root = bs.bound(problem, cuts, time_limit=run.time_limit, seed=run.seed)
    row = _fields(root, "status sense bound mccormick_bound rounds iterations")
    row |= _fields(root, "seconds solver_seconds separation_seconds")
    return row | {"cuts": sum(root.cuts.values())}


def _fields(result: Any, names: str) -> Row:
    return {name: getattr(result, name) for name in names.split()}


@lru_cache(maxsize=1)
def _load(instance: Instance) -> bs.Problem:
    if instance.path:
        return bs.read(instance.path)
    return bs.generate(instance.m, instance.n, instance.p, instance.signs, instance.seed)


def _reference(run: Run, problem: bs.Problem) -> Row:
    """The study of models has McCormick's bound in a row of its own."""
    return {} if run.study == "models" else {"mccormick_bound": _mccormick(problem)}


@lru_cache(maxsize=1)
def _mccormick(problem: bs.Problem) -> float | None:
    try:
        return bs.bound(problem, "none").bound
    except bs.InputError:  # a factor is unbounded
        return None


@lru_cache(maxsize=1)
def _relaxation(problem: bs.Problem, cuts: str, seed: int) -> tuple[Program, float]:
    root = run_root(problem, cuts, "auto", Deadline(), seed)
    if root.relaxation is None:
        raise bs.InputError(f"there is no relaxation: the status is {root.status}")
    return root.relaxation.program(), root.presolved.factor


def _one_solve(run: Run, problem: bs.Problem) -> Row:
    """Every solver gets the same final relaxation. `objective` is its own, unchecked value."""
    name, cuts = run.method.split("+")
    solver, (program, factor) = installed_solver(name), _relaxation(problem, cuts, run.seed)
    started = time.perf_counter()
    answer = solve_conic(program, solver, Deadline(run.time_limit))
    row = _fields(answer, "status iterations") | {"sense": problem.sense}
    row |= {"seconds": time.perf_counter() - started, "solver_seconds": answer.seconds}
    if answer.values is not None and answer.row_duals is not None:
        row["bound"] = factor * safe_bound(program, answer.row_duals, answer.cone_duals).value
        row["objective"] = factor * float(program.cost @ answer.values + program.constant)
    return row


def _environment(run: Run) -> Row:
    tool = run.method.split("+")[0]
    versions = [f"python {platform.python_version()}"]
    for package in dict.fromkeys([*PACKAGES, SOLVER_PACKAGES.get(tool, tool)]):
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "versions": "; ".join(versions),
        "hardware": f"{processor}; {os.cpu_count()} cores; {platform.system()}",
        "peak_mb": round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
    }


def _warm_up() -> None:
    """Load the kernels and the solvers before any clock runs."""
    small = bs.generate(12, 12, 0.4, "mixed")
    bs.bound(small, "cover")
    bs.solve(small, "scip")
    bs.bound(small, "rlt,tangent,triangle,sdp")


@cache
def _warm_up_curves() -> None:
    x, y = cp.Variable(bounds=[-2, 2]), cp.Variable(bounds=[-2, 2])
    curved = cp.Problem(cp.Minimize(x * y - cp.exp(x)), [x + y >= 1])
    curved.solve(method="bilinsoc", engine="native")


def serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # solvers' banners must not reach the runner
    _warm_up()
    for line in sys.stdin:
        fields = json.loads(line)
        run = Run(**fields | {"instance": Instance(**fields["instance"])})
        try:
            row = measure(run)
        except bs.SolverUnavailableError as error:
            row = {"status": "unavailable", "note": str(error)}
        except bs.InputError as error:
            row = {"status": "refused", "note": str(error)}
        except Exception as error:
            row = {"status": "crashed", "note": repr(error)}
        print(json.dumps(row | _environment(run)), file=answers, flush=True)


if __name__ == "__main__":
    serve()
