"""The tangent LP's counterpart for a model with cones, which it keeps whole.

A cone with nonlinear entries is elastic like a row: at a penalty, its entries may be moved along
a fixed direction into the cone.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.steps import Box
from bilinsoc.heuristics.tangent_lp import Step
from bilinsoc.lp.backends.conic import solve_conic, suitable_solver
from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.lp.program import Effort, Program
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline

# The work of building one program.
SET_UP = 60_000


class TangentConic:
    """Its columns are the moves of the variables, and then the slacks."""

    def __init__(self, derivatives: Derivatives, effort: Effort) -> None:
        self.derivatives, self.effort = derivatives, effort
        count, cones = derivatives.row_count, derivatives.cones
        raised, lowered = derivatives.elastic_rows()
        moved = np.flatnonzero(derivatives.by_constraint(derivatives.curved.astype(float))[count:])
        self.elastic = np.concatenate([raised, lowered, count + moved])
        entries = np.arange(cones.offset.size)
        self.inwards = sp.csc_array((cones.centres(), (entries, cones.owners)))
        rows = sp.eye_array(count, format="csc")
        slacks = [sp.hstack([rows[:, raised], -rows[:, lowered]]), self.inwards[:, moved]]
        self.slacks = sp.block_diag(slacks, format="csr")

    def solve(
        self,
        point: Vector,
        box: Box,
        penalties: Vector,
        extra_cost: Vector,
        basis: Basis,
        deadline: Deadline,
    ) -> Step | None:
        """The best point of the box; None if there is none."""
        derivatives, (lower, upper) = self.derivatives, box
        values, slopes = derivatives.values(point), derivatives.slopes(point)
        if not np.isfinite(values).all():
            return None
        rows = sp.hstack([derivatives.jacobian(slopes)[:-1], self.slacks], format="csr")
        count = derivatives.row_count
        program = Program(
            cost=np.append(derivatives.gradient(slopes) + extra_cost, penalties[self.elastic]),
            constant=0.0,
            lower=np.append(lower - point, np.zeros(self.elastic.size)),
            upper=np.append(upper - point, np.full(self.elastic.size, np.inf)),
            rows=rows[:count],
            row_lower=derivatives.row_lower - values[:count],
            row_upper=derivatives.row_upper - values[:count],
            cones=replace(derivatives.cones, rows=rows[count:], offset=values[count:-1]),
        )
        answer = solve_conic(program, suitable_solver(program), deadline)
        self.effort.count(answer)
        self.effort.work += SET_UP
        moves, row_duals, cone_duals = answer.values, answer.row_duals, answer.cone_duals
        if answer.status != Status.OK or moves is None or row_duals is None or cone_duals is None:
            return None
        end = np.clip(point + moves[: point.size], lower, upper)
        duals = np.abs(np.append(row_duals, cone_duals @ self.inwards))
        return Step(end, values + derivatives.along(slopes, end - point), duals, None)
