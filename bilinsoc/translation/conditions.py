"""Reads constraints and variables' attributes as conditions and cones on polynomials."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds
from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
from cvxpy.reductions.cone2cone.exact import PowNDConversion

from bilinsoc.translation import products
from bilinsoc.translation.draft import Relation
from bilinsoc.translation.expressions import Expander, checked
from bilinsoc.translation.polynomial import (
    Polynomial,
    UnsupportedError,
    add,
    constant,
    difference,
    grouped,
    side_by_side,
    unknowns,
)
from bilinsoc.translation.variables import marked

RELATIONS: dict[type, Relation] = {
    kinds.Inequality: "<=",
    kinds.NonPos: "<=",
    kinds.NonNeg: ">=",
    kinds.Equality: "==",
    kinds.Zero: "==",
}


def state_constraint(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    """Write the constraint into the expander's draft."""
    try:
        rule = _relation if type(constraint) in RELATIONS else _RULES.get(type(constraint))
        if rule is None:
            raise UnsupportedError(f"{type(constraint).__name__} constraints are not supported")
        rule(constraint, name, expander)
    except UnsupportedError as reason:
        raise expander.refusal(constraint, str(reason)) from None


def state_attributes(variable: cp.Variable, name: str, expander: Expander) -> None:
    """Write the bounds and the cone that a variable was declared with."""
    entries = expander.entries(variable)
    for relation, limit in _limits(variable):
        if isinstance(limit, cp.Expression):
            bound = expander.expand(limit)
        else:
            bound = constant(limit, np.shape(limit))
        if np.isnan(bound.coefficients).any():
            raise expander.refusal(limit, "it holds NaN")
        side = "lower" if relation == ">=" else "upper"
        expander.draft.require(f"{name}_{side}", difference(entries, bound), relation)
    for attribute, matrix in (("PSD", entries), ("NSD", entries.negated())):
        if variable.attributes[attribute]:
            expander.draft.require_cones(f"{name}_{attribute}", _triangles(matrix), "psd")


def _relation(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    relation = RELATIONS[type(constraint)]
    body, *others = (expander.expand(side) for side in constraint.args)
    if others:
        left, right = body, others[0]
        if relation == "<=" and left.is_constant:
            # CVXPY stores f >= d as d <= f. Turn it back, so that f keeps its signs.
            left, right, relation = right, left, ">="
        body = checked(add([left, right.negated()], constraint.shape))
    expander.draft.require(name, body, relation)


def _second_order(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    t, x = (expander.expand(arg) for arg in constraint.args)
    rows = grouped(x, constraint.axis if len(x.shape) == 2 else None)
    expander.draft.require_cones(name, side_by_side([t.reshaped((t.size,)), rows]), "soc")


def _semidefinite(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    expander.draft.require_cones(name, _triangles(expander.expand(constraint.args[0])), "psd")


def _triangles(matrices: Polynomial) -> Polynomial:
    """As in CVXPY, a semidefinite constraint concerns the symmetric part alone."""
    order = matrices.shape[-1]
    symmetric = add([matrices, matrices.transposed()], matrices.shape).scaled(0.5)
    return symmetric.take(symmetric.positions.reshape(-1, order, order)[:, *np.triu_indices(order)])


def _triples(constraint: cp.Constraint, expander: Expander) -> Polynomial:
    args = [expander.expand(arg) for arg in constraint.args]
    return side_by_side([arg.reshaped((arg.size,)) for arg in args])


def _exponential(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    expander.draft.require_cones(name, _triples(constraint, expander), "exp")


def _power(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    exponents = expander.expand(constraint.alpha).constants()
    expander.draft.require_cones(name, _triples(constraint, expander), "pow", exponents)


def _converted(convert: Callable[..., Any]) -> Callable[[cp.Constraint, str, Expander], None]:
    """A cone that CVXPY restates in simpler ones."""

    def rule(constraint: cp.Constraint, name: str, expander: Expander) -> None:
        first, others = convert(constraint, constraint.args)
        for each in (first, *others):
            state_constraint(each, name, expander)

    return rule


def _finite_set(constraint: cp.Constraint, name: str, expander: Expander) -> None:
    """A binary picks the value of each entry."""
    draft, (entries, values) = expander.draft, map(expander.expand, constraint.args)
    if not values.is_constant or np.isinf(values.coefficients).any():
        raise UnsupportedError("its values must be finite constants")
    columns = draft.new_columns(f"{name}.choice", (entries.size, values.size), integer=True)
    draft.box[:, columns.ravel() + 1] = [[0.0], [1.0]]
    picks, shape = unknowns(columns), (entries.size,)
    total = picks.moved(shape, picks.entries // values.size)
    draft.require(name, difference(entries, products.matmul(picks, values, entries.shape)), "==")
    draft.require(f"{name}.choice", difference(total, constant(1.0, ())), "==")


def _limits(variable: cp.Variable) -> Iterator[tuple[Relation, Any]]:
    """CVXPY's solvers read `pos` as `nonneg` and `neg` as `nonpos`."""
    attributes = variable.attributes
    if attributes["nonneg"] or attributes["pos"]:
        yield ">=", 0.0
    if attributes["nonpos"] or attributes["neg"]:
        yield "<=", 0.0
    if attributes["PSD"]:
        yield ">=", np.where(np.eye(variable.shape[-1]), 0.0, -np.inf)
    if attributes["NSD"]:
        yield "<=", np.where(np.eye(variable.shape[-1]), 0.0, np.inf)
    if variable.bounds is not None:
        yield ">=", variable.bounds[0]
        yield "<=", variable.bounds[1]
    boolean = marked(variable, "boolean")
    if boolean.any():
        yield ">=", np.where(boolean, 0.0, -np.inf)
        yield "<=", np.where(boolean, 1.0, np.inf)


_RULES: dict[type, Callable[[cp.Constraint, str, Expander], None]] = {
    kinds.SOC: _second_order,
    kinds.PSD: _semidefinite,
    kinds.ExpCone: _exponential,
    kinds.PowCone3D: _power,
    kinds.PowCone3DApprox: _power,
    kinds.PowConeND: _converted(PowNDConversion.canonicalize),
    kinds.FiniteSet: _finite_set,
    **{
        kind: _converted(ApproxCone2Cone.CANON_METHODS[kind])
        for kind in (kinds.RelEntrConeQuad, kinds.OpRelEntrConeQuad)
    },
}
