"""A problem as a formula for notebooks, with long sums and long lists cut short."""

import re
from typing import Any

import numpy as np

from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.model.notation import LATEX, scaled, spelled, summed

TERMS, ROWS, BOUNDS = 4, 4, 3


def latex(problem: Any) -> str:
    """`problem` is a Problem, which shows itself by this function and so is not imported."""
    costs, rows = np.append(problem.cost, problem.product_cost), problem.rows
    objective = _polynomial(problem, np.flatnonzero(costs), costs[costs != 0])
    lines = []
    for j in range(min(rows.shape[0], ROWS)):
        entries = slice(rows.indptr[j], rows.indptr[j + 1])
        row = _polynomial(problem, rows.indices[entries], rows.data[entries])
        lines.append(_between(problem.row_lower[j], row, problem.row_upper[j]))
    lines += _more(rows.shape[0] - ROWS, "rows")
    lines += [rf"\text{{and {len(problem.cones)} cones}}"] * bool(len(problem.cones))
    lines += [rf"\text{{and {len(problem.functions)} functions}}"] * bool(len(problem.functions))
    bounds = [
        _between(problem.lower[i], _name(name), problem.upper[i])
        + r"\text{ integer}" * bool(problem.integer[i])
        for i, name in enumerate(problem.names[:BOUNDS])
    ]
    lines.append(r",\quad ".join(bounds + _more(len(problem.names) - BOUNDS, "variables")))
    return (
        rf"$$\begin{{aligned}} \{problem.sense}\quad & "
        + summed([objective, spelled(problem.constant, LATEX)])
        + r" \\ \text{s.t.}\quad & "
        + r" \\ & ".join(lines)
        + r" \end{aligned}$$"
    )


def _polynomial(problem: Any, columns: Indices, coefficients: Vector) -> str:
    n, terms = len(problem.names), []
    for column, coefficient in zip(columns[:TERMS], coefficients, strict=False):
        factors = [column] if column < n else problem.products[column - n]
        monomial = r"\,".join(_name(problem.names[i]) for i in factors)
        terms.append(scaled(float(f"{coefficient:.3g}"), monomial, LATEX))
    return summed(terms + [r"\cdots"] * (columns.size > TERMS))


def _between(lower: float, middle: str, upper: float) -> str:
    low, high = spelled(lower, LATEX), spelled(upper, LATEX)
    if lower == upper:
        return f"{middle} = {low}"
    if upper == np.inf:
        return rf"{middle} \geq {low}" if lower > -np.inf else rf"{middle} \text{{ free}}"
    return rf"{low} \leq {middle} \leq {high}" if lower > -np.inf else rf"{middle} \leq {high}"


def _more(count: int, what: str) -> list[str]:
    return [rf"\text{{and {count} more {what}}}"] if count > 0 else []


def _name(name: str) -> str:
    """`x3` and `x[3]` get a subscript. Of any other name, only harmless characters are shown."""
    match = re.fullmatch(r"([A-Za-z]+)(?:\[?([0-9,]+)\]?)?", name)
    stem = match[1] if match else re.sub(r"[^A-Za-z0-9.,()\[\]]", "-", name)
    stem = stem if len(stem) == 1 else rf"\text{{{stem}}}"
    return f"{stem}_{{{match[2]}}}" if match and match[2] else stem
