"""The root by itself, without a search: what `bound` computes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilinsoc.cuts.interface import Purpose
from bilinsoc.forms.choice import Needs
from bilinsoc.model.status import Status
from bilinsoc.relaxation.formulation import formulate
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.root import Root
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS


def root_bound(
    record: RootRecord,
    plan: Plan,
    deadline: Deadline,
    rng: np.random.Generator,
    solver: str = "auto",
    needs_factors: bool = False,
    on_round: Callable[[RootRecord], None] = lambda _: None,
) -> RootRecord:
    """Solve a root, starting from `record`, and return the new record, even after Ctrl-C.

    With `needs_factors`, the relaxation has a column for every variable.
    """
    model, purpose, root = record.presolved.model, Purpose(False, solver == "auto"), None
    try:
        formulation = formulate(
            model, plan, purpose, record.cutoff, deadline, record.effort, Needs(needs_factors)
        )
        if formulation is None:
            record = record.with_bound(math.inf)
            record = record if record.history else replace(record, mccormick=record.bound)
        else:
            work = SETTINGS.root.work_for_bound
            root = Root(formulation, record, plan, deadline, rng, work, solver, None, on_round)
            root.run()
    except KeyboardInterrupt:
        deadline.interrupt()
    record = record if root is None else root.record
    if deadline.passed and record.status in (Status.OK, Status.SOLVER_ERROR):
        return replace(record, status=deadline.status)
    return record
