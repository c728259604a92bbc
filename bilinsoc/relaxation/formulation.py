"""The one place that chooses a form, and with it the families and the effort that suit it."""

import math
from dataclasses import dataclass

import numpy as np

from bilinsoc.cuts.cone_rlt import with_cone_products
from bilinsoc.cuts.families import CHORD, CONE, CONE_RLT, CONIC, CONIC_RLT, SDP, Family
from bilinsoc.cuts.promise import sdp_comes_first, sdp_promises, triangles_promise
from bilinsoc.forms.form import Form
from bilinsoc.forms.lifted import LiftedForm, lift, lift_to_unit_box
from bilinsoc.forms.reduced import ReducedForm, is_reducible, reduce
from bilinsoc.lp.program import Effort
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.complementarity import with_disjunctions
from bilinsoc.presolve.convexity import with_cones
from bilinsoc.presolve.simplify import with_bounds_from_rows
from bilinsoc.relaxation.multiplication import Multiples
from bilinsoc.relaxation.plan import BY_NAME, Plan
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings.work import SECOND
from bilinsoc.tightening.missing_bounds import finite_box, refuse_unbounded, unbounded_factors
from bilinsoc.tightening.obbt import Box

# On the unit box, rows whose sides are typically this small beside their coefficients are lost in
# the LP's tolerance. The box is then too wide for the reduced form.
FAINT = 1e-5

# A factor with a larger bound, in the presolved model's units, makes the box suspect.
WIDE = 100.0

# A reduced form with this many rows and columns goes to the first-order LP: for a cut loop alone,
# and for a search or a single solve, which the simplex method serves well for longer.
LARGE = (1_500, 10_000)

# The work for a pass of tightening by LPs, in the reduced form. Nodes close small gaps sooner.
REDUCED_OBBT = 0.015 * SECOND

# Disjunctive cuts take an LP each, and so are for forms with at most this many rows and planes.
SMALL = 500

# On a lifted form, a node's optional cuts must close this share of its gap.
NODE_GAIN = 0.1

# And OBBT must close this share for each factor.
OBBT_GAIN = 0.015

# A plunge goes on while its bound is within this share of the gap from the best bound. The reduced
# form needs less, since its descent finds solutions without going deep.
PLUNGE, REDUCED_PLUNGE = 0.25, 0.03


@dataclass(frozen=True, eq=False)
class Formulation:
    """`families` are for the root. `exact` ones complete the envelope, and every node needs them.

    `obbt` is the work for one pass of tightening by LPs, without and with a cutoff. `lookahead`
    says whether strong branching pays, and `node_gain` what cuts must gain at a node. `safe`
    is false if the box rests on a solver's tolerance. With `sdp_first`, the SDP precedes all cuts.
    """

    form: Form
    families: tuple[Family, ...]
    exact: tuple[Family, ...]
    obbt: tuple[float, float]
    lookahead: bool = False
    node_gain: float = 0.0
    safe: bool = True
    reduced: ReducedForm | None = None
    multiples: Multiples | None = None
    first_order: bool = False
    plunge: float = PLUNGE
    sdp_first: bool = False

    @property
    def obbt_gain(self) -> float:
        """The share of a node's gap that OBBT must close there, with its two LPs for each factor.

        It beats branching only beside cones, which make a node dear and let factors bound others.
        """
        factors = np.unique(self.form.model.products).size
        return OBBT_GAIN * (factors + 2) if factors and len(self.form.cones) else math.inf


def formulate(
    model: Problem,
    plan: Plan,
    deadline: Deadline,
    effort: Effort,
    cutoff: float = math.inf,
    *,
    lifted: bool = False,
    searching: bool = False,
) -> Formulation | None:
    """None if no point is within the cutoff. `lifted` rules the reduced form out.

    Raises UnboundedProductError if a factor has no bound, stated or implied.
    """
    folded = with_bounds_from_rows(model)
    if not lifted and is_reducible(folded) and all(family.reduced for family in plan.families):
        if (box := _affordable(folded, cutoff)) is None:
            return None
        unit = lift_to_unit_box(folded, box.lower, box.upper)
        if not (searching and _is_faint(unit)):
            families = _named("hull", "aggregated") if plan.auto else plan.families
            form = reduce(unit)
            large = min(form.rows.shape[0], form.w_count) >= LARGE[searching or plan.is_plain]
            obbt = (0, 0 if large else REDUCED_OBBT)
            return Formulation(
                form,
                families,
                (CHORD,),
                obbt,
                reduced=form,
                first_order=large,
                plunge=REDUCED_PLUNGE,
            )

    thorough = plan.auto or searching
    extended = with_cones(with_disjunctions(model), deadline) if thorough else model
    box = finite_box(extended, deadline, effort, cutoff)
    if box is not None and not thorough and unbounded_factors(model, box).size:
        extended = with_cones(model, deadline)  # McCormick has no bound to give, but a cone may
        box = finite_box(extended, deadline, effort, cutoff)
    if box is None:
        return None
    if not deadline.passed:
        refuse_unbounded(extended, box)
    bounded = np.isfinite(box.upper - box.lower)[extended.products].all()
    on_unit_box = bounded and any(family.conic for family in plan.families)
    flat = (lift_to_unit_box if on_unit_box else lift)(extended, box.lower, box.upper)
    families = tuple(family for family in plan.families if on_unit_box or not family.conic)
    families = _suited(flat, searching) if plan.auto else families
    on_cones: tuple[Family, ...] = (CONE, CONIC) if len(flat.cones) else ()
    if thorough and on_cones and (wider := with_cone_products(flat)):
        flat, on_cones = wider, (CONE, CONE_RLT, CONIC_RLT)
    multiples = Multiples(flat) if BY_NAME["rlt"] in families else None
    exact = _named("tangent") if (flat.pairs[:, 0] == flat.pairs[:, 1]).any() else ()
    exact += on_cones
    first = SDP in families and sdp_comes_first(flat)
    work = math.inf, SECOND
    return Formulation(
        flat, families, exact, work, True, NODE_GAIN, box.safe, multiples=multiples, sdp_first=first
    )


def has_wide_box(model: Problem) -> bool:
    """Whether the model has the reduced form, on a box far wider than its likely solutions."""
    folded = with_bounds_from_rows(model)
    return is_reducible(folded) and folded.upper[folded.products].max(initial=0.0) > WIDE


def _suited(form: LiftedForm, searching: bool) -> tuple[Family, ...]:
    """The families that promise something on a lifted form."""
    model = form.model
    if not len(form.pairs):
        return ()
    names = ["rlt"]
    factors = np.unique(form.pairs)
    nearly_separable = 1.5 * len(form.pairs) <= factors.size and not model.integer[factors].any()
    if model.quadratic.nnz and (nearly_separable or not searching):
        names.append("hull")
    if not (searching or model.integer.any()) and form.rows.shape[0] + 4 * len(form.pairs) <= SMALL:
        names.append("disjunctive")  # a search gains more by branching
    names += ["triangle"] * triangles_promise(form) + ["sdp"] * sdp_promises(form)
    return _named(*names)


def _named(*names: str) -> tuple[Family, ...]:
    return tuple(BY_NAME[name] for name in names)


def _affordable(model: Problem, cutoff: float) -> Box | None:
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
    sides = np.abs(np.append(unit.row_lower, unit.row_upper))
    sides = sides[np.isfinite(sides) & (sides > 1e-13)]
    return bool(sides.size and np.median(sides) < FAINT)
