"""Deterministic separation: exact on short rows, and by local search on long ones."""

import numpy as np

from bilinsoc.cuts.cover import kernels
from bilinsoc.cuts.cover.inequality import violated_inequality
from bilinsoc.cuts.cover.partition import row_noise
from bilinsoc.cuts.interface import Family, Point, Role, Separation, Separator
from bilinsoc.cuts.separable_rows import MAX_COEFFICIENT, separable_rows
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.model.arrays import Vector
from bilinsoc.settings import SETTINGS


def cover_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """Return the best cut found for each row. `rng` is not used.

    Violation is measured in the row's units, by dividing by l₊. The plain slack would favour a tiny
    Δ, whose steep cuts reach about the same bound in more rounds.
    """
    rows = separable_rows(form)

    def separate(point: Point) -> Separation:
        cuts = []
        for row in rows.violated(point):
            for labels in violated_partitions(row.a, row.d, row.x, row.y, per_slope=True):
                if found := violated_inequality(row, labels):
                    cuts.append(found.conic(row.pairs))
                    break
        return Separation(cuts)

    return separate


def violated_partitions(
    a: Vector, d: float, x: Vector, y: Vector, *, per_slope: bool = False
) -> list[list[int]]:
    """The most violated partition found for each choice of i₀, best first. No a may be 0.

    With `per_slope`, each violation is divided by l₊.
    """

    if not (a > 0).any():
        return []
    noise, steepest = row_noise(a.tolist(), d), MAX_COEFFICIENT / float(np.abs(a).max())
    # Fresh copies are writable and contiguous, so that one compiled signature serves every caller.
    row = kernels.Row(a.copy(), float(d), float(noise), x.copy(), y.copy(), steepest, per_slope)
    labels = np.empty(a.size, dtype=np.int64)
    count = a.size if a.size <= SETTINGS.cuts.cover_exact_terms else SETTINGS.cuts.cover_anchors
    table, slacks = np.zeros((count, a.size), dtype=np.int64), np.full(count, np.inf)
    if a.size <= SETTINGS.cuts.cover_exact_terms:
        kernels.search_all(row, labels, table, slacks)
    else:
        products = x * y
        order = np.argsort(-np.where(a > 0, products, 1 - products), kind="stable")
        # A term makes a good anchor if it is large and its product is fractional.
        ranked = np.lexsort((-a, -a * (np.sqrt(products) - products)))
        for k, anchor in enumerate(ranked[a[ranked] > 0][: SETTINGS.cuts.cover_anchors].tolist()):
            slacks[k] = kernels.search_near(
                row, anchor, order, SETTINGS.cuts.cover_evaluations, labels, table[k]
            )
    return [table[k].tolist() for k in np.argsort(slacks, kind="stable") if slacks[k] < 0]


COVER = Family("cover", Role.CONIC, cover_separator)
