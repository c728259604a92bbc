"""From a solution file to values of a problem's variables."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bilinsoc.errors import InputError
from bilinsoc.formats import model_file
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.lp.writer import variable_spellings
from bilinsoc.formats.paths import PathLike, as_path, extension
from bilinsoc.formats.reading import naming_the_file, read_file
from bilinsoc.formats.sol.listing import Entry, Listing, read_listing
from bilinsoc.formats.sol.writer import as_field
from bilinsoc.formats.text import read_text
from bilinsoc.model.problem import Problem

# How closely, for its size, a solver's solution meets the rows and the objective that it states.
_AGREEMENT = 1e-4

_SCIP_SLACK = "indslack_"  # begins the name of the variable that SCIP adds to an indicator's row
_LIBRARY_OBJECTIVE = "objvar"  # in the solutions that QPLIB and MINLPLib publish
_LIBRARY_NAME = re.compile(r"[xbi]([0-9]{1,9})")
_CARRIERS = {
    model_file.LP_PRODUCTS,
    model_file.MPS_PRODUCTS,
    model_file.OSIL_NONLINEAR,
    model_file.OSIL_CONSTANT,
    _LIBRARY_OBJECTIVE,
}


def read_solution(
    path: PathLike, problem: Problem, model: PathLike | None = None
) -> dict[str, float]:
    """The values that a solution file gives, by the problem's own names and in their order.

    The solution is whole if every name is there, and otherwise partial. SCIP and QPLIB leave out
    zeros. They are put back if that gives a feasible point with the objective that the file
    states, so a file from which lines were deleted stays partial.

    `model` is the file that the problem was read from, whose spellings then count too.
    """
    file = as_path(path)
    with naming_the_file(file):
        owners = _owners(problem, _file_spellings(model))
        listing = _in_our_terms(read_listing(read_text(file), owners), problem)
        given = _by_name(listing.entries, problem, owners)
    values = {name: value for name in problem.names if (value := given.get(name)) is not None}
    whole = _completed(problem, dict.fromkeys(problem.names, 0.0) | values) | values
    states_whole = listing.objective is not None and None not in given.values()
    return whole if states_whole and _attains(problem, whole, listing.objective or 0.0) else values


def _completed(problem: Problem, point: dict[str, float]) -> dict[str, float]:
    """With the variables that a reader added, which no solution file has, worked out."""
    if problem.source is None:
        return point
    values = problem.source.completed(np.array(list(point.values())))
    return dict(zip(point, values.tolist(), strict=True)) if np.isfinite(values).all() else point


def _file_spellings(model: PathLike | None) -> Mapping[str, str]:
    if model is not None and extension(as_path(model)) == ".lp":
        with suppress(InputError):  # the problem's own names are then all that there is
            return read_file(as_path(model)).spellings
    return {}


def _owners(problem: Problem, spellings: Mapping[str, str]) -> dict[str, str | None]:
    """The variable for each way to spell one; None for those that only carry the objective."""
    *written, constant = variable_spellings(problem)
    return {
        **dict.fromkeys((*_CARRIERS, constant)),
        **{as_field(name): name for name in problem.names},
        **dict(zip(written, problem.names, strict=True)),
        **{name: name for name in problem.names},
        **{spelling: name for name, spelling in spellings.items()},
    }


def _in_our_terms(listing: Listing, problem: Problem) -> Listing:
    """QPLIB's solutions give the objective as a variable, and count it as the first one.

    Its models have no names, so the solution's x2, b2 or i2 is the variable that we call x1.
    """
    objectives = [entry for entry in listing.entries if entry.field == _LIBRARY_OBJECTIVE]
    if listing.objective is not None or not objectives:
        return listing
    entries = listing.entries
    if all(name == f"x{k}" for k, name in enumerate(problem.names, start=1)):
        entries = [_renumbered(entry, len(problem.names)) for entry in entries]
    return Listing(entries, objectives[0].value)


def _renumbered(entry: Entry, count: int) -> Entry:
    numbered = _LIBRARY_NAME.fullmatch(entry.field)
    if not numbered:
        return entry
    if not 2 <= int(numbered[1]) <= count + 1:
        cause = f"QPLIB numbers this model's variables from 2 to {count + 1}"
        raise FileError(f"{cause}, so it has no {quoted(entry.field)}", entry.line)
    return entry._replace(field=f"x{int(numbered[1]) - 1}")


def _by_name(
    entries: list[Entry], problem: Problem, owners: Mapping[str, str | None]
) -> dict[str, float | None]:
    # Names that differ only by a space and a _ are written alike, and in the problem's order.
    alike = defaultdict(list)
    for name in reversed(problem.names):
        alike[as_field(name)].append(name)
    counts = Counter(entry.field for entry in entries)
    given: dict[str, float | None] = {}
    for line, field, value in entries:
        if field not in owners:
            if field.startswith(_SCIP_SLACK):
                continue
            raise FileError(f"the model has no variable {quoted(field)}", line)
        owner = alike[field].pop() if counts[field] > 1 and alike[field] else owners[field]
        if owner in given:
            if field in _CARRIERS:  # it follows a variable of the same name, which was respelled
                continue
            raise FileError(f"{quoted(field)} is given twice", line)
        if owner is not None:
            given[owner] = value
    return given


def _attains(problem: Problem, point: dict[str, float], objective: float) -> bool:
    size = max(1.0, *map(abs, point.values()))
    return (
        abs(problem.objective(point) - objective) <= _AGREEMENT * max(1.0, abs(objective))
        and problem.violation(point) <= _AGREEMENT * size
    )
