"""Cuts from the model's own cones: tangents at the point, and the duals of the conic relaxation."""

from dataclasses import replace

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.cuts.rlt.multipliers import cone_multipliers
from bilinsoc.forms.form import Form
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.conic_cuts import conic_cuts
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.lp.safe.outer import tangents
from bilinsoc.model.cones import Cones
from bilinsoc.tolerances import MIN_VIOLATION

# The bound loses the sum of all the cones' violations, so each is held closer than a row is.
CONE_VIOLATION = MIN_VIOLATION / 10

# The work of a round of tangents, and of each entry in it.
CALL_WORK, ENTRY_WORK = 5_000, 10


def cone_separator(form: Form, rng: np.random.Generator) -> Separator:
    """The tangents to the form's cones. `rng` is not used."""
    return lambda point: tangent_cuts(form.cones, point)


def conic_separator(form: Form, rng: np.random.Generator) -> Separator:
    """The dual cuts of the form's cones. `rng` is not used."""
    return lambda point: dual_cuts(form.cones, point)


def tangent_cuts(cones: Cones, point: Point) -> Separation:
    """A tangent for each cone that the point is outside."""
    point.effort.work += CALL_WORK + ENTRY_WORK * cones.offset.size
    return Separation(tangents(cones, point.values, point.lower, point.upper, CONE_VIOLATION))


def dual_cuts(cones: Cones, point: Point) -> Separation:
    """Solve the relaxation with the cones in it, unless the point is in them already.

    The cuts are the planes of its duals, and its optimum is a guess for the heuristics.
    """
    outside = len(cones) and cones.violations(point.values).max() > CONE_VIOLATION
    if point.program is None or not outside:
        return Separation(LinearCuts.none(point.values.size))
    cuts, values = conic_cuts(replace(point.program(), cones=cones), point.deadline, point.effort)
    return Separation(cuts, guesses=() if values is None else (values,))


def _tangents_suit(form: Form, purpose: Purpose) -> bool:
    return purpose.on_lp and len(form.cones) > 0


def _duals_suit(form: LiftedForm, purpose: Purpose) -> bool:
    """Not where RLT multiplies the cones: its conic solve includes the form's own cones."""
    return _tangents_suit(form, purpose) and not cone_multipliers(form, complete=True)[0].size


CONE_TANGENTS = Family("cone", Role.ENVELOPE, cone_separator, _tangents_suit)
CONE_DUALS = Family("cone", Role.CONE_SOLVE, conic_separator, _duals_suit)
