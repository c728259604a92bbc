"""The .sol file that answers a .nl file, as in Gay's "Hooking Your Solver to AMPL".

It is always text, which AMPL also takes in answer to a binary model.
"""

from collections.abc import Sequence

from bilinsoc.formats.nl.header import Header
from bilinsoc.model.status import Status

# AMPL's solve_result_num for each status: without a solution, and with one.
_RESULT_CODES = {
    Status.OPTIMAL: (0, 0),
    Status.INFEASIBLE: (200, 200),
    Status.UNBOUNDED: (300, 300),
    Status.INTERRUPTED: (471, 401),
    Status.TIME_LIMIT: (472, 402),
    Status.SOLVER_ERROR: (500, 500),
}
REFUSED = 510  # a model or an option; any number from 500 to 599 is a failure

_USUAL_OPTIONS = (1, 1, 0)  # for a header with fewer than the three that readers insist on


def result_code(status: Status, has_solution: bool) -> int:
    return _RESULT_CODES[status][has_solution]


def ampl_solution(
    header: Header,
    message: str,
    code: int,
    values: Sequence[float] = (),
    duals: Sequence[float] = (),
) -> str:
    """The file's text. The values and the duals are in the .nl file's order, or are left out."""
    options = header.options if len(header.options) >= 3 else _USUAL_OPTIONS
    tolerance = [header.vbtol or 0.0] if options[1] == 3 else []  # which counts as two options
    counts = (header.rows, len(duals), header.variables, len(values))
    numbers = (len(options) + 2 * len(tolerance), *options, *counts, *tolerance)
    lines = [line or " " for line in message.splitlines()]  # an empty line ends the message
    lines += ["", "Options", *map(str, numbers)]
    lines += [repr(float(value) + 0.0) for value in (*duals, *values)]
    return "\n".join([*lines, f"objno 0 {code}", ""])
