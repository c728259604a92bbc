"""The reduced form: x and y drop out, and each product has a concave cost of its own.

Let a pair start at 0, and appear only in its product and the objective, with costs lo ≤ hi on the
unit box. The cheapest x and y with x·y = w cost

    hi·w + lo                         if lo ≤ 0,
    hi·w + lo·charge(w / knee)        if lo > 0, where knee = lo / hi.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.forms.charge import CHARGE_ERROR, affordable, charge, chord, split_point
from bilinsoc.forms.form import BranchingCandidates, Child, Form, room_below
from bilinsoc.forms.lifted import WIDE, LiftedForm
from bilinsoc.forms.unit_box import CURVED, LINEAR, UnitBox
from bilinsoc.lp.program import Solution
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.model.problem import Problem
from bilinsoc.tightening.propagation import Propagator
from bilinsoc.tolerances import (
    AT_BOUND,
    EXACT_LINK,
    FIXED_RANGE,
    NARROWEST_REDUCED_SPLIT,
    PRODUCT_NOISE,
    SMALLEST_KNEE,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedForm(Form):
    """Columns (w, s): each product or plain variable w, then one s for each w listed in `curved`.

    s is the excess of the charge over a chord: s ≥ charge(w / knee) − (intercept + slope·w).
    Column i of w is column `source[i]` of `lifted`.
    """

    lifted: LiftedForm
    source: Indices
    curved: Indices
    knee: Vector
    intercept: Vector
    slope: Vector

    @property
    def w_count(self) -> int:
        return self.source.size

    @property
    def charge_count(self) -> int:
        return self.curved.size

    def excess(self, w: Vector) -> Vector:
        """The least s that goes with w."""
        curved = w[self.curved]
        return charge(curved / self.knee) - self.intercept - self.slope * curved

    def errors(self, values: Vector) -> Vector:
        """For each charge, the cost by which the relaxation underestimates it."""
        count = self.w_count
        return self.cost[count:] * np.maximum(self.excess(values) - values[count:], 0.0)

    def objective(self, w: Vector) -> float:
        """The true objective at w."""
        return float(self.cost @ np.append(w, self.excess(w)) + self.constant)

    def model_point(self, values: Vector) -> Vector:
        """The model's variables at their cheapest for w."""
        lifted, w = self.lifted, values[: self.w_count]
        columns = np.zeros(lifted.cost.size)
        columns[self.source] = np.where(w < PRODUCT_NOISE, 0.0, np.minimum(w, 1.0))
        products = columns[lifted.variable_count :]
        cheap, dear = _by_cost(lifted)
        lo, hi = lifted.cost[cheap], lifted.cost[dear]
        balanced = np.sqrt(products * np.divide(hi, lo, out=np.ones_like(lo), where=lo > 0))
        columns[cheap] = larger = np.where(lo > 0, np.minimum(balanced, 1.0), 1.0)
        columns[dear] = np.divide(products, larger, out=np.zeros_like(lo), where=larger > 0)
        return lifted.model_point(columns)

    def envelope(self, lower: Vector, upper: Vector) -> LinearCuts:
        """No rows: the bounds s ≥ 0 are the envelope. A smaller box's chords enter as cuts."""
        return LinearCuts.none(self.cost.size)

    def unit_box(self, values: Vector, lower: Vector, upper: Vector) -> UnitBox:
        """A w is weighted by its cost over half its range, and an s by its charge's cost."""
        box, count, w = UnitBox.unlinked(values, lower, upper), self.w_count, self.curved
        low, high, columns, charges = lower[w], upper[w], box.columns, self.cost[count:]
        intercept, slope = chord(low, high, self.knee)
        tilt = slope - self.slope
        box.origin[count:], box.width[count:] = intercept - self.intercept + tilt * low, 1.0
        box.partners[0, count:], box.lean[0, count:] = w, tilt
        s = values[count:] - box.origin[count:] - tilt * (values[w] - low)
        columns["value"][count:] = np.maximum(s, 0.0)

        bends, errors = (low < self.knee) & (high - low > FIXED_RANGE), self.errors(values)
        columns["kind"][w] = np.where(bends, CURVED, LINEAR)
        columns["x"][w] = np.arange(count, values.size)
        columns["start"][w], columns["span"][w] = low / self.knee, (high - low) / self.knee
        columns["error"][w] = errors * (bends & (errors > EXACT_LINK * charges))

        rates = self.cost[:count].copy()
        rates[w] = np.abs(rates[w] - charges * self.slope) + charges * slope
        columns["weight"][:count] = np.abs(rates) * box.width[:count] / 2
        columns["weight"][count:] = charges
        return box

    def propagator(self) -> Propagator:
        return Propagator(self)

    def on_box(self, lower: Vector, upper: Vector) -> "ReducedForm":
        return narrowed(self, lower, upper)

    def plain_on(self, lower: Vector, upper: Vector) -> "ReducedForm":
        return reduce(self.lifted)

    def model_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        return self.lifted.model_box(self.lifted.lower, self.lifted.upper)

    def implied_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """s ≥ 0 follows only where the form's chord spans the whole range of w."""
        count, most = self.w_count, self.lifted.upper[self.source]
        whole = (self.lower[:count] == 0) & (self.upper[:count] == most)
        least = np.append(np.zeros(count), np.where(whole[self.curved], 0.0, -np.inf))
        return least, np.append(most, upper[count:])

    def worth_tightening(self, values: Vector, lower: Vector, upper: Vector) -> Indices:
        curved = self.curved
        inside = np.minimum(values - lower, upper - values)[curved] > AT_BOUND
        return curved[inside & (lower[curved] < self.knee)]

    @property
    def branching_kinds(self) -> Indices:
        return np.zeros(self.curved.size, np.int64)

    def candidates(self, solution: Solution, lower: Vector, upper: Vector) -> BranchingCandidates:
        errors, low, high = self.errors(solution.values), lower[self.curved], upper[self.curved]
        numbers = (
            (errors > 0) & (low < self.knee) & (high - low > NARROWEST_REDUCED_SPLIT)
        ).nonzero()[0]
        return BranchingCandidates(numbers, errors[numbers][None, :].repeat(2, axis=0))

    def split(
        self, number: int, values: Vector, lower: Vector, upper: Vector
    ) -> tuple[Child, Child]:
        w = int(self.curved[number])
        point = split_point(values[w], lower[w], upper[w], self.knee[number])
        return Child(w, -np.inf, point), Child(w, point, np.inf)

    def tightened_by_duals(
        self, solution: Solution, lower: Vector, upper: Vector, cutoff: float
    ) -> tuple[Vector, Vector]:
        """A point costs at least the bound, plus w's reduced cost times its distance from the
        cheaper end, plus s's reduced cost times the excess at w."""
        count, curved = self.w_count, self.curved
        low, high = lower[:count], upper[:count]
        on_w, on_s = solution.reduced_costs[:count], np.zeros(count)
        on_s[curved] = np.maximum(solution.reduced_costs[count:], 0.0)
        knee, slope = np.ones(count), on_w.copy()
        start = -on_w * np.where(on_w > 0, low, high)
        knee[curved] = self.knee
        slope[curved] -= on_s[curved] * self.slope
        start[curved] -= on_s[curved] * (self.intercept + lower[count:])
        error = 2 * CHARGE_ERROR * ((np.abs(on_w) + np.abs(slope)) * high + np.abs(start) + on_s)
        room = room_below(cutoff, solution) + error
        low, high = affordable((start, slope), on_s, knee, (low, high), room)
        return np.concatenate([low, lower[count:]]), np.concatenate([high, upper[count:]])


def is_reducible(problem: Problem) -> bool:
    """Whether the problem has the reduced form."""
    uses = np.bincount(problem.products.ravel(), minlength=len(problem.names))
    paired = uses > 0
    in_rows = np.bincount(problem.linear.indices, minlength=uses.size) > 0
    in_the_way = (
        problem.integer
        | (uses > 1)
        | (paired & ((problem.lower != 0) | in_rows))
        | ~np.isfinite(problem.upper - problem.lower)
        | (~paired & (np.maximum(-problem.lower, problem.upper) > WIDE))
    )
    return not (in_the_way.any() or len(problem.cones) or len(problem.functions))


def reduce(lifted: LiftedForm) -> ReducedForm:
    """The reduced form of a reducible problem that was lifted to the unit box."""
    n, k = lifted.variable_count, len(lifted.pairs)
    source = np.append(n + np.arange(k), np.setdiff1d(np.arange(n), lifted.pairs))
    cheap, dear = _by_cost(lifted)
    lo, hi = lifted.cost[cheap], lifted.cost[dear]
    curved = np.flatnonzero((lo > 0) & (lo >= SMALLEST_KNEE * hi))
    count = curved.size

    # With no chord yet, s is the charge itself: (lo·x + hi·y − hi·w) / lo.
    ratio = hi[curved] / lo[curved]
    entries = np.concatenate([np.ones(source.size + count), ratio, -ratio])
    rows = np.append(np.arange(source.size), np.tile(source.size + np.arange(count), 3))
    columns = np.concatenate([source, cheap[curved], dear[curved], n + curved])
    from_lifted = sp.csr_array((entries, (rows, columns)), shape=(source.size + count, n + k))

    cost = np.append(lifted.cost[source], lo[curved])
    cost[:k] += hi
    rounding = (k + 2) * EPSILON * (np.abs(lifted.cost).sum() + abs(lifted.constant))
    form = ReducedForm(
        cost=cost,
        constant=lifted.constant + np.minimum(lo, 0.0).sum() - rounding,
        lower=np.zeros(cost.size),
        upper=np.append(lifted.upper[source], np.ones(count)),
        rows=sp.hstack(
            [lifted.rows[:, source], sp.csr_array((lifted.rows.shape[0], count))], format="csr"
        ),
        row_lower=lifted.row_lower,
        row_upper=lifted.row_upper,
        embedding=from_lifted @ lifted.embedding,
        offset=from_lifted @ lifted.offset,
        model=lifted.model,
        pairs=lifted.pairs,
        lifted=lifted,
        source=source,
        curved=curved,
        knee=1.0 / ratio,
        intercept=np.zeros(count),
        slope=np.zeros(count),
    )
    return narrowed(form, form.lower, form.upper)


def narrowed(form: ReducedForm, lower: Vector, upper: Vector) -> ReducedForm:
    """The form on a smaller box of w, with s measured from that box's chords."""
    count = form.w_count
    lower, upper = lower[:count], upper[:count]
    intercept, slope = chord(lower[form.curved], upper[form.curved], form.knee)
    lift, tilt = intercept - form.intercept, slope - form.slope
    charges = form.cost[count:]
    cost = form.cost.copy()
    cost[form.curved] += charges * tilt
    # The charge rises, so it passes its chord by no more than it gains over the box.
    excess = slope * (upper - lower)[form.curved] + 4 * CHARGE_ERROR * (1.0 + slope)
    sizes = np.abs(cost[:count]) @ upper + charges @ (np.abs(tilt) * upper[form.curved] + 2.0)
    change = shear(form, -tilt)
    return replace(
        form,
        cost=cost,
        constant=form.constant
        + float(charges @ lift)
        - (charges.size + 4) * EPSILON * float(sizes + abs(form.constant)),
        lower=np.append(lower, np.zeros(charges.size)),
        upper=np.append(upper, excess),
        embedding=change @ form.embedding,
        offset=change @ form.offset - np.append(np.zeros(count), lift),
        intercept=intercept,
        slope=slope,
    )


def shear(form: ReducedForm, tilt: Vector) -> sp.csr_array:
    """The matrix that takes (w, s) to (w, s + tilt·w)."""
    size = form.cost.size
    places = (form.w_count + np.arange(tilt.size), form.curved)
    return sp.eye_array(size, format="csr") + sp.csr_array((tilt, places), shape=(size, size))


def _by_cost(lifted: LiftedForm) -> tuple[Indices, Indices]:
    """Each pair's variable of lower cost, and its other one."""
    x, y = lifted.pairs.T
    swap = lifted.cost[x] > lifted.cost[y]
    return np.where(swap, y, x), np.where(swap, x, y)
