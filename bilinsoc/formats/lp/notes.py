"""Comments by which the writer tells the reader what LP syntax cannot say.

Solvers ignore them. They change names and layout, never the feasible set or the objective.
"""

import dataclasses
import json
import re
from typing import Literal

from bilinsoc.model.problem import Problem

Kind = Literal["variable", "row"]

HEADER = "\\ Written by bilinsoc"

_NAME = re.compile(r'^\\ bilinsoc: (variable|row) (\S++) is ("[ -~]+")[ \t]*$', re.MULTILINE)
_CONSTANT = re.compile(r"^\\ bilinsoc: (\S++) carries the objective's constant", re.MULTILINE)


def name_note(kind: Kind, spelling: str, name: str) -> str:
    return f"\\ bilinsoc: {kind} {spelling} is {json.dumps(name)}"


def true_names(text: str, kind: Kind) -> dict[str, str]:
    """Spelling in the file -> true name. A damaged note is a comment like any other."""
    names = {}
    for match in _NAME.finditer(text):
        if match[1] == kind:
            try:
                names[match[2]] = json.loads(match[3])
            except ValueError:
                continue
    return names


def constant_note(spelling: str) -> str:
    return f"\\ bilinsoc: {spelling} carries the objective's constant"


def constant_carrier(text: str) -> str:
    """The variable, fixed at 1, whose cost stands for the objective's constant; or no name."""
    match = _CONSTANT.search(text)
    return match[1] if match else ""


def without_carrier(problem: Problem, carrier: int) -> Problem:
    """Turn the writer's fixed variable back into a constant, unless it has found other uses."""
    in_use = carrier in problem.linear.indices or carrier in problem.products
    in_use |= problem.source is not None or len(problem.functions) > 0  # these number the variables
    if in_use or not problem.lower[carrier] == problem.upper[carrier] == 1:
        return problem
    kept = [i for i in range(len(problem.names)) if i != carrier]
    return dataclasses.replace(
        problem,
        names=tuple(problem.names[i] for i in kept),
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        integer=problem.integer[kept],
        products=problem.products - (problem.products > carrier),
        linear=problem.linear[:, kept],
        cost=problem.cost[kept],
        constant=problem.constant + problem.cost[carrier],
    )
