"""A heuristic's run as a generator, so that it can pause when its work is spent and go on later."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from bilinsoc.model.arrays import Vector

Box = tuple[Vector, Vector]


@dataclass(frozen=True, eq=False)
class EndPoint:
    """Where a run ended. `value` is for minimisation, and infinite if the point is infeasible."""

    point: Vector
    value: float = math.inf
    stationary: bool = False  # whether the tangent LP at the point promises no gain


# A run pauses after each LP or so, and yields 0. Before a step that cannot pause, such as a
# sub-MIP, it yields the work that the step needs.
Steps = Generator[float, None, EndPoint]


def resume(run: Steps) -> EndPoint | float:
    """What the run yields at its next pause, or its end point. A diverging run may overflow."""
    try:
        with np.errstate(all="ignore"):
            return next(run)
    except StopIteration as end:
        return end.value


def finish(run: Steps) -> EndPoint:
    while not isinstance(end := resume(run), EndPoint):
        pass
    return end


def better(*ends: EndPoint) -> EndPoint:
    return min(ends, key=lambda end: end.value)
