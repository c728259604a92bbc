"""The root bound by itself, without a search."""

import math

import numpy as np

from bilinsoc.model.status import Status
from bilinsoc.relaxation.formulation import formulate
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootBound
from bilinsoc.relaxation.root import Root
from bilinsoc.settings.work import SECOND

# The work after which no more bounds are tightened.
WORK = 5 * SECOND


def root_bound(
    record: RootBound,
    plan: Plan,
    rng: np.random.Generator,
    solver: str = "auto",
    lifted: bool = False,
) -> Root | None:
    """Fill in the record. There is no root if the model proves infeasible before one is built."""
    deadline, root = record.deadline, None
    try:
        model = record.presolved.model
        formulation = formulate(model, plan, deadline, record.effort, record.cutoff, lifted=lifted)
        if formulation is None:
            record.raise_bound(math.inf)
            record.mccormick = record.bound if not record.history else record.mccormick
        else:
            root = Root(record, formulation, plan, rng, WORK, solver)
            root.run()
    except KeyboardInterrupt:
        deadline.interrupt()
    if deadline.passed and record.status in (Status.OK, Status.SOLVER_ERROR):
        record.status = deadline.status
    return root
