"""Spell names so that SCIP, Gurobi and our reader each take them for one name."""

import re
import unicodedata
from collections.abc import Sequence

from bilinsoc.formats.builder import distinct_names
from bilinsoc.formats.lp.keywords import INFINITIES, SECTIONS

# Gurobi stops at 255 bytes, which must also hold a label's colon and a suffix such as _2.
_MAX_BYTES = 240
_SYMBOLS = "!\"#$%&()?@'`{|}~"
_LEGAL = re.compile(rf"(?!\d)[\w{_SYMBOLS}][\w{_SYMBOLS}/,;.]*+(?<![,;])")
_RESERVED = {word.split()[0] for word in SECTIONS} | {*INFINITIES, "nan", "free", "quadobjvar"}


def spell(names: Sequence[str]) -> tuple[str, ...]:
    """Distinct, legal spellings. A legal name keeps its own, unless it comes a second time."""
    legal = [name for name in names if is_legal(name)]
    others = [_respelled(name) for name in names if not is_legal(name)]
    spellings = distinct_names(legal + others, "x")
    kept, changed = iter(spellings[: len(legal)]), iter(spellings[len(legal) :])
    return tuple(next(kept if is_legal(name) else changed) for name in names)


def is_legal(name: str) -> bool:
    return (
        _LEGAL.fullmatch(name) is not None
        and unicodedata.is_normalized("NFC", name)
        and not {"²", "³"} & set(name)
        and len(name.encode()) <= _MAX_BYTES
        and name.count("(") == name.count(")")
        and name.lower() not in _RESERVED
        and not name.lower().startswith("nan(")  # a number, to C
    )


def _respelled(name: str) -> str:
    """x[1,2] becomes x(1,2). In anything harder, _ replaces all but letters and digits."""
    rounded = name.replace("[", "(").replace("]", ")")
    if is_legal(rounded):
        return rounded
    plain = re.sub(r"[^A-Za-z0-9]", "_", name[: _MAX_BYTES - 1])
    return plain if is_legal(plain) else f"_{plain}"
