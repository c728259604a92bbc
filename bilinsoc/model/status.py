"""How a computation ended."""

from enum import StrEnum


class Status(StrEnum):
    """Each member equals its lower-case name, so `result.status == "optimal"` works."""

    OK = "ok"
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SOLVER_ERROR = "solver_error"

    def __repr__(self) -> str:
        return repr(self.value)
