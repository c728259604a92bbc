"""Calls of Clarabel and SCS on a standard form. Both stop at the deadline, or on Ctrl-C."""

import math
import signal
import threading
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.backends.standard_form import Iterate, StandardForm
from bilinsoc.lp.program import Answer
from bilinsoc.model.cones import matrix_order
from bilinsoc.model.status import Status
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import clarabel_work, scs_work
from bilinsoc.tolerances import SCS_ACCURACY


@dataclass(frozen=True)
class ConicOptions:
    """`accuracy` and `iterations` replace the solver's defaults. Only SCS can use a `start`.

    A solve that ends at its iteration limit is OK: its duals give a safe bound like any others.
    """

    accuracy: float | None = None
    iterations: int | None = None
    start: Answer | None = None


# Clarabel's last iterate is of use even when it reports a lack of progress.
_CLARABEL_STATUS = {
    "Solved": Status.OK,
    "AlmostSolved": Status.OK,
    "InsufficientProgress": Status.OK,
    "MaxIterations": Status.OK,
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
}
_SCS_STATUS = {
    1: Status.OK,
    2: Status.OK,
    -1: Status.UNBOUNDED,
    -2: Status.INFEASIBLE,
    -7: Status.INFEASIBLE,
}
_SCS_SOLVED, _SCS_INTERRUPTED = 1, -5
_SCS_UNFINISHED = (2, -6, -7)  # its guesses when the iterations run out


def run_clarabel(form: StandardForm, settings: ConicOptions, deadline: Deadline) -> Iterate:
    stop = threading.Event()
    iterate = interruptibly(lambda: _clarabel(form, settings, deadline, stop), deadline, stop.set)
    return iterate or Iterate(deadline.status)


def run_scs(form: StandardForm, settings: ConicOptions, deadline: Deadline) -> Iterate:
    import scs  # slow to import, and seldom needed

    cones, stop, latest = _scs_cones(form), threading.Event(), Iterate(Status.TIME_LIMIT)
    size = sum(form.A.shape), form.A.nnz, cones["s"]
    step = scs_work(1, *size) - scs_work(0, *size)
    limits, accuracy = SETTINGS.backends, settings.accuracy or SCS_ACCURACY
    most = settings.iterations or limits.scs_iterations
    per_slice = max(int(limits.scs_slice_work / step), limits.scs_slice_iterations)

    def in_slices() -> Iterate | None:
        nonlocal latest
        data = {"P": form.P, "A": form.A, "b": form.b, "c": form.c}
        start = () if settings.start is None else form.start(settings.start)
        if not form.b.size:  # SCS refuses a program without rows, so it gets 0 ≤ 1
            data |= {"A": sp.csc_array((1, form.c.size)), "b": np.ones(1)}
            cones["l"], start = 1, ()
        solver = scs.SCS(
            data, cones, verbose=False, eps_abs=accuracy, eps_rel=accuracy, linear_solver="qdldl"
        )
        while not (stop.is_set() or deadline.passed):
            length = min(per_slice, most - latest.iterations)
            seconds = max(deadline.remaining, 1e-3) if math.isfinite(deadline.remaining) else 0.0
            solver.update(max_iters=length, time_limit_secs=seconds)
            found = solver.solve(bool(start), *start)
            ended, iterations = found["info"]["status_val"], found["info"]["iter"]
            if ended == _SCS_INTERRUPTED:  # SCS catches Ctrl-C itself, so pass it on
                signal.raise_signal(signal.SIGINT)
                stop.wait(0.1)
                continue
            iterations += latest.iterations
            status = _SCS_STATUS.get(ended, Status.SOLVER_ERROR)
            work = scs_work(iterations, *size)
            y = found["y"][: form.b.size]
            latest = Iterate(status, found["x"], y, iterations, work, ended == _SCS_SOLVED)
            if ended not in _SCS_UNFINISHED or iterations >= most:
                return latest
            start = tuple(np.nan_to_num(found[name]) for name in "xys")
        return None

    iterate = interruptibly(in_slices, deadline, stop.set)
    return iterate or latest._replace(status=deadline.status)


def _clarabel(
    form: StandardForm, settings: ConicOptions, deadline: Deadline, stop: threading.Event
) -> Iterate:
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    options.chordal_decomposition_enable = False  # it would only estimate the dual matrices
    if form.rescaled:  # a second attempt: shorter steps keep it from stalling near a cone's edge
        options.max_step_fraction = 0.9
    options.max_iter = settings.iterations or options.max_iter
    if settings.accuracy is not None:
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = settings.accuracy
    cones = [clarabel.ZeroConeT(form.equations), clarabel.NonnegativeConeT(form.inequalities)]
    cones += [_clarabel_cone(*block) for block in form.blocks]
    P = sp.csc_array((form.c.size, form.c.size)) if form.P is None else form.P
    try:
        solver = clarabel.DefaultSolver(P, form.c, form.A, form.b, cones, options)
        solver.set_termination_callback(lambda _: stop.is_set() or deadline.passed)
        solution = solver.solve()
    except BaseException:  # a panic in Rust is no Exception, and Ctrl-C never comes to this thread
        return Iterate(Status.SOLVER_ERROR)
    ended = str(solution.status)
    status = _CLARABEL_STATUS.get(ended, Status.SOLVER_ERROR)
    counts, fill = _scs_cones(form), solver.get_info().linsolver.nnzL
    size = sum(form.A.shape), form.A.nnz, fill, counts["s"], counts["ep"] + len(counts["p"])
    return Iterate(
        deadline.status if ended == "CallbackTerminated" else status,
        np.array(solution.x),
        np.array(solution.z),
        solution.iterations,
        clarabel_work(solution.iterations, *size),
        converged=ended == "Solved",
        stalled=ended == "InsufficientProgress",
    )


def _scs_cones(form: StandardForm) -> dict[str, Any]:
    return {
        "z": form.equations,
        "l": form.inequalities,
        "q": [size for kind, size, _ in form.blocks if kind == "soc"],
        "s": [matrix_order(size) for kind, size, _ in form.blocks if kind == "psd"],
        "ep": sum(kind == "exp" for kind, _, _ in form.blocks),
        "p": [alpha for kind, _, alpha in form.blocks if kind == "pow"],
    }


def _clarabel_cone(kind: str, size: int, alpha: float) -> object:
    if kind == "soc":
        return clarabel.SecondOrderConeT(size)
    if kind == "psd":
        return clarabel.PSDTriangleConeT(matrix_order(size))
    return clarabel.ExponentialConeT() if kind == "exp" else clarabel.PowerConeT(alpha)
