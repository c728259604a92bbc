"""Solutions in the .sol format that SCIP reads."""

import re
from collections.abc import Mapping

from bilinsoc.errors import InputError
from bilinsoc.formats import atomic
from bilinsoc.formats.lp import notes
from bilinsoc.formats.paths import PathLike, as_path, extension
from bilinsoc.formats.reading import read
from bilinsoc.formats.text import read_text
from bilinsoc.formats.writing import output_path
from bilinsoc.model.arrays import vector

# SCIP's reader for each format moves the objective's quadratic part into a variable of this name.
_QUADRATIC_PART = {".lp": "quadobjvar", ".mps": "qmatrixvar", ".osil": "nlobjvar"}
_OSIL_CONSTANT = "objconstvar"
# SCIP skips a line that begins like the heading of another solver's file, unless it is indented.
_HEADING = re.compile(r"name|endata|=obj=|<", re.IGNORECASE)


def write_solution(
    path: PathLike, solution: Mapping[str, float], objective: float, model: PathLike | None = None
) -> None:
    """Write the objective value and a line for each variable, atomically.

    `model` is the file that the problem was read from. With it, the variables are those that
    SCIP has after reading that file: spelled as they are there, and with those that SCIP adds.
    """
    values = dict(zip(solution, vector(list(solution.values()), "solution").tolist(), strict=True))
    lines = [f"objective value: {float(vector([objective], 'objective')[0])!r}"]
    if model is not None:
        values = _as_scip_sees(values, model)
    lines += [f"{_spelled(name):<32} {value + 0.0!r}" for name, value in values.items()]
    atomic.write_text(output_path(path), "\n".join(lines) + "\n")


def _spelled(name: str) -> str:
    """One field. SCIP, too, puts _ for a space in a name from a fixed-format MPS file."""
    field = "".join(c if c.isprintable() and c != " " else "_" for c in name)
    return f" {field}" if _HEADING.match(field) else field


def _as_scip_sees(values: dict[str, float], model: PathLike) -> dict[str, float]:
    try:
        file, problem = as_path(model), read(model)
        suffix, text = extension(file), read_text(file)
        point = vector([values[name] for name in problem.names], "solution")
    except (InputError, KeyError):
        return values  # the file changed during the solve, which must not cost the solution
    added = {}
    if suffix == ".lp":
        spellings = {name: spelled for spelled, name in notes.true_names(text, "variable").items()}
        values = {spellings.get(name, name): value for name, value in values.items()}
        if carrier := notes.constant_carrier(text):
            added[carrier] = 1.0
    if suffix == ".osil" and problem.constant:
        added[_OSIL_CONSTANT] = problem.constant
    if suffix in _QUADRATIC_PART and problem.product_cost.any():
        products = point[problem.products].prod(axis=1)
        added[_QUADRATIC_PART[suffix]] = float(problem.product_cost @ products)
    return values | {name: value for name, value in added.items() if name not in values}
