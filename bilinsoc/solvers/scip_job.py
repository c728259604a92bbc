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
    than `objective_limit` count. `ends` is the time limit by the wall clock.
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

    def run(self, link: Link) -> str:
        """Report each better solution (an array) and `Bound`, and return SCIP's status."""
        model = scip.Model()
        model.hideOutput()
        watch = _Watch(link, self._build(model))
        model.includeEventhdlr(watch, "bilinsoc", "passes on solutions and bounds")
        seconds = min(max(self.ends - time.time(), 0.0), 1e20)
        model.setParams(self.parameters | {"limits/time": seconds, "misc/catchctrlc": False})
        link.on_stop = watch.interrupt
        try:
            if link.stopped:
                return "userinterrupt"
            model.optimizeNogil()
            for solution in reversed(model.getSols()[:3]):  # the best may fail our own check
                watch.report_solution(solution)
            if model.getStatus() not in ("infeasible", "unbounded", "inforunbd"):
                watch.report_bound()
            return str(model.getStatus())
        finally:
            link.on_stop, watch.closed = None, True  # freeing the model fires the events once more
            model.freeProb()

    def _build(self, model: Any) -> list[Any]:
        """State the job in the model, and return its variables."""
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
        start = list(zip(variables, self.start, strict=False))
        if self.product_costs.columns:
            quadratic = model.addVar("quadratic", lb=None)
            model.addCons(stated(self.product_costs) <= quadratic, "quadratic")
            objective += quadratic
            start.append((quadratic, self.start_product_cost))
        model.setObjective(objective)
        if self.start:
            whole = len(self.start) == len(variables)
            solution = model.createSol() if whole else model.createPartialSol()
            for variable, value in start:
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
        if self.objective_limit < math.inf:
            model.setObjlimit(self.objective_limit)
        return variables


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


class _Watch(scip.Eventhdlr):
    """Reports solutions and bounds as they come, so that none is lost if SCIP fails later."""

    def __init__(self, link: Link, variables: list[Any]) -> None:
        self.link, self.variables, self.closed = link, variables, False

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
