"""A form for a model, together with the cut families that are to be used on it."""

from dataclasses import dataclass, replace
from typing import cast

from bilinsoc.cuts.families import FAMILIES, IMPLIED
from bilinsoc.cuts.interface import Family, Purpose, Role
from bilinsoc.cuts.rlt.cones import with_cone_products
from bilinsoc.cuts.rlt.equations import RltEquations
from bilinsoc.cuts.rlt.inequalities import RLT
from bilinsoc.forms.choice import NO_NEEDS, Choice, Needs, choose_form
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.lp.program import Effort
from bilinsoc.model.problem import Problem
from bilinsoc.relaxation.plan import Plan
from bilinsoc.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Formulation:
    """What a root starts from. `equations` are RLT's candidate rows, if RLT is among `families`."""

    choice: Choice
    families: tuple[Family, ...]
    equations: RltEquations | None
    purpose: Purpose


def formulate(
    model: Problem,
    plan: Plan,
    purpose: Purpose,
    cutoff: float,
    deadline: Deadline,
    effort: Effort,
    needs: Needs = NO_NEEDS,
) -> Formulation | None:
    """Choose the form and its families. None if no point beats the cutoff.

    The form meets `needs`, and whatever else the plan and the purpose require.

    Raises:
        UnboundedProductError: a factor has no bound, and the purpose is not a search.
    """
    needs = needs._replace(
        factors=needs.factors or any(family.needs_factors for family in plan.families),
        unit_box=any(family.role == Role.CONIC for family in plan.families),
        strongest=plan.auto or purpose.searching,
        searching=purpose.searching,
        one_solve=plan.is_plain,
    )
    if (choice := choose_form(model, needs, cutoff, deadline, effort)) is None:
        return None
    chosen = [f for f in plan.families if choice.on_unit_box or f.role != Role.CONIC]
    if plan.auto:
        chosen = [f for f in FAMILIES if f.is_suited_to(choice.form, purpose)]
    if needs.strongest:
        if len(choice.form.cones):
            choice = replace(choice, form=with_cone_products(cast(LiftedForm, choice.form)))
        required = (f for f in (*FAMILIES, *IMPLIED) if f.role.is_required)
        chosen = [*(f for f in required if f.is_suited_to(choice.form, purpose)), *chosen]
    equations = RltEquations(cast(LiftedForm, choice.form)) if RLT in chosen else None
    return Formulation(choice, tuple(dict.fromkeys(chosen)), equations, purpose)
