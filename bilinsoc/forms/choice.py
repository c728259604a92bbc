"""The one place that chooses a form for a model, and the tactics that suit it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from bilinsoc.forms.descent import Descent
from bilinsoc.forms.form import Form
from bilinsoc.forms.lifted import LiftedForm, lift, lift_to_unit_box
from bilinsoc.forms.reduced import is_reducible, reduce
from bilinsoc.forms.tactics import Tactics
from bilinsoc.lp.program import Effort
from bilinsoc.model.arrays import Indices
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.complementarity import with_disjunctions
from bilinsoc.presolve.convexity import with_cones
from bilinsoc.presolve.differences import with_squared_differences
from bilinsoc.presolve.simplify import with_bounds_from_rows
from bilinsoc.presolve.symmetry import with_symmetry_broken
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tightening.missing_bounds import finite_box, refuse_unbounded, unbounded_factors
from bilinsoc.tightening.obbt import Box
from bilinsoc.tolerances import FAINT_SIDE


class Needs(NamedTuple):
    """What the caller asks of a form.

    Attributes:
        factors: columns for the factors of products, which rules the reduced form out.
        unit_box: every factor on [0, 1], as conic cuts assume.
        strongest: restate convex parts as cones, and x·(a sum) = 0 as a disjunction. Without it,
            the form gives McCormick's relaxation.
        searching: it is for a tree, which can branch on an unbounded range.
        one_solve: its LP is solved only once.
        differences: a variable for each difference that the model squares.
    """

    factors: bool = False
    unit_box: bool = False
    strongest: bool = False
    searching: bool = False
    one_solve: bool = False
    differences: bool = False


NO_NEEDS = Needs()


@dataclass(frozen=True, eq=False)
class Choice:
    """A form, and what comes with it.

    Attributes:
        on_unit_box: whether conic cuts can be used.
        unbounded: the variables of the form's model that need a bound and lack one.
        local_search: builds the form's own heuristic, if it has one.
        rival: the needs of a second form to try. If its root is about as strong, it is kept,
            because its tree is smaller.
        fallback: the needs of the form to retry in, if this one's tree ends without a verdict.
    """

    form: Form
    tactics: Tactics
    on_unit_box: bool = False
    unbounded: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    local_search: Callable[..., Descent] | None = None
    rival: Needs | None = None
    fallback: Needs | None = None


def choose_form(
    model: Problem, needs: Needs, cutoff: float, deadline: Deadline, effort: Effort
) -> Choice | None:
    """The reduced form if it applies, else the lifted one. None if no point is within the cutoff.

    Raises:
        UnboundedProductError: a factor has no bound, stated or implied, and no tree is to follow.
    """
    folded = with_bounds_from_rows(model)
    if not needs.factors and is_reducible(folded):
        if (box := _within_cutoff(folded, cutoff)) is None:
            return None
        unit = lift_to_unit_box(folded, box.lower, box.upper)
        if not (needs.searching and _is_faint(unit)):
            return _reduced(unit, needs)
    return _lifted(model, needs, cutoff, deadline, effort)


def has_local_search(model: Problem) -> bool:
    """Whether the model's form will find a first solution by itself."""
    return is_reducible(with_bounds_from_rows(model)) and not needs_cutoff(model)


def needs_cutoff(model: Problem) -> bool:
    """Whether the model's box should first be shrunk by the objective value of some solution.

    The reduced form puts its box on [0, 1]. If that box is far wider than the good solutions,
    they become smaller than the LP's tolerance.
    """
    folded = with_bounds_from_rows(model)
    widest = folded.upper[folded.products].max(initial=0.0)
    return is_reducible(folded) and widest > SETTINGS.root.wide_bound


def _reduced(unit: LiftedForm, needs: Needs) -> Choice:
    form, root = reduce(unit), SETTINGS.root
    prefers_simplex = needs.searching or needs.one_solve
    size = root.first_order_search_size if prefers_simplex else root.first_order_size
    large = min(form.rows.shape[0], form.w_count) >= size
    tactics = Tactics(
        strong_branching=False,
        plunge=SETTINGS.tree.reduced_plunge,
        node_rounds=1,
        min_cut_gain=0.0,
        pass_work=0.0 if large else root.reduced_pass_work,
        pass_work_without_cutoff=0.0,
        first_order=large,
        outclasses_scip=True,
    )
    # The fallback is the lifted form: the reduced form loses accuracy on very wide ranges.
    return Choice(form, tactics, local_search=partial(Descent, form), fallback=Needs(factors=True))


def _lifted(
    model: Problem, needs: Needs, cutoff: float, deadline: Deadline, effort: Effort
) -> Choice | None:
    model = with_symmetry_broken(model, effort) if needs.searching else model
    extended = with_cones(with_disjunctions(model), deadline) if needs.strongest else model
    restated = with_squared_differences(extended) if needs.searching else extended
    rival = None if needs.differences or restated is extended else Needs(differences=True)
    extended = restated if needs.differences else extended
    box = finite_box(extended, deadline, effort, cutoff)
    if box is not None and not needs.strongest and unbounded_factors(model, box).size:
        extended = with_cones(model, deadline)  # McCormick gives no bound here, but cones may
        box = finite_box(extended, deadline, effort, cutoff)
    if box is None:
        return None
    if not (needs.searching or deadline.passed):
        refuse_unbounded(extended, box)
    bounded = np.isfinite(box.upper - box.lower)[extended.products].all()
    on_unit_box = bool(bounded and needs.unit_box)
    form = (lift_to_unit_box if on_unit_box else lift)(extended, box.lower, box.upper)

    # OBBT at nodes pays only with cones: nodes are then costly, and one factor bounds others.
    tree, factors = SETTINGS.tree, np.unique(extended.products).size
    obbt_pays = factors and len(form.cones)
    tactics = Tactics(
        strong_branching=True,
        plunge=tree.plunge,
        node_rounds=tree.rounds,
        min_cut_gain=tree.min_cut_gain,
        min_obbt_gain=tree.min_obbt_gain * (factors + 2) if obbt_pays else math.inf,
        pass_work=SETTINGS.root.pass_work,
        pass_work_without_cutoff=math.inf,
    )
    return Choice(form, tactics, on_unit_box, unbounded_factors(extended, box), rival=rival)


def _within_cutoff(model: Problem, cutoff: float) -> Box | None:
    """The model's box, with the upper bounds that the cutoff gives where those are far lower."""
    if cutoff == math.inf:
        return Box(model.lower, model.upper)
    form = lift(model, model.lower, model.upper)
    if (box := form.propagator()(form.lower, form.upper, cutoff)) is None:
        return None
    upper = box[1][: form.variable_count]
    shrunk = (model.lower == 0) & (upper < model.upper / 4)
    return Box(model.lower, np.where(shrunk, upper, model.upper))


def _is_faint(unit: LiftedForm) -> bool:
    """Whether the rows' sides on the unit box are so small that the LP's tolerance hides them."""
    sides = np.abs(np.append(unit.row_lower, unit.row_upper))
    sides = sides[np.isfinite(sides) & (sides > 1e-13)]
    return bool(sides.size and np.median(sides) < FAINT_SIDE)
