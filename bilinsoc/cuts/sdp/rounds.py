"""The SDP in rounds: solve a little, add violated candidates, drop slack ones, and again."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinsoc.cuts.sdp.certificate import Certificate, certificate
from bilinsoc.cuts.sdp.moments import MomentProgram
from bilinsoc.cuts.sdp.warm_start import Iterate
from bilinsoc.cuts.sdp.work import clarabel_work
from bilinsoc.lp.backends.conic import solve_conic
from bilinsoc.lp.backends.conic_solvers import ConicOptions
from bilinsoc.lp.program import Answer, Effort, Program
from bilinsoc.lp.safe.farkas import proves_infeasible
from bilinsoc.model.arrays import Vector
from bilinsoc.model.status import Status
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import SDP_ACCURACY

# A candidate enters if the solution lies this far outside it, and leaves if this far inside.
VIOLATED, SLACK = 1e-5, 1e-3


# Progress is measured over this many rounds, or over one once the solve has nearly settled.
WINDOW = {"SCS": 4, "CLARABEL": 2}

# Progress is worth having if it is this share of the gap that is left, or of the gain so far.
# Without a cutoff no search will follow, and a fifth of the latter is enough.
OF_GAP, OF_GAIN = 0.05, 0.01

# Once no candidate is violated, SCS converges fast, and this share of that progress will do.
LAST_STEPS = 0.2

# Of the bound itself, the first share matters only near the cutoff, and the second never.
OF_BOUND, NOISE = 1e-4, 1e-7

# SCS has failed if it stalls with its two bounds further apart than this share of its gain.
APART = 0.05


@dataclass(frozen=True)
class Aim:
    """What the rounds are to reach.

    Attributes:
        floor: the LP's bound before any SDP.
        cutoff: a bound that is enough.
        patience: divides the progress that a round must make for the rounds to go on.
    """

    floor: float
    cutoff: float = math.inf
    patience: float = 1.0

    def worthwhile(self, bound: float) -> float:
        """The least progress from this bound that justifies more rounds."""
        if bound < self.floor:
            return OF_GAP * (self.floor - bound) + NOISE * abs(self.floor)
        of_gain = OF_GAIN if self.cutoff < math.inf else OF_GAIN / 5
        enough = max(of_gain * (bound - self.floor), OF_BOUND * abs(bound))
        least = min(OF_GAP * (self.cutoff - bound), enough)
        return least / self.patience + NOISE * abs(bound)


@dataclass(frozen=True, eq=False)
class SdpResult:
    """The best certificate, the bound that it should give, and the iterate behind it.

    A proof of infeasibility has an infinite `estimate`, and no iterate.
    """

    estimate: float = -math.inf
    certificate: Certificate | None = None
    iterate: Iterate | None = None


def solve_in_rounds(
    sdp: MomentProgram,
    aim: Aim,
    work: float,
    effort: Effort,
    deadline: Deadline,
    earlier: Iterate | None = None,
) -> SdpResult:
    """Solve until the aim is met, progress stalls, or `work` is spent.

    Small matrices go to Clarabel. Others go to SCS, whose rounds are far cheaper; but it fails on
    badly scaled programs, and Clarabel then takes over if the work allows.
    """
    orders, limit = [len(layout) for layout in sdp.frame.layouts], effort.work + work
    start = Iterate.cold(sdp) if earlier is None else earlier.moved_to(sdp)
    if max(orders) <= SETTINGS.cuts.sdp_small_order and clarabel_work(orders) <= work:
        best = _rounds(start, "CLARABEL", aim, limit, effort, deadline)
        return best if best.certificate else _rounds(start, "SCS", aim, limit, effort, deadline)
    best = _rounds(start, "SCS", aim, limit, effort, deadline)
    affordable = (
        max(orders) <= SETTINGS.cuts.sdp_large_order
        and effort.work + clarabel_work(orders) <= limit
    )
    if affordable and _has_failed(best, aim):
        second = _rounds(best.iterate or start, "CLARABEL", aim, limit, effort, deadline)
        return second if second.estimate > best.estimate else best
    return best


def _rounds(
    iterate: Iterate, solver: str, aim: Aim, limit: float, effort: Effort, deadline: Deadline
) -> SdpResult:
    sdp, best, estimates, steps = iterate.sdp, SdpResult(), [], SETTINGS.cuts.sdp_few_steps
    most = SETTINGS.cuts.sdp_entering * sdp.frame.members.size
    while not deadline.passed and effort.work < limit:
        program = sdp.with_candidates(iterate.chosen)
        settings = ConicOptions(SDP_ACCURACY, steps, iterate.answer) if solver == "SCS" else None
        answer = solve_conic(_unboxed(sdp, program), solver, deadline, settings)
        effort.count(answer)
        effort.work += sdp.round_work
        iterate = replace(iterate, answer=answer)
        outcome = _checked(iterate, program)
        best = outcome if outcome.estimate > best.estimate else best
        if answer.values is None or outcome.iterate is None or best.estimate >= aim.cutoff:
            break
        estimates.append(best.estimate)
        iterate, violated = _exchanged(iterate, answer.values, most, exact=solver != "SCS")
        if not violated and (solver != "SCS" or answer.iterations < steps):
            break
        # The value of an unfinished solve says little, so a small gap alone ends nothing.
        apart = abs(float(program.cost @ answer.values) + program.constant - best.estimate)
        worthwhile = aim.worthwhile(best.estimate)
        window = 1 if violated <= most / 4 and apart <= worthwhile else WINDOW[solver]
        enough = worthwhile if violated else LAST_STEPS * worthwhile
        if len(estimates) > window and estimates[-1] - estimates[-1 - window] <= enough:
            break
        steps = SETTINGS.cuts.sdp_few_steps if violated > most else SETTINGS.cuts.sdp_more_steps
    return best


def _checked(iterate: Iterate, program: Program) -> SdpResult:
    """What the iterate's duals prove, whatever the solver says of them."""
    answer = iterate.answer
    if answer.row_duals is None or answer.cone_duals is None:
        return SdpResult()
    parts = iterate.sdp, iterate.chosen
    if answer.status == Status.INFEASIBLE or answer.values is None:
        program = replace(program, cost=np.zeros_like(program.cost), constant=0.0)
        proof = certificate(*parts, program, answer.row_duals, answer.cone_duals)
        is_proved = proves_infeasible(program, proof.row_duals, proof.cone_duals)
        return SdpResult(math.inf, proof) if is_proved else SdpResult()
    found = certificate(*parts, program, answer.row_duals, answer.cone_duals)
    return SdpResult(found.estimate(answer.values), found, iterate)


def _exchanged(iterate: Iterate, values: Vector, most: int, exact: bool) -> tuple[Iterate, int]:
    """Swap the iterate's slack rows for the most violated candidates, and count the violated."""
    sdp, chosen, answer = iterate.sdp, iterate.chosen, iterate.answer
    assert answer.row_duals is not None
    distances = sdp.distances(values)
    given, duals = np.split(answer.row_duals, [sdp.base.row_lower.size])
    # An interior-point solver leaves no dual at 0.
    stays = (
        sdp.candidates.needed[chosen] | (distances[chosen] < SLACK) | ((duals != 0) & (not exact))
    )
    distances[chosen] = 0.0
    entering = violated = np.flatnonzero(distances < -VIOLATED)
    if violated.size > most:
        entering = violated[np.argpartition(distances[violated], most)[:most]]
    duals = np.concatenate([given, duals[stays], np.zeros(entering.size)])
    answer = Answer(Status.OK, values, duals, answer.cone_duals)
    return Iterate(sdp, np.append(chosen[stays], entering), answer), violated.size


def _has_failed(outcome: SdpResult, aim: Aim) -> bool:
    if outcome.estimate >= aim.cutoff:
        return False
    if outcome.iterate is None or outcome.iterate.answer.values is None:
        return True
    base = outcome.iterate.sdp.base
    apart = abs(base.cost @ outcome.iterate.answer.values + base.constant - outcome.estimate)
    gain = max(outcome.estimate - aim.floor, 0.0)
    return bool(
        apart > APART / aim.patience * gain + VIOLATED * max(abs(aim.floor), base.cost_unit)
    )


def _unboxed(sdp: MomentProgram, program: Program) -> Program:
    """The program without the bounds that the matrices and the rows on their diagonals imply."""
    inside = sdp.frame.in_blocks[:-1]
    lower, upper = np.where(inside, -np.inf, program.lower), np.where(inside, np.inf, program.upper)
    return replace(program, lower=lower, upper=upper)
