"""Rows and cover inequalities written out, as plain text or as LaTeX."""

from collections.abc import Sequence

from bilinsoc.cuts.cover.formulas import Piece
from bilinsoc.model.notation import Notation, scaled, spelled, summed


def row_formula(a: Sequence[float], d: float, notation: Notation) -> str:
    """Σ a·x·y ≥ d."""
    terms = [
        scaled(value, notation.product % _pair(i, notation), notation)
        for i, value in enumerate(a)
        if value
    ]
    return f"{summed(terms)} {notation.at_least} {spelled(d, notation)}"


def cut_formula(terms: Sequence[Sequence[Piece]], notation: Notation) -> str:
    """Σ min(pieces) ≥ −1, without the terms that are 0."""
    parts = []
    for i, pieces in enumerate(terms):
        distinct = list(dict.fromkeys(_piece(piece, i, notation) for piece in pieces))
        parts.append(distinct[0] if len(distinct) == 1 else notation.minimum % ", ".join(distinct))
    return f"{summed(parts)} {notation.at_least} -1"


def _piece(piece: Piece, i: int, notation: Notation) -> str:
    """Every piece of a cover inequality is a multiple of x + y, min or √, plus a constant."""
    on_sum, _, on_min, on_root, constant = piece
    x, y = _pair(i, notation)
    if on_sum:
        slope, atom = on_sum, f"({x} + {y})"
    elif on_min:
        slope, atom = on_min, notation.minimum % f"{x}, {y}"
    elif on_root:
        slope, atom = on_root, notation.root % (notation.product % (x, y))
    else:
        return spelled(constant, notation)
    if constant == -slope:
        return scaled(slope, f"({x} + {y} - 1)" if on_sum else f"({atom} - 1)", notation)
    return summed([scaled(slope, atom, notation), spelled(constant, notation)])


def _pair(i: int, notation: Notation) -> tuple[str, str]:
    return notation.variable % ("x", i), notation.variable % ("y", i)
