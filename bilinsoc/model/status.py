"""How a computation ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a call ended. A member equals its lower-case name: `result.status == "optimal"` works.

    Attributes:
        OK: `bound` or `check_sdp` ended by itself.
        OPTIMAL: `solve` closed the gap.
        TIME_LIMIT, INTERRUPTED: the limit or Ctrl-C ended the call. The result is the best so far.
        INFEASIBLE: the model has no feasible point.
        UNBOUNDED: the model is unbounded. From `bound`, only its relaxation is known to be.
        SOLVER_ERROR: no verdict passed the checks. The result is the best so far.
    """

    OK = "ok"
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SOLVER_ERROR = "solver_error"

    def __repr__(self) -> str:
        return repr(self.value)
