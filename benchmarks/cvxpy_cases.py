"""Collects the problems that CVXPY's installed tests solve, each with CVXPY's own answer.

The tests run under pytest with `Problem.solve` intercepted. Whichever solver and options a test
asks for, the answer on record is Clarabel's, or HiGHS's or SCIP's if there are integers, so that it
is accurate. A problem for `nlp=True` is recorded with its start, and has no answer.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

# Seconds for CVXPY's own answer, where its solver takes a limit.
REFERENCE_LIMIT = 10.0


@dataclass(frozen=True)
class Case:
    """`kind` is convex, qcp, gp, nlp, or nonconvex. `status` is None if CVXPY gave no answer."""

    name: str
    kind: str
    pickled: bytes
    last_id: int
    status: str | None
    value: float | None
    point: list[Any]

    def problem(self) -> cp.Problem:
        """A copy of the problem, as it was before the test solved it."""
        while get_id() < self.last_id:  # new variables must not take the ids of its own
            pass
        return cp.Problem(*pickle.loads(self.pickled))


class Collector:
    """A pytest plugin that stands in for `Problem.solve`."""

    def __init__(self) -> None:
        self.cases: dict[str, Case] = {}
        self.unpicklable, self._count, self._test = 0, 0, ""
        self._is_nested, self._solve = False, cp.Problem.solve

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self._test, self._count = item.nodeid.rpartition("tests/")[2], 0

    def solve(self, problem: cp.Problem, *args: Any, **options: Any) -> Any:
        if self._is_nested:  # a bisection, or an atom that solves a problem for its value
            return self._solve(problem, *args, **options)
        self._is_nested, self._count = True, self._count + 1
        try:
            return self._recorded(problem, _kind(problem, options))
        finally:
            self._is_nested = False

    def _recorded(self, problem: cp.Problem, kind: str) -> Any:
        key, status, pickled = _fingerprint(problem, kind), None, None
        with suppress(pickle.PicklingError, AttributeError, TypeError, RecursionError):
            pickled = pickle.dumps((problem.objective, problem.constraints))
        self.unpicklable += pickled is None
        try:
            if kind == "nlp":
                pytest.skip("no local solver is needed to record a problem")
            self._solve(problem, gp=kind == "gp", qcp=kind == "qcp", **_solver(problem, kind))
            status = problem.status
            return problem.value
        finally:
            if pickled is not None and key not in self.cases:
                point = [each.value if status else None for each in problem.variables()]
                value = problem.value if status else None
                name = f"{self._test}#{self._count}"
                self.cases[key] = Case(name, kind, pickled, get_id(), status, value, point)


def collect(path: Path) -> None:
    """Run CVXPY's tests in this process, and write the list of distinct cases to the path."""
    collector = Collector()
    cp.Problem.solve = lambda *args, **options: collector.solve(*args, **options)
    INSTALLED_SOLVERS.append("IPOPT")  # or the tests of nlp=True are skipped
    os.chdir(path.parent)  # some tests write files
    quiet = ["-q", "--tb=no", "-rN", "-W", "ignore", "-p", "no:cacheprovider"]
    pytest.main([*quiet, "--pyargs", "cvxpy.tests"], plugins=[collector])
    path.write_bytes(pickle.dumps(list(collector.cases.values())))
    print(f"{len(collector.cases)} distinct problems; {collector.unpicklable} cannot be pickled")


def _kind(problem: cp.Problem, options: dict[str, Any]) -> str:
    asked = [kind for kind in ("nlp", "gp", "qcp") if options.get(kind)]
    return asked[0] if asked else "convex" if problem.is_dcp() else "nonconvex"


def _solver(problem: cp.Problem, kind: str) -> dict[str, Any]:
    if problem.is_mixed_integer():
        return {"solver": cp.HIGHS if problem.is_lp() else cp.SCIP}
    return {"solver": cp.CLARABEL} | ({} if kind == "qcp" else {"time_limit": REFERENCE_LIMIT})


def _fingerprint(problem: cp.Problem, kind: str) -> str:
    """The same for problems that differ only in the names of their variables."""
    digest, seen = hashlib.sha1(kind.encode()), dict[int, int]()
    pending = [problem.objective, *problem.constraints]
    while pending:
        node = pending.pop()
        if id(node) in seen:
            digest.update(str(seen[id(node)]).encode())
            continue
        seen[id(node)] = len(seen)
        if isinstance(node, cp.Constant | cp.Parameter):
            value = node.value
            digest.update(pickle.dumps(value if sp.issparse(value) else np.array(value)))
        else:
            data = node.attributes if isinstance(node, cp.Variable) else node.get_data()
            if isinstance(node, cp.Constraint):
                data = data[:-1]  # the last is its id
            digest.update(f"{type(node)}{getattr(node, 'shape', ())}{data}".encode())
            pending += [*node.args, *([node.f] if isinstance(node, cp.perspective) else [])]
    return digest.hexdigest()


if __name__ == "__main__":
    from benchmarks import cvxpy_cases  # so that the cases are pickled under the module's name

    cvxpy_cases.collect(Path(sys.argv[1]).resolve())
