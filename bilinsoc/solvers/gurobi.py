"""Solve a model with Gurobi, and report its solutions and bounds as they come."""

import logging
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from bilinsoc.lp.backends.gurobi_licence import check_size
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.solvers.formulas import expression, lacking, with_formulas
from bilinsoc.solvers.request import Request

log = logging.getLogger(__name__)

_STATUS = {
    GRB.OPTIMAL: Status.OPTIMAL,
    GRB.TIME_LIMIT: Status.TIME_LIMIT,
    GRB.INTERRUPTED: Status.INTERRUPTED,
    GRB.INFEASIBLE: Status.INFEASIBLE,
    GRB.UNBOUNDED: Status.UNBOUNDED,
    GRB.INF_OR_UNBD: Status.UNBOUNDED,  # the caller asks whether there is a feasible point
}

_LIBRARY = with_formulas(
    {name: getattr(gp.nlfunc, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")}
)


def unknown_functions(problem: Problem) -> list[str]:
    """The elementary functions in the problem that Gurobi cannot be given."""
    return lacking(problem.functions.curves, _LIBRARY)


def run(request: Request) -> Status:
    if unknown := unknown_functions(request.problem):
        log.info("Gurobi has no function %s.", unknown[0])
        return Status.SOLVER_ERROR
    try:
        with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
            return _solve(model, _build(model, request), request)
    except gp.GurobiError as error:
        problem = request.problem
        quadratic = len(problem.products) + len(problem.functions) > 0
        check_size(len(problem.names), len(problem.row_names), quadratic, "engine scip")
        log.info("Gurobi failed: %s", error)
        return Status.SOLVER_ERROR


def _build(model: Any, request: Request) -> list[Any]:
    """State the request's problem as a minimisation, and return its variables."""
    problem, n = request.problem, len(request.problem.names)
    kinds = np.where(problem.integer, GRB.INTEGER, GRB.CONTINUOUS)
    variables = model.addMVar(n, lb=problem.lower, ub=problem.upper, vtype=kinds).tolist()

    def polynomial(columns: Indices, coefficients: Vector) -> Any:
        linear = columns < n
        total = gp.LinExpr(coefficients[linear].tolist(), [variables[i] for i in columns[linear]])
        if not linear.all():
            total = gp.QuadExpr(total)
            x, y = (
                [variables[i] for i in side] for side in problem.products[columns[~linear] - n].T
            )
            total.addTerms(coefficients[~linear].tolist(), x, y)
        return total

    for columns, coefficients, lower, upper in request.rows():
        row = polynomial(columns, coefficients)
        if lower == upper:
            model.addConstr(row == lower)
        if -np.inf < lower < upper:
            model.addConstr(row >= lower)
        if lower < upper < np.inf:
            model.addConstr(row <= upper)
    for _, x, y, curve, side in problem.functions.each():
        value = model.addVar(lb=-np.inf) if side else variables[y]
        model.addConstr(value == expression(curve, variables[x], _LIBRARY))
        if side:
            model.addConstr(side * (variables[y] - value) >= 0)
    model.setObjective(polynomial(*request.objective()) + problem.constant)
    if request.start is not None:
        model.update()
        model.setAttr("Start", variables[: request.start.size], request.start.tolist())
    return variables


def _solve(model: Any, variables: list[Any], request: Request) -> Status:
    raised: list[BaseException] = []  # Gurobi would print a callback's exception, and go on

    def report(where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            request.found(np.array(model.cbGetSolution(variables)))
        elif where == GRB.Callback.MIP:
            bound = model.cbGet(GRB.Callback.MIP_OBJBND)
            if abs(bound) < GRB.INFINITY:
                request.bounded(bound, int(model.cbGet(GRB.Callback.MIP_NODCNT)))

    def watch(_: Any, where: int) -> None:
        """Gurobi calls this on the thread that called `optimize`."""
        try:
            if not raised:
                report(where)
        except BaseException as error:
            raised.append(error)
        if raised or request.deadline.interrupted:
            model.terminate()

    settings = {
        "NonConvex": 2,
        "MIPGap": request.gap,
        "MIPGapAbs": request.absolute_gap,
        "TimeLimit": request.deadline.remaining,
        "FeasibilityTol": request.tolerance,
        "IntFeasTol": request.tolerance,
        "Seed": request.seed % 2**30,
    }
    if request.deadline.passed:  # so the model may lack rows
        return request.deadline.status
    for name, value in settings.items():
        model.setParam(name, value)
    model.optimize(watch)
    if raised:
        raise raised[0]
    status = _STATUS.get(model.Status, Status.SOLVER_ERROR)
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return status
    if model.SolCount:
        request.found(np.array(model.getAttr("X", variables)))
    if model.IsMIP and abs(getattr(model, "ObjBound", np.inf)) < GRB.INFINITY:
        request.bounded(model.ObjBound, int(model.NodeCount))
    elif status == Status.OPTIMAL:
        request.bounded(getattr(model, "ObjBound", model.ObjVal), 0)
    return status
