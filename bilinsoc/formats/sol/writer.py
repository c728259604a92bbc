"""Solutions in the .sol format that SCIP reads."""

import re
from collections.abc import Mapping

from bilinsoc.errors import InputError
from bilinsoc.formats import atomic
from bilinsoc.formats.paths import PathLike, as_path
from bilinsoc.formats.reading import read_file
from bilinsoc.formats.writing import output_path
from bilinsoc.model.arrays import vector

# SCIP skips a line that begins like the heading of another solver's file, unless it is indented.
_HEADING = re.compile(r"name|endata|=obj=|<", re.IGNORECASE)


def write_solution(
    path: PathLike, solution: Mapping[str, float], objective: float, model: PathLike | None = None
) -> None:
    """Write the objective value and a line for each variable, atomically.

    `model` is the file that the problem was read from. With it, the variables are those that
    SCIP has after reading that file: spelled as they are there, with those that SCIP adds
    for the objective, and without those that our reader added.
    """
    values = dict(zip(solution, vector(list(solution.values()), "solution").tolist(), strict=True))
    lines = [f"objective value: {float(vector([objective], 'objective')[0])!r}"]
    if model is not None:
        values = _as_scip_sees(values, model)
    lines += [f"{_spelled(name):<32} {value + 0.0!r}" for name, value in values.items()]
    atomic.write_text(output_path(path), "\n".join(lines) + "\n")


def as_field(name: str) -> str:
    """SCIP, too, puts _ for a space in a name from a fixed-format MPS file."""
    return "".join(c if c.isprintable() and c != " " else "_" for c in name)


def _spelled(name: str) -> str:
    field = as_field(name)
    return f" {field}" if _HEADING.match(field) else field


def _as_scip_sees(values: dict[str, float], model: PathLike) -> dict[str, float]:
    try:
        file = read_file(as_path(model))
        point = vector([values[name] for name in file.problem.names], "solution")
    except (InputError, KeyError):
        return values  # the file changed during the solve, which must not cost the solution
    added = set(file.problem.names) - set(file.own_names)
    spelled = {file.spellings.get(name, name): values[name] for name in values if name not in added}
    for carrier in file.carriers:
        spelled.setdefault(carrier.name, carrier.value(file.problem, point))
    return spelled
