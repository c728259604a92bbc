"""Supporting lines of a function's curve: at the point's x, the highest that holds on the box.

Where the curve is convex that is its tangent. The lines near the ends and in the middle of the
range are part of the form's envelope already.
"""

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Purpose, Role, Separation, Separator
from bilinsoc.forms.form import Form
from bilinsoc.forms.lifted import LiftedForm
from bilinsoc.tolerances import MIN_VIOLATION

# The bound loses the sum of all the functions' errors, so each is held closer than a row is.
VIOLATION = MIN_VIOLATION / 100

# The work of a round, and of each function in it.
CALL_WORK, FUNCTION_WORK = 5_000, 100


def function_separator(form: LiftedForm, rng: np.random.Generator) -> Separator:
    """A line for each function whose hull the point is outside. `rng` is not used."""
    planes = form.function_planes
    assert planes is not None

    def separate(point: Point) -> Separation:
        point.effort.work += CALL_WORK + FUNCTION_WORK * len(form.model.functions)
        return Separation(planes.cutting_off(point.values, point.lower, point.upper, VIOLATION))

    return separate


def _suits(form: Form, purpose: Purpose) -> bool:
    return len(form.model.functions) > 0


FUNCTION = Family("function", Role.ENVELOPE, function_separator, _suits, local=True)
