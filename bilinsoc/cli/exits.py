"""Exit codes. An answer is 0, even if it is `infeasible`."""

from bilinsoc.model.status import Status

BAD_INPUT = 2
EXIT_CODES = {Status.SOLVER_ERROR: 1, Status.INTERRUPTED: 130}
