"""CVXPY problems in, and their solutions back out."""

import cvxpy as cp

from bilinsoc.model.problem import Problem
from bilinsoc.translation import translate
from bilinsoc.translation.results import store_result
from bilinsoc.translation.source import judged

__all__ = ["from_cvxpy", "store_result"]


def from_cvxpy(problem: cp.Problem) -> Problem:
    """The program that a CVXPY problem states, at its parameters' current values.

    Args:
        problem: a `cvxpy.Problem`, which is left as it was.

    Returns:
        A `Problem` whose first variables are the problem's own; a quadratic problem gets no
        others. Its `source` judges each solution by the CVXPY problem as it was written.

    Raises:
        InputError: if something cannot be stated. The message quotes it.
    """
    return judged(translate.from_cvxpy(problem), problem)
