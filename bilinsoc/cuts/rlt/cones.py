"""RLT on cones: a cone that is linear in the variables, times a bound factor.

If e(x) lies in a cone, so do (y − l)·e(x) and (u − y)·e(x), which are linear in x, y and the
products x·y. For a matrix P ≽ 0 these are McCormick's inequalities with ≽ in place of ≥, and they
are what makes a bilinear matrix inequality in P and y tractable.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from bilinsoc.cuts.cones import dual_cuts, tangent_cuts
from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separator
from bilinsoc.cuts.rlt.multipliers import cone_columns, cone_multipliers
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import EPSILON, entry_rows
from bilinsoc.model.cones import Cones


def with_cone_products(form: LiftedForm) -> LiftedForm:
    """The form with the products that its cones' multiples need."""
    numbers, factors = cone_multipliers(form)
    if not numbers.size:
        return form
    members = cone_columns(form)[numbers]
    pairs = np.sort(np.column_stack([members.indices, factors[entry_rows(members)]]), axis=1)
    new = np.unique(pairs[form.product_columns[*pairs.T] == 0], axis=0).astype(np.int64)
    no_rows = sp.csr_array((0, form.cost.size + len(new)))
    return form.extended(new, no_rows, np.zeros(0), np.zeros(0))


def tangent_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """A tangent for each multiple that the point is outside. `rng` is not used."""
    multiples = _multiples(form)
    return lambda point: tangent_cuts(multiples(point), point)


def conic_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """The planes of the conic relaxation with the multiples in it. `rng` is not used."""
    multiples = _multiples(form)
    return lambda point: dual_cuts(form.cones + multiples(point), point)


def _multiples(form: LiftedForm) -> Callable[[Point], Cones]:
    """The cones of (y − l)·e and (u − y)·e, on a point's box."""
    numbers, factors = cone_multipliers(form, complete=True)
    cones = form.cones[numbers.repeat(2)]
    rows, y = cones.rows, factors.repeat(2)[cones.owners]
    signs = np.tile([1.0, -1.0], numbers.size)[cones.owners]
    products = form.product_columns[rows.indices, y[entry_rows(rows)]]
    times_y = sp.csr_array((rows.data, products, rows.indptr), shape=rows.shape, copy=True)
    times_y += sp.csr_array((cones.offset, (np.arange(y.size), y)), shape=rows.shape)
    reach = np.maximum(np.abs(form.lower), np.abs(form.upper))
    error = (4 * EPSILON * (abs(rows) @ reach + np.abs(cones.offset)) + 2 * cones.error) * reach[y]

    @lru_cache(maxsize=1)  # the rounds of a node share their box
    def with_ends(ends: bytes) -> Cones:
        b = np.frombuffer(ends)
        multiplied = sp.csr_array((times_y - rows * b[:, None]) * signs[:, None])
        return replace(cones, rows=multiplied, offset=-signs * b * cones.offset, error=error)

    return lambda point: with_ends(np.where(signs > 0, point.lower[y], point.upper[y]).tobytes())


def _suits(form: LiftedForm, purpose: Purpose) -> bool:
    return len(form.cones) > 0 and cone_multipliers(form, complete=True)[0].size > 0


RLT_CONE_TANGENTS = Family("rlt", Role.ENVELOPE, tangent_separator, _suits, local=True)
RLT_CONE_DUALS = Family("rlt", Role.CONE_SOLVE, conic_separator, _suits)
