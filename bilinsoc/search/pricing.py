"""Price RLT's dropped rows back in: deep in the tree, other rows bind than did at the root."""

import math
from dataclasses import replace

from bilinsoc.model.status import Status
from bilinsoc.relaxation.multiplication import Multiples
from bilinsoc.search.node import NOTHING_LEFT
from bilinsoc.search.tree import Tree
from bilinsoc.settings.work import SECOND

# New rows come in if they close this share of the best node's gap.
PAYS = 0.1

# Between two pricings the tree works for at least FIRST_WAIT, and for this many times the cost of
# the last one. The factor doubles whenever a pricing does not pay.
FIRST_WAIT, PATIENCE = 0.05 * SECOND, 4.0


class Pricing:
    def __init__(self, multiples: Multiples, work: float) -> None:
        self.multiples, self.patience = multiples, PATIENCE
        self.due = work + max(FIRST_WAIT, multiples.cost)

    def is_due(self, tree: Tree) -> bool:
        work, cutoff = tree.solver.relaxation.effort.work, tree.incumbent.cutoff
        wanted = bool(tree.queue) and cutoff < math.inf and not self.multiples.is_complete
        return wanted and work > self.due

    def price(self, tree: Tree) -> None:
        """Give the tree the rows that the best open node needs, if they are worth having."""
        multiples, relaxation, setting = self.multiples, tree.solver.relaxation, tree.setting
        deadline, cutoff = tree.incumbent.deadline, tree.incumbent.cutoff
        best = tree.queue[0]
        parent, tree.loaded = best.parent.unpacked(setting), None
        relaxation.load(parent.pool, parent.basis)
        box = parent.branch.sides[best.side].of(parent.lower, parent.upper)
        solution = relaxation.solve(deadline) if relaxation.narrow(*box) else NOTHING_LEFT
        if solution.status != Status.OK or solution.bound >= cutoff:
            self.due = relaxation.effort.work + FIRST_WAIT / 10
            return
        priced = multiples.price(relaxation, solution, deadline, keep=True)
        gain = priced[1].bound - solution.bound if priced else math.inf
        if priced and PAYS * (cutoff - solution.bound) < gain < math.inf:
            multiples.active, self.patience = priced[2], PATIENCE
            form = multiples.extended(multiples.active, setting.form.lower, setting.form.upper)
            pool = setting.pool.on_first(setting.own_columns, form.cost.size)
            tree.resettle(replace(setting, form=form, pool=pool, version=setting.version + 1))
        else:
            self.patience *= 2
        self.due = relaxation.effort.work + max(FIRST_WAIT, self.patience * multiples.cost)
