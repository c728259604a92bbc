"""Reads constraints and variables' attributes as polynomials compared with zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from bilinsoc.formats.cvxpy_model.expressions import Expander, checked
from bilinsoc.formats.cvxpy_model.naming import refusal
from bilinsoc.formats.cvxpy_model.polynomial import Polynomial, UnsupportedError, add, constant
from bilinsoc.formats.cvxpy_model.variables import marked

Relation = Literal["<=", ">=", "=="]

_RELATIONS: dict[type, Relation] = {
    Inequality: "<=",
    NonPos: "<=",
    NonNeg: ">=",
    Equality: "==",
    Zero: "==",
}


@dataclass(frozen=True, eq=False)
class Condition:
    """Every entry of `body` stands in this relation to zero."""

    name: str
    body: Polynomial
    relation: Relation


def constraint_condition(constraint: cp.Constraint, number: int, expander: Expander) -> Condition:
    """The condition that `problem.constraints[number]` states."""
    place = f"constraint {number}"
    relation = _RELATIONS.get(type(constraint))
    if relation is None:
        reason = f"{type(constraint).__name__} constraints are not supported, only ==, <= and >="
        raise refusal(constraint, place, reason)
    name = constraint.label or f"c{number}"
    sides = [expander.expand(side, place) for side in constraint.args]
    if len(sides) == 1:
        return Condition(name, sides[0], relation)
    left, right = sides
    if relation == "<=" and left.is_constant:
        # CVXPY stores f >= d as d <= f. Turn it back, so that f keeps its signs.
        left, right, relation = right, left, ">="
    try:
        return Condition(name, checked(add([left, right.negated()], constraint.shape)), relation)
    except UnsupportedError as error:
        raise refusal(constraint, place, str(error)) from None


def attribute_conditions(variable: cp.Variable, expander: Expander) -> Iterator[Condition]:
    """The bounds that a variable was declared with."""
    place = f"the bounds of {variable.name()}"
    entries = expander.expand(variable, place)
    for relation, limit in _limits(variable):
        if isinstance(limit, cp.Expression):
            bound = expander.expand(limit, place)
        else:
            bound = constant(limit, np.shape(limit))
        if np.isnan(bound.coefficients).any():
            raise refusal(limit, place, "it holds NaN")
        name = f"{variable.name()}_{'lower' if relation == '>=' else 'upper'}"
        yield Condition(name, add([entries, bound.negated()], variable.shape), relation)


def _limits(variable: cp.Variable) -> Iterator[tuple[Relation, Any]]:
    """CVXPY's solvers read `pos` as `nonneg` and `neg` as `nonpos`."""
    attributes = variable.attributes
    if attributes["nonneg"] or attributes["pos"]:
        yield ">=", 0.0
    if attributes["nonpos"] or attributes["neg"]:
        yield "<=", 0.0
    if variable.bounds is not None:
        yield ">=", variable.bounds[0]
        yield "<=", variable.bounds[1]
    boolean = marked(variable, "boolean")
    if boolean.any():
        yield ">=", np.where(boolean, 0.0, -np.inf)
        yield "<=", np.where(boolean, 1.0, np.inf)
