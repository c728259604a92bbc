import os
import sys
import threading
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pyscipopt
import pytest

import bilinsoc as bs
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from bilinsoc.presolve.presolved import presolve
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.isolation import dismiss_children
from bilinsoc.solvers import scip
from bilinsoc.solvers.request import Request
from bilinsoc.state.state import State
from tests.catalogue import model

SMALL = bs.generate(12, 14, 0.3, "mixed", seed=1)
ENGINES = ["scip", "gurobi"]


@pytest.mark.parametrize("engine", ENGINES)
def test_progress_is_audible_on_the_callers_thread_and_its_exception_ends_the_run(engine, capfd):
    def progress(entry):
        if entry.engine == engine and entry.objective is not None and entry.bound > -np.inf:
            os.write(1, b"heard")
            raise KeyError(threading.get_ident())

    with pytest.raises(KeyError) as raised:
        bs.solve(SMALL, engine, "none", progress=progress)
    assert raised.value.args == (threading.get_ident(),)
    assert capfd.readouterr() == ("heard", "")


def test_after_an_exception_inside_scip_the_native_engine_finishes(monkeypatch):
    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    dismiss_children()
    monkeypatch.setattr(sys, "executable", "")  # so that SCIP runs in this process
    monkeypatch.setattr(pyscipopt, "Model", Failing)
    result = bs.solve(SMALL, "scip", "none")
    assert result.status == "optimal" and result.safe


def least(engine, curve, side, low, high, sign):
    """The solver's status and bound for the least sign·y, with y tied to the curve."""
    plain = model({"x": (low, high), "y": (-50, 50)}, {"y": sign}, [])
    bounds = []
    request = SimpleNamespace(
        problem=replace(plain, functions=Functions.of([0], [1], [curve], [side])),
        deadline=Deadline(20),
        seed=0,
        tolerance=1e-6,
        cutoff=np.inf,
        gap=1e-6,
        absolute_gap=1e-6,
        start=None,
        seconds=np.inf,
        key="",
        rows=list,
        objective=lambda: (np.array([1]), np.array([float(sign)])),
        found=lambda _: None,
        bounded=lambda bound, _: bounds.append(bound),
    )
    return import_module(f"bilinsoc.solvers.{engine}").run(request), bounds[-1:]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("curve", "side", "sign"),
    [
        (X**2.3 / (0.5 + X**2.3) - X / 2, -1, -1),
        ((3 * X).apply("sin") * (-X).apply("exp") + (X * 0 + 2).apply("log"), 1, 1),
        ((X / 2).apply("tan") - X.apply("sinh") + 0.2 * X.apply("cosh"), 0, 1),
        ((X + 1).apply("acosh") - (X / 3).apply("atanh") - X.apply("sqrt") / 2, 0, -1),
        ((X * 0 + 2).apply("cos") * X**3 + X**-2, 0, 1),
    ],
    ids=range(5),
)
def test_a_function_has_the_optimum_of_its_samples(engine, curve, side, sign):
    expected = (sign * curve(np.linspace(0.1, 2, 4001))).min()
    assert least(engine, curve, side, 0.1, 2, sign) == (
        "optimal",
        [pytest.approx(expected, abs=1e-4)],
    )


def test_scips_entropy_is_defined_at_zero():
    assert least("scip", X.apply("entr") + 1, 0, 0, 0, 1) == ("optimal", [pytest.approx(1)])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_function_that_the_solver_lacks_is_not_left_out(engine):
    assert least(engine, X.apply("erf"), 0, 0, 1, 1) == ("solver_error", [])


def test_scip_goes_on_from_turn_to_turn():
    problem = bs.generate(40, 30, 0.25, "mixed", seed=3)
    best = bs.solve(problem)
    state = State(presolve(problem), 1e-4, Deadline(20))
    request, nodes = Request(state.model, state, seed=0), []
    while request.nodes < 2:
        assert request.take_turn(scip.run, 0.05) == "time_limit" and request.is_paused
    state.incumbent.offer(state.presolved.model_point(np.array(list(best.solution.values()))))
    request.bounded = lambda bound, count: nodes.append(count)
    assert request.take_turn(scip.run, 0.01) == "time_limit" and nodes[0] >= request.nodes
    scip.forget_paused()
