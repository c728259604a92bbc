"""Names for the entries of arrays, and for expressions in error messages."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

from bilinsoc.errors import InputError
from bilinsoc.formats.cvxpy_model.polynomial import Shape

# An expression prints its data too. This much identifies it and keeps a message readable.
LONGEST_QUOTE = 160


def entry_names(arrays: Sequence[tuple[str, Shape]]) -> list[str]:
    """Distinct names for all entries of the (name, shape) arrays, in C order: t, x[3], X[1,2].

    An array whose name is taken becomes x_2, x_3, ..., skipping the names of other arrays.
    """
    given = {name for name, _ in arrays}
    tries: Counter[str] = Counter()
    names: dict[str, None] = {}
    for name, shape in arrays:
        while True:
            tries[name] += 1
            stem = name if tries[name] == 1 else f"{name}_{tries[name]}"
            entries = _indexed(stem, shape)
            if (stem == name or stem not in given) and not any(entry in names for entry in entries):
                break
        names.update(dict.fromkeys(entries))
    return list(names)


def refusal(item: object, place: str, reason: str) -> InputError:
    """The error for an expression, variable or constraint that cannot be translated."""
    try:
        text = " ".join(str(item).split())
    except RecursionError:
        text = f"{type(item).__name__}(...)"
    if len(text) > LONGEST_QUOTE:
        text = f"{text[: LONGEST_QUOTE // 2]} ... {text[-LONGEST_QUOTE // 2 :]}"
    return InputError(f"cannot use {text} in {place}: {reason}")


def _indexed(stem: str, shape: Shape) -> list[str]:
    if not shape:
        return [stem]
    labels = [map(str, range(length)) for length in shape]
    return [f"{stem}[{','.join(place)}]" for place in product(*labels)]
