"""The two families: `hull` separates the model's rows, and `aggregated` sums of them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilinsoc.cuts.hull.aggregation import Aggregation
from bilinsoc.cuts.hull.rows import RowSeparator
from bilinsoc.cuts.hull.view import Sides
from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.forms.form import Form
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Vector
from bilinsoc.settings import SETTINGS

# The terms that a row, and a sum of rows, keeps unpooled, as (fill, most). Filling further gave no
# stronger bound, except on the ties of a model with a few short rows, which are kept whole.
ROW_TERMS, SUM_TERMS, WHOLE_ROW = (8, 14), (8, 8), (14, 14)
FEW_SIDES = 4


def hull_separator(form: Form, rng: np.random.Generator) -> Separator:
    """Cuts from the hull of each row with a violated product. `rng` is not used."""
    sides = Sides(form)
    short = np.diff(form.rows.indptr).max(initial=0) <= WHOLE_ROW[1]
    whole = short and len(sides) <= FEW_SIDES
    hull_cuts = RowSeparator(len(sides), form.cost.size, *(WHOLE_ROW if whole else ROW_TERMS))

    def separate(point: Point) -> LinearCuts:
        box, rows = sides.at(point)
        return box.to_form(hull_cuts(rows, box.columns, point.deadline))

    cuts_at = _with_mean_point(separate) if whole else separate
    return lambda point: Separation(cuts_at(point))


def _with_mean_point(separate: Callable[[Point], LinearCuts]) -> Callable[[Point], LinearCuts]:
    """Also separate the mean of the recent points.

    Where terms tie, the LP moves from one vertex to the next of equal cost, and each has cuts of
    its own. A cut that removes their mean often removes them all.
    """
    recent: deque[Vector] = deque(maxlen=SETTINGS.cuts.hull_recent_points)

    def separate_both(point: Point) -> LinearCuts:
        recent.append(point.values)
        own = separate(point)
        if len(recent) < SETTINGS.cuts.hull_recent_points or not len(own):
            return own
        more = separate(replace(point, values=np.mean(recent, axis=0)))
        violated = np.flatnonzero(more.slack(point.values) < 0.0)
        return LinearCuts.joined([own, more[violated]], own.column_count)

    return separate_both


def aggregated_separator(form: Form, rng: np.random.Generator) -> Separator:
    """Cuts from the hull of sums of nearly tight rows."""
    sides = Sides(form)

    def separate(point: Point) -> Separation:
        box, rows = sides.at(point)
        aggregation = Aggregation(rows, box.columns)
        sums, columns = aggregation.sums(rng), aggregation.columns
        cuts = RowSeparator(len(sums), columns.size, *SUM_TERMS)(sums, columns, point.deadline)
        return Separation(box.to_form(aggregation.without_slacks(cuts)))

    return separate


def _sums_suit(form: Form, purpose: Purpose) -> bool:
    return form.charge_count > 0


def _rows_suit(form: Form, purpose: Purpose) -> bool:
    """The hull treats a shared factor as copies, so a search uses it only where few are shared."""
    if form.charge_count > 0:
        return True
    factors = np.unique(form.pairs)
    few_shared = 1.5 * len(form.pairs) <= factors.size and not form.model.integer[factors].any()
    return form.model.quadratic.nnz > 0 and (few_shared or not purpose.searching)


HULL = Family("hull", Role.OPTIONAL, hull_separator, _rows_suit, needs_factors=False)
AGGREGATED = Family(
    "aggregated", Role.ROOT_ONLY, aggregated_separator, _sums_suit, needs_factors=False
)
