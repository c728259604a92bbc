"""Proposition 1: on a separable program, the semidefinite constraint adds nothing to McCormick.

Write u for the variables that are in products, on the unit box, and W for the matrix that stands
for (1, u)(1, u)ᵀ. This module solves the relaxation with and without W ⪰ 0. For a separable program
it also builds the proof's matrix from the McCormick solution, and checks it.
"""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.centring import centred
from bilinsoc.cuts.product_graph import components
from bilinsoc.cuts.sdp.moments import plain_program
from bilinsoc.cuts.sdp.rounds import Aim, solve_in_rounds
from bilinsoc.errors import InputError
from bilinsoc.forms.lifted import LiftedForm, lift_to_unit_box
from bilinsoc.lp.program import cost_unit
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.model.status import Status
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.bounding import root_bound
from bilinsoc.relaxation.plan import plan
from bilinsoc.relaxation.pool import cleaned
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.relaxation.relaxation import Relaxation
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.settings.work import SECOND
from bilinsoc.tolerances import FEASIBILITY

# A separable program with more products than this is left to its witness.
MOST_PRODUCTS = 1_000

# The SDP's value is the point here, so it gets far more patience than as cuts, and this much work.
PATIENCE, WORK = 1e3, 120 * SECOND

# A bound this share short of a value that it should reach is not the SDP's value.
SHORT = 1e-5

# Up to this order the witness's eigenvalues are computed from the dense matrix.
DENSE = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class Witness:
    """The proof's W* = (1, u)(1, u)ᵀ + diag(0, `spread`), for the variables `names`.

    `violation` is the most by which it misses a row or a McCormick inequality. `min_eigenvalue` is
    W*'s own; for a huge W* it is the lower bound min(0, least eigenvalue of `spread`).
    """

    names: tuple[str, ...]
    u: Vector
    spread: sp.csr_array
    min_eigenvalue: float
    violation: float

    @property
    def matrix(self) -> Vector:
        return _dense(self.u, self.spread)

    @property
    def holds(self) -> bool:
        return self.min_eigenvalue >= -FEASIBILITY and self.violation <= FEASIBILITY

    def __repr__(self) -> str:
        return (
            f"<Witness: order {self.u.size + 1}, least eigenvalue {self.min_eigenvalue:.1e}, "
            f"violation {self.violation:.1e}>"
        )


@dataclass(frozen=True)
class SdpCheck:
    """McCormick's bound and the SDP's, in the model's own sense and units.

    Attributes:
        status: as for `bound`.
        mccormick_bound: the bound of McCormick's relaxation.
        sdp_bound: the bound with the semidefinite constraint added.
        separable: whether each variable is in at most one product, and none is squared.
        solved: whether `sdp_bound` comes from an SDP solver. If not, it repeats McCormick's bound,
            which is the SDP's value if the witness holds, and otherwise the best bound known.
        witness: for a separable problem, the matrix of the paper's Proposition 1; otherwise None.
        safe: false if a bound rests on a solver's tolerance.
    """

    status: Status
    mccormick_bound: float
    sdp_bound: float
    separable: bool
    solved: bool
    witness: Witness | None
    safe: bool = True

    @property
    def difference(self) -> float:
        """How much stronger the SDP bound is."""
        same = self.sdp_bound == self.mccormick_bound
        return 0.0 if same else abs(self.sdp_bound - self.mccormick_bound)


def compare_with_sdp(problem: Problem, deadline: Deadline) -> SdpCheck:
    separable = np.unique(problem.products).size == problem.products.size
    root, rng = RootRecord(presolve(problem, thorough=False)), np.random.default_rng(0)
    root = root_bound(root, plan("none", problem), deadline, rng, needs_factors=True)
    model, factor = root.presolved.model, root.presolved.factor
    bound = factor * root.bound
    check = SdpCheck(root.status, bound, bound, separable, False, None, root.safe)
    if root.status != Status.OK or root.relaxation is None or not model.products.size:
        return check
    form, n = cast(LiftedForm, root.relaxation.form), len(model.names)  # as it was asked for
    if separable and form.model is model:
        unit = lift_to_unit_box(model, form.lower[:n], form.upper[:n])
        values = unit.embedding @ root.solution.values + unit.offset
        check = replace(check, witness=_witness(model, unit, values))
        if len(model.products) > MOST_PRODUCTS:
            return check
    try:
        root, status = _raised_to_sdp(root, root.relaxation, form, deadline)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    if status == Status.SOLVER_ERROR and check.witness and check.witness.holds:
        return check
    solved, safe = status in (Status.OK, Status.INFEASIBLE), check.safe and root.safe
    return replace(check, status=status, sdp_bound=factor * root.bound, solved=solved, safe=safe)


def _raised_to_sdp(
    root: RootRecord, relaxation: Relaxation, form: LiftedForm, deadline: Deadline
) -> tuple[RootRecord, Status]:
    """The record with whatever bound the SDP's duals prove, and how the solve ended."""
    if not (blocks := _blocks(form)):
        return root, Status.OK
    floor, box = root.bound, (form.lower, form.upper)
    sdp, aim = plain_program(form, blocks), Aim(floor, patience=PATIENCE)
    outcome = solve_in_rounds(sdp, aim, WORK, root.effort, deadline)
    if outcome.certificate is None:
        return root, deadline.status if deadline.passed else Status.SOLVER_ERROR
    proof = outcome.certificate.bound()
    if outcome.estimate == math.inf:
        root = root.with_bound(math.inf)
        return root, root.status
    tolerance = SHORT * max(abs(outcome.estimate), cost_unit(form.cost))
    if proof.safe:
        root = root.with_bound(proof.value)
    if root.bound < outcome.estimate - tolerance / 100 and not deadline.passed:
        # Wide or unbounded columns need the exact duals that an LP finds.
        cuts = outcome.certificate.cuts(*box, lasting=False)
        relaxation.add(cleaned(cuts, root.solution.values, box, relaxation.lp.scale)[0], "sdp")
        root = root.with_solution(relaxation, relaxation.solve(deadline), deadline.elapsed)
    if root.status == Status.INFEASIBLE:
        return root, root.status
    if deadline.passed:
        return root, deadline.status
    return root, Status.OK if outcome.estimate >= floor - tolerance else Status.SOLVER_ERROR


def _blocks(form: LiftedForm) -> list[Indices]:
    """W has a cone for each connected group of products. Between groups, u_i·u_j completes it."""
    wide = centred(form.lower[form.pairs], form.upper[form.pairs])[2].all(axis=1)
    blocks = components(form.pairs[wide])
    if (largest := max(map(len, blocks), default=0)) > SETTINGS.cuts.sdp_largest_order:
        raise InputError(
            f"the model is not separable and its products link {largest} variables, but the SDP "
            f"can be solved for at most {SETTINGS.cuts.sdp_largest_order}"
        )
    return blocks


def _witness(problem: Problem, form: LiftedForm, values: Vector) -> Witness:
    """u_i on the diagonal, the McCormick w at each pair, and u_i·u_j everywhere else."""
    count, order = len(form.pairs), form.pairs.T.ravel()
    u, w = values[order], values[form.variable_count :]
    variance, covariance = u - u * u, w - u[:count] * u[count:]
    spread = sp.diags_array([covariance, variance, covariance], offsets=[-count, 0, count]).tocsr()
    program = Relaxation(form).program()
    activity = program.rows @ values
    misses = [program.row_lower - activity, activity - program.row_upper, -w, -u, u - 1]
    if u.size < DENSE:
        matrix = _dense(u, spread)
        least, products = np.linalg.eigvalsh(matrix)[0], matrix[1:, 1:]
        misses += [products - np.minimum.outer(u, u), np.add.outer(u, u) - 1 - products, -products]
    else:
        mean, half = (
            (variance[:count] + variance[count:]) / 2,
            (variance[:count] - variance[count:]) / 2,
        )
        least = min((mean - np.hypot(half, covariance)).min(), 0.0)
    violation = max(float(miss.max(initial=0.0)) for miss in misses)
    return Witness(tuple(problem.names[i] for i in order), u, spread, float(least), violation)


def _dense(u: Vector, spread: sp.csr_array) -> Vector:
    matrix = np.outer(np.append(1.0, u), np.append(1.0, u))
    matrix[1:, 1:] += spread.toarray()
    return matrix
