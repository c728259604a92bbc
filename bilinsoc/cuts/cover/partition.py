"""Minimal cover yielding partitions of a row Σ a·x·y ≥ d, given as one label a term."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from bilinsoc.cuts.cover.formulas import (
    AT_ONE,
    AT_ZERO,
    IN_COVER,
    NO_DEFECT,
    NOT_A_COVER,
    NOTHING_TO_COVER,
    defect,
)
from bilinsoc.tolerances import COVER_RESOLUTION


def row_noise(a: Sequence[float], d: float) -> float:
    """The largest difference between sums of this row that counts as none."""
    return COVER_RESOLUTION * (sum(map(abs, a)) + abs(d))


def measure(a: Sequence[float], d: float, labels: Sequence[int]) -> tuple[float, float, float]:
    """d^Λ and Δ, each correctly rounded, and the least coefficient in the cover."""
    cover = [value for value, label in zip(a, labels, strict=True) if label == IN_COVER]
    fixed = [value for value, label in zip(a, labels, strict=True) if label == AT_ONE]
    fixed.append(-d)
    return 0.0 - math.fsum(fixed), math.fsum(fixed + cover), min(cover, default=math.inf)


def partitions(a: Sequence[float], d: float) -> Iterator[list[int]]:
    """Every minimal cover yielding partition that has the zero coefficients in J₀."""
    noise = row_noise(a, d)
    # Δ depends only on which terms are outside J₀, and decides which of them the cover may take.
    for outside in product(*[(AT_ZERO, AT_ONE) if value else (AT_ZERO,) for value in a]):
        _, delta, _ = measure(a, d, outside)
        if delta <= noise:
            continue
        large = [i for i, value in enumerate(a) if outside[i] == AT_ONE and value >= delta - noise]
        for size in range(1, len(large) + 1):
            for cover in combinations(large, size):
                labels = [IN_COVER if i in cover else label for i, label in enumerate(outside)]
                if defect(*measure(a, d, labels), noise) == NO_DEFECT:
                    yield labels


def members(labels: Sequence[int], part: int) -> tuple[int, ...]:
    """The indices in one part of a partition."""
    return tuple(i for i, label in enumerate(labels) if label == part)


def explain_defect(a: Sequence[float], d: float, labels: Sequence[int]) -> str:
    """Why a partition that yields no minimal cover does not."""
    cover, noise = members(labels, IN_COVER), row_noise(a, d)
    if not cover:
        return "I is empty"
    to_cover, delta, smallest = measure(a, d, labels)
    weakest = min(cover, key=lambda i: a[i])
    if smallest <= 0:
        return f"every coefficient in I must be positive, but a[{weakest}] = {smallest:.12g}"
    reason, rest = defect(to_cover, delta, smallest, noise), "d less the coefficients of J1"
    if reason == NOTHING_TO_COVER:
        return f"{rest} is {to_cover:.12g}, but must be positive beyond rounding"
    if reason == NOT_A_COVER:
        return (
            f"I is not a cover: its coefficients sum to {to_cover + delta:.12g}, "
            f"which does not exceed {to_cover:.12g} ({rest})"
        )
    return f"I is not minimal: without index {weakest} it still exceeds {to_cover:.12g} ({rest})"
