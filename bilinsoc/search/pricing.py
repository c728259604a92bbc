"""Prices RLT's equations back in: deep in the tree, other rows bind than did at the root."""

import math
from dataclasses import replace

from bilinsoc.cuts.rlt.equations import RltEquations
from bilinsoc.model.arrays import Mask
from bilinsoc.model.status import Status
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.rlt_pricing import price
from bilinsoc.search.tree import Tree
from bilinsoc.settings import SETTINGS


class TreePricing:
    """Tries RLT's unused equations at the best open node, ever more rarely while they gain little.

    Attributes:
        active: marks the equations that the tree's LP has.
        due: the total work at which the next pricing is due.
    """

    def __init__(self, equations: RltEquations, active: Mask, due: float) -> None:
        self.equations, self.active, self.due = equations, active, due
        self.backoff = SETTINGS.tree.pricing_backoff

    def step(self, tree: Tree) -> None:
        """If a pricing is due, give the tree the rows that its best node needs."""
        effort, cutoff, settings = tree.effort, tree.incumbent.cutoff, SETTINGS.tree
        best = tree.queue.best
        if effort.work <= self.due or best is None or cutoff == math.inf or self.active.all():
            return
        solution = tree.peek(best)
        if solution.status != Status.OK or solution.bound >= cutoff:
            self.due = effort.work + settings.pricing_interval / 10
            return
        started, solver = effort.work, tree.solver
        priced = price(self.equations, self.active, solver.relaxation, solution, solver.deadline)
        bound = priced.solution.bound if priced else math.inf
        if (
            priced
            and bound < math.inf
            and gain(solution.bound, bound, cutoff) > settings.min_pricing_gain
        ):
            self.active = self.equations.with_free_rows(self.active | priced.needed)
            self.backoff, setup = settings.pricing_backoff, tree.setup
            form = self.equations.extended(self.active, setup.form.lower, setup.form.upper)
            pool = setup.pool.on_first(setup.own_columns, form.cost.size)
            tree.change_setup(replace(setup, form=form, pool=pool, version=setup.version + 1))
        else:
            self.backoff *= 2
        wait = max(settings.pricing_interval, self.backoff * (effort.work - started))
        self.due = effort.work + wait
