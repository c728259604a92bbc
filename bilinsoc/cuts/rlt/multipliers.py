"""Which variables are worth multiplying a constraint by: those whose products the form has."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import Indices, Vector, entry_rows
from bilinsoc.model.cones import matrix_order
from bilinsoc.settings import SETTINGS


class Multipliers(NamedTuple):
    """Constraint `constraints[k]` times variable `factors[k]` needs a product for each variable of
    the constraint. The form has `known[k]` of these already."""

    constraints: Indices
    factors: Indices
    known: Vector


def multipliers(form: LiftedForm, constraints: sp.csr_array) -> Multipliers:
    """For constraints given by their columns, with the largest share of known products first.

    Only bounded variables take part, in the constraint and as its factor.
    """
    n, pattern = form.variable_count, (constraints != 0).astype(float)
    usable = np.isfinite(form.upper - form.lower) & (np.arange(form.cost.size) < n)
    linear = np.flatnonzero(pattern @ (~usable).astype(float) == 0)
    known = sp.coo_array(pattern[linear][:, :n] @ (form.product_columns != 0).astype(float))
    numbers = linear[known.row]
    order = np.argsort(np.diff(pattern.indptr)[numbers] / known.data, kind="stable")
    order = order[usable[known.col[order]]]
    return Multipliers(numbers[order], known.col[order].astype(np.int64), known.data[order])


def cone_columns(form: LiftedForm) -> sp.csr_array:
    """A row for each cone, with 1 in the columns that the cone holds."""
    cones, rows = form.cones, form.cones.rows
    places = cones.owners[entry_rows(rows)], rows.indices
    return (sp.csr_array((np.ones(rows.nnz), places), (len(cones), form.cost.size)) > 0) * 1.0


def cone_multipliers(form: LiftedForm, complete: bool = False) -> tuple[Indices, Indices]:
    """Pairs of a semidefinite cone and a factor.

    The factor must already multiply as many of the cone's variables as its matrix has rows, or all
    of them if `complete`.
    """
    cones, columns = form.cones, cone_columns(form)
    numbers, factors, known = multipliers(form, columns)
    counts = np.diff(columns.indptr)
    orders = np.array([matrix_order(size) for size in cones.sizes], dtype=np.int64)
    wanted = counts if complete else np.minimum(orders, counts)
    is_matrix = np.array([kind == "psd" for kind in cones.kinds], dtype=bool)
    kept = np.flatnonzero(is_matrix[numbers] & (known >= wanted[numbers]))
    terms = np.diff(cones.rows.indptr[cones.starts])
    kept = kept[np.cumsum(terms[numbers[kept]]) <= SETTINGS.cuts.rlt_cone_terms]
    return numbers[kept], factors[kept]
