"""Which of RLT's equations enter a relaxation.

One at a time these rows seldom move the bound, so they are tried in large batches. Those with a
nonzero dual stay. The others may be priced back in later, when the box has changed.
"""

from typing import NamedTuple

import numpy as np

from bilinsoc.cuts.rlt.equations import RltEquations
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Mask
from bilinsoc.model.status import Status
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND

# The work of building a form.
SET_UP = 0.005 * SECOND


class Priced(NamedTuple):
    """A relaxation with the `tried` equations, its solution, and the equations `needed` by it."""

    relaxation: Relaxation
    solution: Solution
    tried: Mask
    needed: Mask


def price(
    equations: RltEquations,
    active: Mask,
    relaxation: Relaxation,
    solution: Solution,
    deadline: Deadline,
) -> Priced | None:
    """Solve with a batch of rows beside the `active` ones. None if the solve fails."""
    tried = equations.with_batch(active, solution.values)
    wide = with_equations(equations, tried, relaxation)
    found = wide.solve(deadline)
    if found.status not in (Status.OK, Status.INFEASIBLE):
        return None
    few = equations.new_products(tried).size <= SETTINGS.cuts.rlt_few_products
    if few or found.status == Status.INFEASIBLE:
        return Priced(wide, found, tried, tried)
    duals = np.abs(found.row_duals[equations.form.rows.shape[0] :][: tried.sum()])
    needed = tried.copy()
    needed[tried] = duals > 1e-9 * duals.max()
    return Priced(wide, found, tried, equations.with_free_rows(needed))


def with_equations(equations: RltEquations, chosen: Mask, like: Relaxation) -> Relaxation:
    """A relaxation with the chosen equations. It copies the box and cuts of `like`, except on the
    products that RLT has added.
    """
    form = equations.extended(chosen, like.lower, like.upper)
    like.effort.work += SET_UP
    relaxation = Relaxation(form, like.solver, like.effort)
    relaxation.load(like.pool.on_first(equations.form.cost.size, form.cost.size))
    return relaxation
