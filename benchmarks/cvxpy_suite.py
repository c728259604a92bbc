"""Runs the problems of CVXPY's installed tests through `solve(method="bilinsoc")`.

    python -m benchmarks.cvxpy_suite [--seconds 2] [--match dqcp] [--again]

The problems and the outcomes are kept in a folder outside the repository. Each outcome is one of:

    solved     our own verdict, and it does not contradict CVXPY's
    passed     the same, but the answer came from CVXPY's own solver
    open       the time limit came first
    refused    an `InputError`
    wrong      our point breaks the problem, or CVXPY's point refutes our bound or verdict
    crashed    any other error, or no return

Points are judged by CVXPY's own `value` and `violation`, not by bilinsoc.
"""

import argparse
import json
import multiprocessing
import pickle
import subprocess
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import bilinsoc as bs
from benchmarks.cvxpy_cases import Case
from bilinsoc.translation.variables import nodes

OUTCOMES = ["solved", "passed", "open", "refused", "wrong", "crashed"]
VERDICTS = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)

# A point may miss a constraint by this, relative to the size of the constraint's sides.
MISS = 1e-5

# Values differ if they do so by more than this, relatively. It covers the gap of 1e-4.
DIFFERENT = 1e-3

# Seconds past its limit after which a solve counts as hanging. They cover compiling the kernels.
PATIENCE = 120


def outcome_of(case: Case, seconds: float) -> tuple[str, str]:
    """The outcome, and its cause."""
    problem = case.problem()
    keywords = {case.kind: True} if case.kind in ("gp", "qcp", "nlp") else {}
    try:
        problem.solve(method="bilinsoc", time_limit=seconds, **keywords)
    except bs.InputError as error:
        return "refused", str(error)
    except Exception as error:
        return "crashed", repr(error)
    result = problem.solver_stats.extra_stats
    if fault := _fault(case, problem, result):
        return "wrong", fault
    if problem.status == cp.USER_LIMIT:
        return "open", f"{result.objective} with the bound {result.bound}"
    duals = all(each.dual_value is not None for each in problem.constraints)
    is_ours = result.engine in ("native", "scip", "gurobi") and len(result.history) > 1
    return "solved" if is_ours else "passed", problem.status + ("" if duals else ", no duals")


def _fault(case: Case, problem: cp.Problem, result: bs.SolveResult) -> str | None:
    if result.objective is not None:
        value = _value_if_feasible(problem, 100 * MISS if "inacc" in problem.status else MISS)
        if value is not None and not _is_close(value, result.objective):
            return f"our point is worth {value}, not {result.objective}"
        if case.status == cp.UNBOUNDED and case.kind == "convex" and result.gap < DIFFERENT:
            return f"optimal at {result.objective}, but CVXPY finds it unbounded"
    if case.status != cp.OPTIMAL or case.value is None:
        return None
    if result.status == bs.Status.UNBOUNDED:
        return None if _can_beat(problem, case.value) else f"unbounded, not {case.value}"
    sign = 1 if result.sense == "min" else -1
    if sign * result.bound <= sign * case.value or _is_close(result.bound, case.value):
        return None
    for variable, entries in zip(problem.variables(), case.point, strict=True):
        variable.save_value(entries)
    value = _value_if_feasible(problem, MISS / 10)
    if value is not None and np.isnan(value):
        return None
    return f"the bound is {result.bound}, but CVXPY's point is worth {case.value}"


def _can_beat(problem: cp.Problem, value: float) -> bool:
    """Whether bilinsoc finds a point, in a large box, that is clearly better than CVXPY's."""
    box = [cp.abs(variable) <= 1e3 for variable in problem.variables()]
    boxed = cp.Problem(problem.objective, problem.constraints + box)
    boxed.solve(method="bilinsoc", time_limit=PATIENCE / 10, gap=0.5)
    found, sign = _value_if_feasible(boxed, MISS), -1 if type(boxed.objective) is cp.Maximize else 1
    return found is not None and sign * found < sign * value and not _is_close(found, value)


def _value_if_feasible(problem: cp.Problem, miss: float) -> float | None:
    """The objective at the variables' values: NaN if they are infeasible, and None if CVXPY cannot
    evaluate the problem."""
    if any(map(_is_misjudged, nodes(problem))):
        return None
    try:
        for constraint in problem.constraints:
            sides = [abs(arg.value).max() for arg in constraint.args if arg.size]
            size = max([1.0, *(side for side in sides if np.isfinite(side))])
            if constraint.size and not np.max(constraint.residual) <= miss * size:
                return np.nan
        return float(problem.objective.value)
    except Exception:
        return None


def _is_misjudged(node: Any) -> bool:
    """CVXPY drops the imaginary part in a cone's residual, and a recession function's value."""
    if isinstance(node, cp.SOC):
        return bool(node.args[1].is_complex())
    return isinstance(node, cp.perspective) and node.f_recession is not None


def _is_close(first: float, second: float) -> bool:
    allowed = DIFFERENT * max(min(abs(first), abs(second)), 1.0)
    return first == second or abs(first - second) < allowed


def _timed(case: Case, seconds: float) -> tuple[str, str, float]:
    warnings.simplefilter("ignore")
    began = time.process_time()
    return *outcome_of(case, seconds), round(time.process_time() - began, 3)


def run(cases: list[Case], seconds: float) -> Iterator[tuple[Case, tuple[str, str, float]]]:
    """Solve the cases in one other process, which is replaced if it dies or hangs."""
    context, pending = multiprocessing.get_context("spawn"), cases[::-1]
    while pending:
        with context.Pool(1) as pool:
            while pending:
                case = pending.pop()
                try:
                    yield case, pool.apply_async(_timed, (case, seconds)).get(seconds + PATIENCE)
                except multiprocessing.TimeoutError:
                    yield case, ("crashed", "the process died or hung", seconds + PATIENCE)
                    break


def report(cases: list[Case], outcomes: dict[str, Any]) -> None:
    """Print the counts by class, the causes of refusals, and each wrong answer and crash."""
    cases = [case for case in cases if case.name in outcomes]
    done = [(case, outcomes[case.name][0], outcomes[case.name][1]) for case in cases]
    classes = [_class(case) for case, _, _ in done]
    counts = pd.crosstab(classes, [outcome for _, outcome, _ in done])
    counts = counts.reindex(columns=OUTCOMES, fill_value=0).rename_axis(index=None, columns=None)
    print(counts.assign(all=counts.sum(axis=1)).to_string(), end="\n\n")
    refused = [(_class(case), why) for case, outcome, why in done if outcome == "refused"]
    causes = Counter((kind, why.partition(": ")[2][:70] or why) for kind, why in refused)
    for (kind, cause), count in sorted(causes.items()):
        print(f"refused {count} × {kind}: {cause}")
    for case, outcome, why in done:
        if outcome in ("wrong", "crashed"):
            print(f"{outcome} {case.name}: {why[:200]}")


def _class(case: Case) -> str:
    return case.kind if case.status in VERDICTS or case.kind == "nlp" else "unsolved by CVXPY"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    default = Path.home() / ".cache" / "bilinsoc" / f"cvxpy-{cp.__version__}"
    parser.add_argument("--folder", type=Path, default=default, help="for problems and outcomes")
    parser.add_argument("--seconds", type=float, default=2.0, help="the limit for each problem")
    parser.add_argument("--match", default="", help="only the tests whose name holds this")
    parser.add_argument("--again", action="store_true", help="skip what was solved or passed")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    collected, record = arguments.folder / "cases.pickle", arguments.folder / "outcomes.json"
    if not collected.exists():
        subprocess.run([sys.executable, "-m", "benchmarks.cvxpy_cases", collected], check=True)
    cases = pickle.loads(collected.read_bytes())
    outcomes = json.loads(record.read_text()) if record.exists() else {}
    settled = {name for name, (outcome, *_) in outcomes.items() if outcome in OUTCOMES[:2]}
    chosen = [case for case in cases if arguments.match in case.name]
    chosen = [case for case in chosen if not (arguments.again and case.name in settled)]
    for case, outcome in run(chosen, arguments.seconds):
        outcomes[case.name] = outcome
        record.write_text(json.dumps(outcomes))
    report(cases, outcomes)


if __name__ == "__main__":
    main()
