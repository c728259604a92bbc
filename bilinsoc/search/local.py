"""Good feasible points from a root's solution, by the local search that suits its form."""

from bilinsoc.model.deadline import Deadline
from bilinsoc.model.lifted import LiftedForm
from bilinsoc.model.reduced import ReducedForm, reduce
from bilinsoc.model.status import Status
from bilinsoc.relaxation.root import Root
from bilinsoc.search.descent import Descent
from bilinsoc.search.standing import Standing
from bilinsoc.search.successive_lp import successive_lp

# The restarts of the descent, and the LP work that they may take, in a quick search. A thorough
# one has ten times both.
KICKS, WORK = 30, 5e6


def local_search(
    standing: Standing, root: Root, deadline: Deadline, thorough: bool = False
) -> None:
    if root.relaxation is None or root.solution.status != Status.OK:
        return
    form, values = root.relaxation.form, root.solution.values
    if isinstance(form, LiftedForm):
        if root.obstacle:
            start = form.shift + form.scale * values[: form.variable_count]
            return successive_lp(standing, start, 0.5, deadline)
        form = reduce(form)
        values = values[form.source]
    assert isinstance(form, ReducedForm)
    factor = 10 if thorough else 1
    Descent(form, standing, root.rng).search(values, factor * KICKS, factor * WORK)
