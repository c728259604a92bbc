"""The compiled loops over a model's functions.

`tables` is all the tapes, all the pieces on the present box, and each function's places in them.
"""

import math
from typing import Any

from bilinsoc.curves.bounds import intercept, outermost, supporting_line
from bilinsoc.curves.pieces import restrict
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.runtime.kernel import lean_kernel

# An argument is not narrowed where its value misses the result's range by less than this share of
# that range.
WORTHWHILE = 1e-7

# The columns of the places: where a function's tape, first pieces and present pieces start and
# end, and how many of the last there are.
TAPE, FIRST, PRESENT, COUNT = 0, 2, 4, 6


@lean_kernel
def restrict_all(
    tables: Any, first: Vector, spans: Vector, lower: Vector, upper: Vector, splits: int
) -> None:
    """Bring the pieces of each function whose span has changed up to date."""
    tape, pieces, places = tables
    for k in range(lower.size):
        if lower[k] != spans[k, 0] or upper[k] != spans[k, 1]:
            spans[k, 0], spans[k, 1] = lower[k], upper[k]
            places[k, COUNT] = restrict(
                tape[places[k, TAPE] : places[k, TAPE + 1]],
                first[places[k, FIRST] : places[k, FIRST + 1]],
                (lower[k], upper[k]),
                pieces[places[k, PRESENT] : places[k, PRESENT + 1]],
                splits,
            )


@lean_kernel
def narrow_all(tables: Any, sides: Indices, allowed: Vector, bounds: Vector) -> None:
    """Bound each argument by the `allowed` results, and each result by its curve's range."""
    all_tapes, all_pieces, places = tables
    for k in range(sides.size):
        tape = all_tapes[places[k, TAPE] : places[k, TAPE + 1]]
        pieces = all_pieces[places[k, PRESENT] : places[k, PRESENT] + places[k, COUNT]]
        for side in range(2):
            sign = 1.0 - 2.0 * side
            bounds[2 + side, k] = sign * intercept(tape, pieces, sign, 0.0, math.nan)[0]
        margin = WORTHWHILE * (allowed[1, k] - allowed[0, k])
        margin = margin if 0.0 < margin < math.inf else 0.0
        low = allowed[0, k] if sides[k] <= 0 else -math.inf
        high = allowed[1, k] if sides[k] >= 0 else math.inf
        for side in range(2):
            bounds[side, k] = outermost(tape, pieces, (low, high), 1.0 - 2.0 * side, margin)
        if sides[k] != 0:
            bounds[3 if sides[k] > 0 else 2, k] = sides[k] * math.inf


@lean_kernel
def find_lines(
    tables: Any, spans: Vector, numbers: Indices, signs: Vector, points: Vector, found: Vector
) -> None:
    """The slope and intercept of the supporting line for each number, sign and point."""
    all_tapes, all_pieces, places = tables
    for line in range(numbers.size):
        k = numbers[line]
        tape = all_tapes[places[k, TAPE] : places[k, TAPE + 1]]
        pieces = all_pieces[places[k, PRESENT] : places[k, PRESENT] + places[k, COUNT]]
        span, sign, x = (spans[k, 0], spans[k, 1]), signs[line], points[line]
        found[0, line], found[1, line] = supporting_line(tape, pieces, span, sign, x)
