"""The native engine: heuristics, the root, and then branch and cut, all with safe bounds."""

import math
from dataclasses import replace

import numpy as np

from bilinsoc.errors import UnboundedProductError
from bilinsoc.heuristics.primal import WIDE_WORK, Primal
from bilinsoc.lp.program import Effort
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.formulation import Formulation, formulate, has_wide_box
from bilinsoc.relaxation.plan import Plan
from bilinsoc.relaxation.record import RootBound
from bilinsoc.relaxation.root import Root
from bilinsoc.search.parallel import Coordinator, Workers
from bilinsoc.search.pricing import Pricing
from bilinsoc.search.setting import Setting
from bilinsoc.search.tree import Tree
from bilinsoc.settings.work import SECOND
from bilinsoc.state.incumbent import Incumbent

# The root may take this share of the time, which leaves some to use its solution. Its tightening
# may take the second share, as work, but no more than so many seconds' worth.
ROOT_SHARE, TIGHTENING_SHARE, MOST_TIGHTENING = 0.8, 0.25, 30.0

# The work for a first solution whose objective is to bound a factor that nothing else does.
ENDLESS_WORK = 0.1 * SECOND

# Workers join after this much work: by then they have started, and the pseudocosts are known.
ALONE = 0.5 * SECOND


class Native:
    """A search that can be paused and resumed. It reports to the incumbent.

    `verdict` is None until the search has ended by itself.
    """

    def __init__(self, incumbent: Incumbent, plan: Plan, rng: np.random.Generator) -> None:
        self.incumbent, self.plan, self.rng = incumbent, plan, rng
        self.primal, self.effort = Primal(incumbent, rng), Effort()
        self.root: Root | None = None
        self.record: RootBound | None = None
        self.tree: Tree | None = None
        self.pricing: Pricing | None = None
        self.verdict: Status | None = None
        self.lifted, self.safe = False, True

    @property
    def is_sure(self) -> bool:
        """Whether safe bounds alone have settled the matter."""
        incumbent = self.incumbent
        return (
            incumbent.proved == math.inf or incumbent.gap_of(incumbent.proved) <= incumbent.target
        )

    def solve_root(self, share: float = ROOT_SHARE, work: float | None = None) -> None:
        """Raises UnboundedProductError if a factor has no bound, even with the incumbent's help."""
        incumbent, deadline = self.incumbent, self.incumbent.deadline
        record = RootBound(incumbent.presolved, deadline.share(share), effort=self.effort)
        record.on_round = lambda _: incumbent.raise_bound(record.bound, record.safe)
        formulation, self.record = self._formulation(record), record
        if formulation is None:
            record.raise_bound(math.inf)
        else:
            self.primal.suit(formulation)
            seconds = min(TIGHTENING_SHARE * deadline.seconds, MOST_TIGHTENING)
            work = SECOND * seconds if work is None else work
            self.root = Root(record, formulation, self.plan, self.rng, work, primal=self.primal)
            self.root.run()
        self.safe = record.safe and record.safe_box
        incumbent.raise_bound(record.bound, record.safe)
        if record.status == Status.UNBOUNDED:
            self.verdict = self._unbounded_if_feasible()
        self._judge(exhausted=record.bound >= record.cutoff)

    def search(self, work: float = math.inf, workers: Workers | None = None) -> None:
        """Branch for about so much work, or until the deadline or the verdict.

        With workers it must be the last call, since their tasks are called off at its end.
        """
        incumbent, end = self.incumbent, self.effort.work + work
        coordinator: Coordinator | None = None
        try:
            while self.verdict is None and self.effort.work < end and not incumbent.deadline.passed:
                tree = self.tree = self.tree or self._planted()
                if self.pricing is not None and self.pricing.is_due(tree):
                    self.pricing.price(tree)
                if coordinator is not None and coordinator.tree is tree:
                    coordinator.step()
                elif workers is not None and self._is_worth_sharing(tree, workers):
                    coordinator = Coordinator(tree, workers, self.rng)
                elif tree.has_nodes:
                    tree.step()
                    if tree.latest is not None:
                        self.primal.spend(tree.solver.relaxation, tree.latest, tree.box)
                self._take_stock(tree)
        finally:
            if coordinator is not None:
                coordinator.finish()
        if coordinator is not None and self.verdict is None:
            self._take_stock(coordinator.tree)

    def _is_worth_sharing(self, tree: Tree, workers: Workers) -> bool:
        return len(tree.queue) >= min(2 * workers.count, 16) and self.effort.work > ALONE

    def _take_stock(self, tree: Tree) -> None:
        self.incumbent.raise_bound(tree.bound, self.safe and tree.solver.safe)
        self._judge(exhausted=not tree.is_open)

    def _planted(self) -> Tree:
        """A tree whose root is solved and branched on. It has an LP of its own, because the root's
        box and cuts may yet go to another solver."""
        root = self.root
        assert root is not None
        relaxation, formulation, useful = root.relaxation, root.formulation, root.useful()
        setting = Setting(
            form=replace(relaxation.form, lower=relaxation.lower, upper=relaxation.upper),
            families=tuple(family for family, _ in useful),
            pool=relaxation.pool,
            lookahead=formulation.lookahead and not root.sdp.leads,
            node_gain=formulation.node_gain,
            obbt_gain=math.inf if root.sdp.leads else formulation.obbt_gain,
            plunge=formulation.plunge,
            first_order=formulation.first_order,
            own_columns=formulation.form.cost.size,
        )
        tree, multiples = Tree(setting, self.primal, self.effort, useful), formulation.multiples
        tree.solver.relaxation.load(relaxation.pool, relaxation.lp.basis)
        self.pricing = None if multiples is None else Pricing(multiples, self.effort.work)
        solution = tree.solver.solve(relaxation.lower, relaxation.upper, None)
        tree.branch(solution, root.record.solution.bound)
        return tree

    def _formulation(self, record: RootBound) -> Formulation | None:
        model, primal = self.incumbent.problem, self.primal
        if has_wide_box(model):
            primal.explore(WIDE_WORK)
        for last_try in (False, True):
            record.cutoff = primal.cutoff
            options = {"lifted": self.lifted, "searching": True}
            try:
                return formulate(
                    model, self.plan, record.deadline, self.effort, record.cutoff, **options
                )
            except UnboundedProductError:
                if last_try:
                    raise
            primal.explore(ENDLESS_WORK)
        return None

    def _judge(self, exhausted: bool) -> None:
        incumbent = self.incumbent
        if self.verdict is not None:
            return
        if incumbent.closed:
            self.verdict = Status.OPTIMAL
        elif incumbent.bound == math.inf:
            self.verdict = Status.INFEASIBLE
        elif exhausted and not incumbent.deadline.passed:
            if self.root is not None and self.root.formulation.reduced is not None:
                self.lifted, self.tree = True, None  # it copes with ranges that the other cannot
                self.solve_root()
            else:
                self.verdict = Status.SOLVER_ERROR

    def _unbounded_if_feasible(self) -> Status | None:
        """The relaxation has a ray, on which every product stays as it is."""
        incumbent = self.incumbent
        model = incumbent.problem
        self.safe = False
        if incumbent.point is not None:
            return Status.UNBOUNDED
        flat = replace(model, cost=0 * model.cost, product_cost=0 * model.product_cost)
        search = Native(Incumbent(presolve(flat), 1.0, incumbent.deadline), self.plan, self.rng)
        search.solve_root()
        search.search()
        if search.verdict == Status.INFEASIBLE:
            incumbent.raise_bound(math.inf, search.incumbent.proved == math.inf)
        return Status.UNBOUNDED if search.verdict == Status.OPTIMAL else search.verdict
