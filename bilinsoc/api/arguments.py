"""Checks on the arguments that the public functions share."""

import difflib
import math
import os
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from bilinsoc.errors import InputError
from bilinsoc.formats import read_solution
from bilinsoc.lp.backends.conic import installed_solver
from bilinsoc.model.arrays import Vector, real_array, whole_number
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.deadline import Deadline


def checked_problem(problem: Any) -> Problem:
    """A Problem as it is, and a CVXPY problem translated."""
    cvxpy = sys.modules.get("cvxpy")
    if cvxpy is not None and isinstance(problem, cvxpy.Problem):
        from bilinsoc.translation import from_cvxpy  # importing CVXPY is slow

        return from_cvxpy(problem)
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a bilinsoc Problem or a cvxpy.Problem, but got "
            f"{type(problem).__module__.split('.')[0]}.{type(problem).__name__}; make one with "
            "read or Problem.separable"
        )
    return problem


def checked_start(start: Any, problem: Problem) -> Vector | None:
    """A value for each variable, with NaN where the start gives none."""
    if start is None:
        return None
    if not isinstance(start, Mapping):
        if isinstance(start, str | os.PathLike):
            return checked_start(read_solution(start, problem), problem)
        point = real_array(start, "start")
        if point.shape != (len(problem.names),) or np.isinf(point).any():
            raise InputError(
                f"start must map names to values, or have a finite value for each of the "
                f"{len(problem.names)} variables, but has shape {point.shape}"
            )
        return point
    places = {name: place for place, name in enumerate(problem.names)}
    point = np.full(len(places), np.nan)
    for name, value in start.items():
        if name not in places:
            close = difflib.get_close_matches(str(name), problem.names[:10_000], n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"start names {name!r}, which is no variable of the model{hint}")
        number = real_array(value, f"start[{name!r}]")
        if number.size != 1 or not np.isfinite(number).all():
            raise InputError(f"start[{name!r}] must be one finite number, but is {value!r}")
        point[places[name]] = number.item()
    return point


def not_negative(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{what} must be a number that is not negative, but is {value!r}")
    return float(value)


def deadline_in(time_limit: Any) -> Deadline:
    return Deadline(math.inf if time_limit is None else not_negative(time_limit, "the time limit"))


def seeded(seed: Any) -> np.random.Generator:
    return np.random.default_rng(whole_number(seed, "seed", 0))


def checked_solver(solver: Any) -> str:
    """Either "auto", or CVXPY's name for an installed solver."""
    if str(solver).lower() == "auto":
        return "auto"
    return installed_solver(str(solver))
