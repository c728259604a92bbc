"""The native engine: a first solution, the root, and then branch and cut, all with safe bounds."""

import math
from dataclasses import replace

import numpy as np

from bilinsoc.cuts.interface import Purpose
from bilinsoc.forms.choice import NO_NEEDS, Needs, has_local_search
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import Presolved, presolve
from bilinsoc.relaxation.formulation import formulate
from bilinsoc.relaxation.gain import gain
from bilinsoc.relaxation.plan import Plan, plan
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.root import Root
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.search.parallel import Coordinator, Workers
from bilinsoc.search.pricing import TreePricing
from bilinsoc.search.primal import HeuristicScheduler
from bilinsoc.search.setup import TreeSetup
from bilinsoc.search.tree import Tree
from bilinsoc.settings import SETTINGS
from bilinsoc.state.state import State


class NativeEngine:
    """A search that can be paused and resumed. It reports its bounds and solutions to `state`.

    `solve_root` and `search` return a verdict, or None if the search can go on. SOLVER_ERROR
    means that it has run out of nodes without closing the gap.

    Args:
        root_share: the share of the time limit that the root may spend seeking a first solution.
    """

    def __init__(
        self, state: State, plan: Plan, rng: np.random.Generator, root_share: float = 0.0
    ) -> None:
        self.state, self.plan, self.rng, self.effort = state, plan, rng, Effort()
        self.heuristics = HeuristicScheduler(
            state.incumbent, state.deadline, rng, state.is_closed, root_share
        )
        self.root: Root | None = None
        self.tree: Tree | None = None
        self._pricing: TreePricing | None = None

    @property
    def bound(self) -> float:
        """This engine's dual bound, without any that another engine has reported to the state."""
        root_bound = -math.inf if self.root is None else self.root.record.bound
        return root_bound if self.tree is None else max(root_bound, self.tree.bound)

    def find_first_solution(self) -> None:
        """Run the heuristics before the root: a cutoff prunes, and may bound free variables."""
        if not has_local_search(self.state.model):
            self.heuristics.find_first(SETTINGS.schedule.first_solution_share)

    def solve_root(self, work: float, deadline: Deadline, needs: Needs = NO_NEEDS) -> Status | None:
        """Solve the root with `work` for tightening. A rival form is solved too, and may win."""
        state, had_solution, self.tree = self.state, self.state.incumbent.best is not None, None
        root = self._root(work, deadline, needs)
        if root and root.unbounded_factors and not had_solution and state.incumbent.best:
            root = self._root(work, deadline, needs)  # the solution's objective may give bounds
        if root and (rival_needs := root.formulation.choice.rival) and not deadline.passed:
            rival = self._root(work, deadline, rival_needs)
            lead = (
                gain(rival.record.bound, root.record.bound, state.incumbent.value) if rival else 0
            )
            root = root if lead > SETTINGS.root.lead_over_rival else rival or root
        self.root = root or self.root
        if root is None or state.verdict is not None:
            return state.verdict
        if root.record.status == Status.UNBOUNDED:
            return self._unbounded_if_feasible()
        is_stuck = root.record.relaxation is None or root.record.bound >= root.record.cutoff
        return self._after_exhaustion() if is_stuck else None

    def search(
        self, work: float = math.inf, workers: Workers | None = None, seconds: float = math.inf
    ) -> Status | None:
        """Branch for about so much work or so many seconds, or until the deadline.

        With workers it must be the last call, since their tasks are called off at its end.
        """
        state, end, verdict = self.state, self.effort.work + work, self.state.verdict
        turn = Deadline(seconds)
        while verdict is None and self.effort.work < end and not state.deadline.passed:
            tree = self.tree = self.tree or self._new_tree()
            if workers is not None and self._is_worth_sharing(tree, workers):
                self._search_with(Coordinator(tree, workers), tree)
            elif len(tree.queue):
                self._step(tree)
            self._report_bound(tree)
            verdict = state.verdict or (
                self._after_exhaustion() if tree.queue.is_exhausted else None
            )
            if turn.passed:
                break
        return verdict

    def _root(self, work: float, deadline: Deadline, needs: Needs) -> Root | None:
        """Choose a form and solve its root. None if the solve is settled without one."""
        state, cutoff = self.state, self.state.incumbent.cutoff
        if state.verdict is not None:
            return None
        formulation = formulate(
            state.model, self.plan, Purpose(True), cutoff, deadline, self.effort, needs
        )
        if formulation is None:
            state.raise_bound(cutoff, safe=True)
            return None
        self.heuristics.use_form(formulation.choice)
        root = Root(
            *(formulation, RootRecord(state.presolved, self.effort, cutoff=cutoff), self.plan),
            *(deadline, self.rng, work),
            heuristics=self.heuristics,
            on_round=lambda latest: state.raise_bound(latest.bound, latest.safe),
        )
        root.run()
        state.raise_bound(root.record.bound, root.record.safe)
        return root

    def _new_tree(self) -> Tree:
        """Start a tree on a new LP. The root's stays as it is, since SCIP may yet get its cuts."""
        root = self.root
        assert root is not None
        relaxation, separators = root.relaxation, root.tree_separators()
        setup = TreeSetup(
            form=replace(relaxation.form, lower=relaxation.lower, upper=relaxation.upper),
            families=tuple(separators),
            pool=relaxation.pool,
            tactics=root.tactics,
            own_columns=root.formulation.choice.form.cost.size,
        )
        tree, equations = (
            Tree(setup, self.heuristics, self.effort, separators),
            root.formulation.equations,
        )
        due = 1.25 * self.effort.work + SETTINGS.tree.pricing_interval
        self._pricing = TreePricing(equations, root.rlt_rows, due) if equations else None
        solution = root.record.solution
        tree.start(relaxation.lp.basis, solution.bound if solution.safe else -math.inf)
        return tree

    def _step(self, tree: Tree) -> None:
        if self._pricing is not None:
            self._pricing.step(tree)
        before, guide = tree.node_count, tree.step()
        self.state.log.count_nodes(tree.node_count - before)
        if guide is not None:
            self.heuristics.at_node(tree.setup.form, guide, self.effort.work)

    def _is_worth_sharing(self, tree: Tree, workers: Workers) -> bool:
        enough_nodes = len(tree.queue) >= min(2 * workers.count, 16)
        return enough_nodes and self.effort.work > SETTINGS.tree.work_alone

    def _search_with(self, coordinator: Coordinator, tree: Tree) -> None:
        state, counted = self.state, 0
        try:
            while not (state.verdict or tree.queue.is_exhausted or state.deadline.passed):
                if self._pricing is not None:
                    self._pricing.step(tree)
                coordinator.step()
                state.log.count_nodes(coordinator.node_count - counted)
                counted = coordinator.node_count
                self._report_bound(tree)
        finally:
            coordinator.finish()
            state.log.count_nodes(coordinator.node_count - counted)

    def _report_bound(self, tree: Tree) -> None:
        """An infinite bound is safe: with no cutoff, only proofs of infeasibility close nodes."""
        self.state.raise_bound(tree.bound, tree.safe or tree.bound == math.inf)

    def _after_exhaustion(self) -> Status | None:
        """No node is left, yet the gap is open. Start again in the fallback form, if any."""
        assert self.root is not None
        if self.state.deadline.passed:
            return None
        if (needs := self.root.formulation.choice.fallback) is None:
            return Status.SOLVER_ERROR
        deadline = self.state.deadline.share(SETTINGS.schedule.root_share)
        return self.solve_root(self.root.work, deadline, needs)

    def _unbounded_if_feasible(self) -> Status:
        """The root has an improving ray of the model, which is thus unbounded if it is feasible."""
        state, model = self.state, self.state.model
        if state.incumbent.point is not None:
            return Status.UNBOUNDED
        flat = replace(model, cost=0 * model.cost, product_cost=0 * model.product_cost)
        found, verdict = solve_natively(presolve(flat), 1.0, state.deadline, self.rng)
        if verdict == Status.INFEASIBLE:
            state.raise_bound(math.inf, safe=True)
        elif found.incumbent.best is not None:
            is_feasible = state.incumbent.accepts(found.incumbent.best.user_point)
            return Status.UNBOUNDED if is_feasible else Status.SOLVER_ERROR
        return verdict or state.deadline.status


def solve_natively(
    presolved: Presolved,
    gap: float,
    deadline: Deadline,
    rng: np.random.Generator,
    work: float = math.inf,
    start: Vector | None = None,
) -> tuple[State, Status | None]:
    """Run a separate native search for about `work`, and return its state and verdict.

    `start` is a point of the presolved model.
    """
    state, schedule = State(presolved, gap, deadline), SETTINGS.schedule
    engine = NativeEngine(state, plan("auto", presolved.model), rng, schedule.root_solution_share)
    if start is not None:
        state.incumbent.offer(start)
    engine.find_first_solution()
    root_work = min(work / 2, SETTINGS.root.work_for_bound)
    verdict = engine.solve_root(root_work, deadline.share(schedule.root_share))
    return state, verdict or engine.search(work)
