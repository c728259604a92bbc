"""What SCIP's own process does: build the model from plain arrays, solve it, and report.

This module imports little, since the process should start quickly.
"""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyscipopt as scip

from bilinsoc.runtime.child import Link
from bilinsoc.solvers.formulas import expression, with_formulas

LIBRARY = with_formulas(
    {
        "exp": scip.exp,
        "log": scip.log,
        "sqrt": scip.sqrt,
        "sin": scip.sin,
        "cos": scip.cos,
        "abs": abs,
        "entr": lambda u: -(u * scip.log(u)),  # SCIP takes this for its entropy, which is 0 at 0
    }
)


class Bound(NamedTuple):
    value: float
    nodes: int


class Polynomial(NamedTuple):
    """Its columns are the variables and then the products."""

    columns: list[int]
    coefficients: list[float]


@dataclass(frozen=True, kw_only=True)
class Job:
    """A minimisation for SCIP.

    `rows` has (polynomial, lower, upper), and `functions` is as `Functions.each`. `start` has the
    first variables of a known point. SCIP takes only a linear objective, so a variable stands for
    `product_costs`; its value at the start is `start_product_cost`. Only points that cost less
    than `objective_limit` count. `ends` is the time limit by the wall clock. If `turn` seconds
    pass before that, the search is kept, and a job with the same `key` goes on with it.

    Every job has the whole model, since the search may be gone: when several threads solve at
    once, the next turn may reach another process, or another job may have freed it. SCIP then
    starts afresh, which costs only time.
    """

    lower: list[float]
    upper: list[float]
    integer: list[bool]
    products: list[list[int]]
    rows: list[tuple[Polynomial, float, float]]
    functions: list[tuple[str, int, int, Any, int]]
    costs: Polynomial
    product_costs: Polynomial
    constant: float
    start: list[float]
    start_product_cost: float
    objective_limit: float
    parameters: dict[str, Any]
    ends: float
    turn: float
    key: str

    def run(self, link: Link) -> str:
        """Report each better solution (an array) and `Bound`, and return SCIP's status."""
        search = _PAUSED.pop(self.key, None) or self._new_search()
        model, watch, left = search.model, search.watch, max(self.ends - time.time(), 0.0)
        watch.link, link.on_stop, pauses = link, watch.interrupt, False
        try:
            if link.stopped:
                return "userinterrupt"
            self._give_start(search)
            model.setParam("limits/absgap", self.parameters["limits/absgap"])  # may have changed
            model.setParam("limits/time", min(model.getSolvingTime() + min(left, self.turn), 1e20))
            model.optimizeNogil()
            for solution in reversed(model.getSols()[:3]):  # the best may fail our own check
                watch.report_solution(solution)
            status = str(model.getStatus())
            if status not in ("infeasible", "unbounded", "inforunbd"):
                watch.report_bound()
            pauses = status == "timelimit" and self.turn < left
            return status
        finally:
            link.on_stop = None
            forget(link)
            if pauses:
                _PAUSED[self.key] = search
            else:
                search.free()

    def _new_search(self) -> "_Search":
        model = scip.Model()
        model.hideOutput()
        variables, quadratic = self._build(model)
        watch = _Watch(variables)
        model.includeEventhdlr(watch, "bilinsoc", "passes on solutions and bounds")
        model.setParams(self.parameters | {"misc/catchctrlc": False})
        return _Search(model, watch, quadratic)

    def _give_start(self, search: "_Search") -> None:
        """A partial start is taken only before the search begins."""
        model, variables = search.model, search.watch.variables
        is_new, is_whole = (
            model.getStage() == scip.SCIP_STAGE.PROBLEM,
            len(self.start) == len(variables),
        )
        if not (self.start and (is_new or is_whole)):
            return
        solution = model.createOrigSol() if is_whole else model.createPartialSol()
        for variable, value in zip(variables, self.start, strict=False):
            model.setSolVal(solution, variable, value)
        if search.quadratic is not None:
            model.setSolVal(solution, search.quadratic, self.start_product_cost)
        if is_new:
            model.addSol(solution)
        elif model.getStage() == scip.SCIP_STAGE.SOLVING:
            model.trySol(solution, printreason=False)

    def _build(self, model: Any) -> tuple[list[Any], Any]:
        """State the job, and return its variables and the one for `product_costs`, if any."""
        boxes = enumerate(zip(self.lower, self.upper, self.integer, strict=True))
        variables = [
            model.addVar(f"z{i}", "I" if whole else "C", _finite(lower), _finite(upper))
            for i, (lower, upper, whole) in boxes
        ]
        monomials = [*variables, *(variables[i] * variables[j] for i, j in self.products)]
        terms = [next(iter(monomial.terms)) for monomial in monomials]

        def stated(polynomial: Polynomial) -> Any:  # far quicker than a sum, term by term
            return scip.Expr({terms[j]: a for j, a in zip(*polynomial, strict=True)})

        for number, (row, lower, upper) in enumerate(self.rows):
            model.addCons(scip.ExprCons(stated(row), _finite(lower), _finite(upper)), f"r{number}")
        for number, (_, x, y, curve, side) in enumerate(self.functions):
            excess = variables[y] - expression(curve, variables[x], LIBRARY)
            relation = excess >= 0 if side > 0 else excess <= 0 if side < 0 else excess == 0
            model.addCons(relation, f"f{number}")

        objective = stated(self.costs) + self.constant
        quadratic = None
        if self.product_costs.columns:
            quadratic = model.addVar("quadratic", lb=None)
            model.addCons(stated(self.product_costs) <= quadratic, "quadratic")
            objective += quadratic
        model.setObjective(objective)
        if self.objective_limit < math.inf:
            model.setObjlimit(self.objective_limit)
        return variables, quadratic


class _Search(NamedTuple):
    model: Any
    watch: "_Watch"
    quadratic: Any

    def free(self) -> None:
        self.watch.closed = True  # freeing the model fires the events once more
        self.model.freeProb()


# The search that waits for its next turn, by its key. There is at most one.
_PAUSED: dict[str, _Search] = {}


def forget(link: Link) -> bool:
    """Free the paused search."""
    with suppress(KeyError):  # where there can be no child, other threads empty it too
        while True:
            _PAUSED.popitem()[1].free()
    return True


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


class _Watch(scip.Eventhdlr):
    """Reports solutions and bounds as they come, so that none is lost if SCIP fails later."""

    link: Link

    def __init__(self, variables: list[Any]) -> None:
        self.variables, self.closed = variables, False

    def eventinit(self) -> None:
        self.model.catchEvent(scip.SCIP_EVENTTYPE.BESTSOLFOUND, self)
        self.model.catchEvent(scip.SCIP_EVENTTYPE.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        if self.closed:
            return
        if event.getType() == scip.SCIP_EVENTTYPE.BESTSOLFOUND:
            self.report_solution(self.model.getBestSol())
        else:
            self.report_bound()
        if self.link.stopped:  # the first request may have come at a stage that takes none
            self.interrupt()

    def report_solution(self, solution: Any) -> None:
        self.link.report(np.array([solution[variable] for variable in self.variables]))

    def report_bound(self) -> None:
        self.link.report(Bound(self.model.getDualbound(), self.model.getNTotalNodes()))

    def interrupt(self) -> None:
        with suppress(Exception):  # in some stages SCIP cannot be interrupted
            self.model.interruptSolve()
