"""A form's envelope on a box, with its cuts, kept in step with a solver."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.cones import CONE_TANGENTS
from bilinsoc.cuts.conic_rows import conic_rows
from bilinsoc.cuts.interface import ConicCut
from bilinsoc.forms.form import Form
from bilinsoc.lp.backends.conic import solve_conic, suitable_solver
from bilinsoc.lp.backends.first_order import FirstOrderLP
from bilinsoc.lp.backends.scaled_lp import ScaledLP
from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.lp.program import Answer, Effort, Program, Solution, cost_unit
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.lp.safe.linear_bound import SafeBound
from bilinsoc.lp.safe.safe_bound import safe_bound
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.model.status import Status
from bilinsoc.relaxation.pool import Pool
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tightening.propagation import Propagator
from bilinsoc.tolerances import AT_BOUND, FORGIVEN_VALUE, IDLE_DUAL_SHARE

# A conic solver looks at the clock only between iterations, and not during its set-up. So it is
# stopped early by the time that this many iterations of its last solve took.
RESERVE = 3


# The solver name for outer approximation: cuts stand for the cones, and the LP stays warm.
OUTER = "outer"


class Relaxation:
    """The convex relaxation of a form on a box, with its cuts and its solver.

    Args:
        solver: "auto" is a warm LP while there is no cone, and a conic solver otherwise. OUTER is a
            warm LP unless conic cuts are added. Any other name is that of a conic solver.
        first_order: an LP solver to use in place of HiGHS.
    """

    def __init__(
        self,
        form: Form,
        solver: str = "auto",
        effort: Effort | None = None,
        first_order: FirstOrderLP | None = None,
    ) -> None:
        self.form, self.solver, self.effort = form, solver, effort or Effort()
        self.lower, self.upper = form.lower.copy(), form.upper.copy()
        self.lp = ScaledLP(form, form.envelope(self.lower, self.upper), first_order)
        self.pool = replace(Pool.empty(form.cost.size), cuts=self.lp.cuts)
        self.conic: list[tuple[str, ConicCut]] = []
        self._reserve = 0.0

    @cached_property
    def propagate(self) -> Propagator:
        return self.form.propagator()

    @property
    def counts(self) -> dict[str, int]:
        """The number of cuts of each family."""
        return dict(Counter([*self.pool.families, *(family for family, _ in self.conic)]))

    @property
    def is_warm(self) -> bool:
        linear = self.solver == OUTER or (self.solver == "auto" and not len(self.form.cones))
        return linear and not self.conic

    def inside(self, solution: Solution) -> Mask:
        """Which columns are off their bounds."""
        return np.minimum(solution.values - self.lower, self.upper - solution.values) > AT_BOUND

    def set_box(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        self.lp.set_box(lower, upper, self.form.envelope(lower, upper))

    def narrow(self, lower: Vector, upper: Vector, cutoff: float = math.inf) -> bool:
        """Take this box, tightened by propagation. False if it has no point within the cutoff."""
        box = self.propagate(lower, upper, cutoff)
        if box is not None:
            self.set_box(*box)
        return box is not None

    def add(self, cuts: LinearCuts | list[ConicCut], family: str) -> None:
        if not isinstance(cuts, LinearCuts):
            self.conic += [(family, cut) for cut in cuts]
        elif len(cuts):
            self.lp.add_cuts(cuts)
            families = np.concatenate([self.pool.families, np.full(len(cuts), family, object)])
            ages = np.concatenate([self.pool.ages, np.zeros(len(cuts), np.int64)])
            self.pool = Pool(self.lp.cuts, families, ages)

    def load(self, pool: Pool, basis: Basis | None = None) -> None:
        """Replace the linear cuts, and resume from a basis that was saved with the new ones."""
        self.pool = pool
        self.lp.load(pool.cuts, basis)

    def retire(self, solution: Solution) -> None:
        """Age the linear cuts, and remove those that have been idle for too long."""
        pool = self.pool
        if not len(pool):
            return
        idle = self.lp.idle_cuts() if self.is_warm else ~self._binds(solution)[: len(pool)]
        ages = (pool.ages + 1) * idle
        if (young := ages < SETTINGS.cuts.max_age).all():
            self.pool = Pool(pool.cuts, pool.families, ages)
        else:
            self.lp.keep_cuts(young)
            self.pool = Pool(self.lp.cuts, pool.families[young], ages[young])

    def binding(self, solution: Solution) -> tuple[Pool, list[ConicCut]]:
        """The cuts with a nonzero dual in the latest solution; all, if that solve was cut short."""
        conic = [cut for _, cut in self.conic]
        binds = self._binds(solution) if solution.status == Status.OK else np.zeros(0, bool)
        if binds.size < len(self.pool) + len(conic):
            return self.pool, conic
        kept = zip(conic, binds[binds.size - len(conic) :], strict=True)
        return self.pool[np.flatnonzero(binds[: len(self.pool)])], [c for c, keep in kept if keep]

    def linear_program(self) -> Program:
        """The relaxation without any cone."""
        cost, constant, lower, upper, rows, row_upper, _ = self.lp.flat
        matrix = sp.csr_array(
            (rows.data, rows.indices, rows.starts), (len(rows), cost.size), copy=True
        )
        matrix.eliminate_zeros()
        return Program(
            cost=cost,
            constant=constant,
            lower=lower,
            upper=upper,
            rows=matrix,
            row_lower=rows.rhs,
            row_upper=row_upper,
        )

    def without_cone_cuts(self) -> Program:
        """The LP without the cones' tangents, which only slow a solver that gets the cones too."""
        program, idle = self.linear_program(), self.pool.families == CONE_TANGENTS.name
        kept = np.delete(
            np.arange(program.row_lower.size), self.lp.first_cut + np.flatnonzero(idle)
        )
        row_lower, row_upper = program.row_lower[kept], program.row_upper[kept]
        return replace(program, rows=program.rows[kept], row_lower=row_lower, row_upper=row_upper)

    def program(self) -> Program:
        program = self.linear_program()
        program = replace(program, cones=self.form.cones.widened(program.cost.size))
        return with_conic_cuts(program, [cut for _, cut in self.conic])

    def solve(
        self, deadline: Deadline, cutoff: float = math.inf, limit: int | None = None
    ) -> Solution:
        """Solve and check. A warm LP may stop at the cutoff, or at `limit` iterations."""
        if not self.is_warm:
            return self._solve_conic(deadline)
        solution = self._solve_warm(deadline, cutoff, limit)
        if solution.status == Status.SOLVER_ERROR and limit is None:
            self.lp.forget_basis()
            solution = self._solve_warm(deadline, math.inf, None)
        return solution

    def _solve_warm(self, deadline: Deadline, cutoff: float, limit: int | None) -> Solution:
        lp = self.lp
        answer = lp.solve(deadline, cutoff, limit)
        self.effort.count(answer)
        duals = answer.row_duals
        if answer.status != Status.INFEASIBLE:
            bound = None if duals is None else lp.bound(duals, correct=limit is None)
            return self._solution(answer, bound, is_probe=limit is not None)
        if proves_infeasible(lp.flat, duals):
            return Solution(Status.INFEASIBLE, math.inf)
        program = self.linear_program()
        return _refuted(program, ScaledLP(_elastic(program)).solve(deadline), deadline)

    def _solve_conic(self, deadline: Deadline) -> Solution:
        program = self.program()
        answer = self._fresh(program, deadline)
        self.effort.count(answer)
        if answer.status == Status.INFEASIBLE:
            first = _refuted(program, answer, deadline)
            if first.status == Status.INFEASIBLE:
                return first
        elif answer.status != Status.SOLVER_ERROR:
            duals = answer.row_duals
            bound = None if duals is None else safe_bound(program, duals, answer.cone_duals)
            return self._solution(answer, bound)
        return _refuted(program, self._fresh(_elastic(program), deadline), deadline)

    def _fresh(self, program: Program, deadline: Deadline) -> Answer:
        early = Deadline(deadline.remaining - self._reserve, parent=deadline)
        answer = Answer(deadline.status)
        if not early.passed:
            named = self.solver not in ("auto", OUTER)
            answer = solve_conic(program, self.solver if named else suitable_solver(program), early)
            self._reserve = RESERVE * answer.seconds / max(answer.iterations, RESERVE)
        if early.passed:
            deadline.expire()
        return answer

    def _solution(
        self, answer: Answer, bound: SafeBound | None, is_probe: bool = False
    ) -> Solution:
        """A solver's answer with the bound that its duals prove.

        A bound that is not safe is dropped if the residuals that it ignores matter at the solver's
        point. It is dropped too if the solver did not converge, except in strong branching
        (`is_probe`), where it serves only as an estimate.
        """
        values, duals, size = answer.values, answer.row_duals, self.form.cost.size
        if answer.status == Status.UNBOUNDED or values is None or duals is None or bound is None:
            return Solution(Status.SOLVER_ERROR if answer.status == Status.OK else answer.status)
        reduced_costs = bound.reduced_costs[:size]
        if not bound.safe and (
            not (answer.converged or is_probe)
            or bound.leaks @ np.abs(values) > FORGIVEN_VALUE * (1.0 + abs(bound.value))
        ):
            bound = bound._replace(value=-math.inf, safe=True)
        return Solution(answer.status, bound.value, bound.safe, values[:size], duals, reduced_costs)

    def _binds(self, solution: Solution) -> Mask:
        """Which rows have a nonzero dual: the linear cuts, and then the rows of conic cuts."""
        duals = np.abs(solution.row_duals[self.lp.first_cut :])
        return duals > (0.0 if self.is_warm else IDLE_DUAL_SHARE * cost_unit(self.form.cost))


def with_conic_cuts(program: Program, cuts: list[ConicCut]) -> Program:
    """The program with the cuts' rows, columns and cones."""
    if not cuts:
        return program
    added = conic_rows(cuts, program.cost.size)
    return replace(
        program,
        cost=np.append(program.cost, np.zeros(added.lower.size)),
        lower=np.append(program.lower, added.lower),
        upper=np.append(program.upper, added.upper),
        cones=program.cones + added.second_order_cones(),
    ).with_rows(added.rows, added.rhs)


def _refuted(program: Program, answer: Answer, deadline: Deadline) -> Solution:
    """The solution "infeasible", if the answer's duals prove it."""
    if proves_infeasible(program, answer.row_duals, answer.cone_duals):
        return Solution(Status.INFEASIBLE, math.inf)
    return Solution(deadline.status if deadline.passed else Status.SOLVER_ERROR)


def _elastic(program: Program) -> Program:
    """Minimise the rows' total violation. If that is positive, its duals are a Farkas ray."""
    count = program.row_lower.size
    stretch = sp.eye_array(count, format="csr")
    return replace(
        program,
        cost=np.append(np.zeros(program.cost.size), np.ones(2 * count)),
        lower=np.append(program.lower, np.zeros(2 * count)),
        upper=np.append(program.upper, np.full(2 * count, np.inf)),
        rows=sp.hstack([program.rows, stretch, -stretch], format="csr"),
        cones=program.cones.widened(program.cost.size + 2 * count),
    )
