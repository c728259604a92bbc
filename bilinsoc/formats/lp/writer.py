"""A `Problem` as LP text, in the subset that SCIP and Gurobi read alike."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import InputError
from bilinsoc.formats.lp import notes
from bilinsoc.formats.lp.cones import with_cones_as_rows
from bilinsoc.formats.lp.functions import with_functions_as_rows
from bilinsoc.formats.lp.spelling import spell
from bilinsoc.formats.numbers import INFINITE
from bilinsoc.model.problem import Problem

_WIDTH = 100


class _Side(NamedTuple):
    """One inequality or equation. A ranged row has two, since neither solver reads a range."""

    row: int
    label: str
    relation: str


def lp_text(problem: Problem) -> str:
    problem = with_cones_as_rows(with_functions_as_rows(problem))
    _refuse_huge_numbers(problem)
    names = variable_spellings(problem)
    sides = _sides(problem)
    *labels, objective_label = spell([*(side.label for side in sides), "obj"])
    products = [
        f"{names[i]} ^2" if i == j else f"{names[i]} * {names[j]}"
        for i, j in problem.products.tolist()
    ]
    lines = [notes.HEADER, *_notes(problem, names, sides, labels)]
    lines.append("Minimize" if problem.sense == "min" else "Maximize")
    lines += _wrapped([f"{objective_label}:", *_objective(problem, names, products)])
    lines.append("Subject To")
    for side, label in zip(sides, labels, strict=True):
        lines += _wrapped([f"{label}:", *_row(problem, side.row, names, products), side.relation])
    lines += ["Bounds", *_bounds(problem, names), *_integers(problem, names), "End", ""]
    return "\n".join(lines)


def variable_spellings(problem: Problem) -> tuple[str, ...]:
    """Each variable's name in the file, and then that of the objective's constant.

    Gurobi takes a bare number in the objective for a variable, so one fixed at 1 carries it.
    """
    return spell([*problem.names, "Constant"])


def _refuse_huge_numbers(problem: Problem) -> None:
    coefficients = (problem.cost, 2 * problem.product_cost.clip(-INFINITE, INFINITE))
    parts = {
        "an objective coefficient": np.abs(np.concatenate([*coefficients, [problem.constant]])),
        "a row coefficient": np.abs(np.concatenate([problem.linear.data, problem.quadratic.data])),
        "a lower bound": np.concatenate([problem.lower, problem.row_lower]),
        "an upper bound": -np.concatenate([problem.upper, problem.row_upper]),
    }
    for what, sizes in parts.items():
        if (sizes >= INFINITE).any():
            raise InputError(
                f"{what} is too large for an LP file, in which {INFINITE:g} means infinity; "
                "rescale the model"
            )


def _sides(problem: Problem) -> list[_Side]:
    sides = []
    for row, name in enumerate(problem.row_names):
        lower, upper = float(problem.row_lower[row]), float(problem.row_upper[row])
        if lower == upper:
            sides.append(_Side(row, name, f"= {lower!r}"))
        elif upper == math.inf:
            sides.append(_Side(row, name, f">= {lower!r}"))
        elif lower == -math.inf:
            sides.append(_Side(row, name, f"<= {upper!r}"))
        else:
            sides.append(_Side(row, name, f">= {lower!r}"))
            sides.append(_Side(row, name, f"<= {upper!r}"))
    return sides


def _notes(
    problem: Problem, names: Sequence[str], sides: list[_Side], labels: list[str]
) -> Iterator[str]:
    for name, spelling in zip(problem.names, names, strict=False):
        if spelling != name:
            yield notes.name_note("variable", spelling, name)
    for side, spelling in zip(sides, labels, strict=True):
        if spelling != side.label:
            yield notes.name_note("row", spelling, side.label)
    if problem.constant:
        yield notes.constant_note(names[-1])


def _objective(problem: Problem, names: Sequence[str], products: list[str]) -> list[str]:
    """Every variable appears, even at cost 0: that keeps unused ones, and fixes the order."""
    costs = [*problem.cost.tolist(), *([problem.constant] if problem.constant else [])]
    linear = [_term(cost, name) for cost, name in zip(costs, names, strict=False)]
    doubled = (2 * problem.product_cost).tolist()
    quadratic = [_term(cost, name) for cost, name in zip(doubled, products, strict=True) if cost]
    return [*linear, "+ [", *quadratic, "] / 2"] if quadratic else linear


def _row(problem: Problem, row: int, names: Sequence[str], products: list[str]) -> list[str]:
    linear = _row_terms(problem.linear, row, names)
    quadratic = _row_terms(problem.quadratic, row, products)
    if quadratic:
        return [*linear, "+ [" if linear else "[", *quadratic, "]"]
    return linear or [_term(0.0, names[0])]


def _row_terms(matrix: sp.csr_array, row: int, names: Sequence[str]) -> list[str]:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    entries = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
    return [_term(value, names[column]) for value, column in entries]


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value)!r} {name}"


def _bounds(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    bounds = zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)
    for name, (lower, upper) in zip(names, bounds, strict=False):
        if lower == upper:
            yield f" {name} = {lower!r}"
        elif upper < math.inf:
            yield f" {lower!r} <= {name} <= {upper!r}"
        elif lower == -math.inf:
            yield f" {name} free"
        elif lower != 0:
            yield f" {name} >= {lower!r}"
    if problem.constant:
        yield f" {names[-1]} = 1"


def _integers(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    for heading, members in (("Binaries", binary), ("Generals", problem.integer & ~binary)):
        if members.any():
            yield heading
            yield from _wrapped(names[i] for i in np.flatnonzero(members).tolist())


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _WIDTH:
            yield line
            line = "  "
        line += f" {piece}"
    yield line
