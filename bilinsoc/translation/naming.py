"""Names for the entries of arrays, and for expressions in error messages."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression

from bilinsoc.errors import InputError
from bilinsoc.translation.polynomial import Shape

# An expression prints its data too. This much identifies it and keeps a message readable.
LONGEST_QUOTE = 160

# A sketch shows this many levels of an expression, and this many arguments of each atom.
SKETCH_DEPTH, SKETCH_WIDTH = 4, 3

_OPERATORS = {cp.multiply: "*", cp.MulExpression: "@", DivExpression: "/"}


def entry_names(arrays: Sequence[tuple[str, Shape]], taken: Sequence[str] = ()) -> list[str]:
    """Distinct names for all entries of the (name, shape) arrays, in C order: t, x[3], X[1,2].

    An array whose name is taken becomes x_2, x_3, ..., skipping the names of other arrays.
    """
    given = {name for name, _ in arrays}
    tries: Counter[str] = Counter()
    names = dict.fromkeys(taken)
    for name, shape in arrays:
        while True:
            tries[name] += 1
            stem = name if tries[name] == 1 else f"{name}_{tries[name]}"
            entries = _indexed(stem, shape)
            if (stem == name or stem not in given) and not any(entry in names for entry in entries):
                break
        names.update(dict.fromkeys(entries))
    return list(names)[len(taken) :]


def refusal(item: object, place: str, reason: str) -> InputError:
    """The error for an expression, variable or constraint that cannot be translated."""
    return InputError(f"cannot use {quoted(item)} in {place}: {reason}")


def quoted(item: object) -> str:
    """As CVXPY prints it, on one short line."""
    try:
        text = " ".join(str(item).split())
    except RecursionError:
        text = f"{type(item).__name__}(...)"
    if len(text) > LONGEST_QUOTE:
        text = f"{text[: LONGEST_QUOTE // 2]} ... {text[-LONGEST_QUOTE // 2 :]}"
    return text


def sketch(node: cp.Expression, depth: int = SKETCH_DEPTH) -> str:
    """A name such as norm(x[0]-y), without spaces or data, in a time that ignores the size."""
    while isinstance(node, Promote | cp.reshape | cp.broadcast_to):
        node = node.args[0]
    if isinstance(node, cp.Variable | cp.Parameter):
        return str(node.name())
    if isinstance(node, cp.Constant):
        return "data" if node.shape else f"{node.value:.4g}"
    if isinstance(node, index):
        return f"{sketch(node.args[0], max(depth - 1, 0))}[{_key(node)}]" if depth else "..."
    if not depth or not isinstance(node, cp.Expression):
        return "..."
    args = [sketch(arg, depth - 1) for arg in node.args[:SKETCH_WIDTH]]
    args += ["..."] * (len(node.args) > SKETCH_WIDTH)
    if isinstance(node, cp.Power):
        return f"{_enclosed(args[0])}**{node.p.value:.4g}"
    if isinstance(node, NegExpression):
        return f"-{_enclosed(args[0])}"
    if isinstance(node, cp.AddExpression):
        return "+".join(args).replace("+-", "-")
    if type(node) in _OPERATORS:
        return _OPERATORS[type(node)].join(map(_enclosed, args))
    name = "norm" if isinstance(node, cp.Pnorm) else type(node).__name__
    return f"{name.removesuffix('Approx').lower()}({','.join(args)})"


def _enclosed(text: str) -> str:
    return f"({text})" if "+" in text or "-" in text else text


def _key(node: index) -> str:
    return ",".join(
        str(part.start) if part.stop == part.start + 1 else f"{part.start}:{part.stop}"
        for part in node.key
    )


def _indexed(stem: str, shape: Shape) -> list[str]:
    if not shape:
        return [stem]
    labels = [map(str, range(length)) for length in shape]
    return [f"{stem}[{','.join(place)}]" for place in product(*labels)]
