"""The paper's Algorithm 2: guess a partition from the point, and repair it at random."""

import math

import numpy as np

from bilinsoc.cuts.cover.formulas import (
    AT_ONE,
    AT_ZERO,
    IN_COVER,
    NO_DEFECT,
    NOT_A_COVER,
    NOTHING_TO_COVER,
    defect,
)
from bilinsoc.cuts.cover.inequality import violated_inequality
from bilinsoc.cuts.cover.partition import row_noise
from bilinsoc.cuts.interface import Family, Point, Role, Separation, Separator
from bilinsoc.cuts.separable_rows import separable_rows
from bilinsoc.forms.lifted import LiftedForm

# The paper's parameters: a product within ε of 0 or 1 is guessed to be fixed there, and a row
# gets S_j = 10 repairs for each of its terms.
NEARLY_FIXED = 1e-2
REPAIRS_PER_TERM = 10


def paper_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """Algorithm 2 with the paper's parameters: at most one cut for each violated row."""
    rows = separable_rows(form)

    def separate(point: Point) -> Separation:
        cuts = []
        for row in rows.violated(point):
            a = row.a.tolist()
            labels = guess(a, (row.x * row.y).tolist(), rng)
            if repair(a, row.d, labels, rng) and (found := violated_inequality(row, labels)):
                cuts.append(found.conic(row.pairs))
        return Separation(cuts)

    return separate


def guess(a: list[float], products: list[float], rng: np.random.Generator) -> list[int]:
    """The first labels: fractional positive terms form the cover, and the others are rounded."""
    labels = []
    for value, product in zip(a, products, strict=True):
        if product < NEARLY_FIXED:
            labels.append(AT_ZERO)
        elif product > 1 - NEARLY_FIXED:
            labels.append(AT_ONE)
        elif value > 0:
            labels.append(IN_COVER)
        else:
            labels.append(AT_ONE if rng.random() < product else AT_ZERO)
    return labels


def repair(a: list[float], d: float, labels: list[int], rng: np.random.Generator) -> bool:
    """Change one label at a time, in place, and say whether that led to a minimal cover."""
    noise, repairs_left = row_noise(a, d), REPAIRS_PER_TERM * len(a)
    cover = [i for i, label in enumerate(labels) if label == IN_COVER]
    to_cover = d - sum(value for value, label in zip(a, labels, strict=True) if label == AT_ONE)
    # The fixed terms that sit at the corner where they add most to the row, and least.
    high, low = [], []
    for i, label in enumerate(labels):
        if label != IN_COVER and (label == AT_ONE) == (a[i] > 0):
            high.append(i)
        elif label != IN_COVER:
            low.append(i)

    while True:
        values = [a[i] for i in cover]
        smallest = min(values) if values else math.inf
        reason = defect(to_cover, sum(values) - to_cover, smallest, noise)
        if reason == NO_DEFECT or repairs_left == 0:
            return reason == NO_DEFECT
        repairs_left -= 1
        if reason == NOTHING_TO_COVER:
            if not high:
                return False
            i = high.pop(int(rng.random() * len(high)))
            labels[i] = IN_COVER if a[i] > 0 else AT_ONE
            (cover if a[i] > 0 else low).append(i)
            to_cover += abs(a[i])
            continue
        if reason == NOT_A_COVER:
            if not low:
                return False
            i = low.pop(int(rng.random() * len(low)))
        else:
            i = cover.pop(values.index(smallest))
        labels[i] = AT_ONE if a[i] > 0 else AT_ZERO
        high.append(i)
        to_cover -= abs(a[i])


PAPER_COVER = Family("cover", Role.CONIC, paper_separator)
