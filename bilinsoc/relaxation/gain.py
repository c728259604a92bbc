"""How much a step has raised a bound, as a share of the gap: the test of whether the step pays."""

import math

# Without a solution, the gap is taken to be this share of the bound.
ASSUMED_GAP = 0.1


def gap_left(bound: float, cutoff: float) -> float:
    return cutoff - bound if cutoff < math.inf else ASSUMED_GAP * abs(bound) + 1e-9


def gain(before: float, after: float, cutoff: float) -> float:
    """The share of the gap that was closed. A first finite bound counts as all of it."""
    if not after > before:
        return float(after >= cutoff)
    if after >= cutoff or before == -math.inf:
        return 1.0
    return (after - before) / gap_left(before, cutoff)
