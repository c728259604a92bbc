"""`relax`: the strengthened relaxation of a CVXPY problem, in that problem's own variables."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from bilinsoc.api.arguments import deadline_in
from bilinsoc.api.functions import run_root
from bilinsoc.errors import InputError
from bilinsoc.lp.backends.cvxpy_program import to_cvxpy
from bilinsoc.model.status import Status
from bilinsoc.relaxation.strengthened import strengthened
from bilinsoc.translation import from_cvxpy
from bilinsoc.translation.variables import Layout, lay_out, whole_entries


def relax(
    problem: Any,
    cuts: str | Sequence[str] = "auto",
    solver: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    *,
    keep_integers: bool = False,
) -> Any:
    """A DCP `cvxpy.Problem` that holds every feasible point, and whose value is a bound.

    It is written in the problem's own variables and one more, `columns`, which holds the products.
    Parameters are fixed at their current values. The other arguments are those of `bound`, which
    can be tighter only because it may also cut off points that are worse than one it knows.

    CVXPY ties integrality to the variable, so a continuous twin of the same name stands for each
    integer or Boolean one: see the result's `var_dict`. With `keep_integers` they stay as they
    are, and the result is a mixed-integer relaxation.
    """
    deadline, model = deadline_in(time_limit), from_cvxpy(problem)
    root = run_root(model, cuts, solver, deadline, seed, keep_all=True)
    if root.relaxation and root.relaxation.form.variable_columns is None:
        # The reduced form has no columns for the factors, so its cuts are carried over.
        model = strengthened(model, root)
        root = run_root(model, "none", solver, deadline_in(None), seed, lifted=True)
    layout, change = lay_out(problem), root.presolved.change
    if root.status == Status.INFEASIBLE:
        columns = cp.Variable(len(layout.names), name="columns")
        links = _links(layout, columns, keep_integers)
        return cp.Problem(type(problem.objective)(0), [*links, columns >= 1, columns <= 0])
    if root.relaxation is None or (affine := root.relaxation.form.variable_columns) is None:
        raise InputError(f"no relaxation was built: the status is {root.status}")
    relaxation = to_cvxpy(root.relaxation.program(), root.presolved.factor)
    (columns,), source = relaxation.variables(), change.source
    presolved = affine.shift[source] + cp.multiply(affine.scale[source], columns[source])
    links = _links(layout, change.shift + cp.multiply(change.scale, presolved), keep_integers)
    return cp.Problem(relaxation.objective, [*links, *relaxation.constraints])


def _links(layout: Layout, values: cp.Expression, keep_integers: bool) -> list[cp.Constraint]:
    """Each of the user's variables, or its twin, equals its entries of the model's `values`."""
    links = []
    for variable in layout.variables:
        own = layout.columns[variable.id].ravel()
        if whole_entries(variable).any() and not keep_integers:
            variable, entries = cp.Variable(variable.shape, variable.name()), np.arange(own.size)
        else:  # mirrored and absent entries follow from the variable's attributes
            found, entries = np.unique(own, return_index=True)
            entries = entries[found >= 0]
        if entries.size:
            present = (own[entries] >= 0).astype(float)
            entry_values = cp.multiply(present, values[own[entries]])
            links.append(cp.vec(variable, order="C")[entries] == entry_values)
    return links
