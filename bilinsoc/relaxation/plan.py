"""What a `cuts` argument asks for: the families, and when the cut loop stops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bilinsoc.cuts.cover.paper import PAPER_COVER
from bilinsoc.cuts.families import FAMILIES
from bilinsoc.cuts.interface import Family
from bilinsoc.errors import InputError
from bilinsoc.model.problem import Problem
from bilinsoc.relaxation.loop import Schedule
from bilinsoc.settings import SETTINGS

BY_NAME = {family.name: family for family in FAMILIES}

# The paper's ε_z, and its T as a multiple of the mean row length n·p.
PAPER_GAIN, PAPER_ROUNDS = 5e-3, 10


@dataclass(frozen=True)
class Plan:
    """The cut families to use, and when their loop stops.

    With `auto`, `families` is empty: the root takes those that suit the form, and tightens the box.
    """

    families: tuple[Family, ...]
    schedule: Schedule
    auto: bool = False

    @property
    def is_plain(self) -> bool:
        return not (self.auto or self.families)


def plan(cuts: str | Sequence[str], problem: Problem) -> Plan:
    names = family_names(cuts)
    lengths = np.diff(problem.quadratic.indptr)
    if names == ["paper"]:
        rounds = PAPER_ROUNDS * lengths.sum() / max(lengths.size, 1)
        return Plan((PAPER_COVER,), Schedule(max(math.floor(rounds), 1), _paper_stalled))
    loop = SETTINGS.cuts
    schedule = Schedule(loop.rounds, stalled(3, loop.min_gain), loop.work)
    if lengths.size <= loop.few_rows and lengths.any():
        schedule = Schedule(loop.rounds_with_few_rows, stalled(30, 1e-6), loop.work)
    if names in (["auto"], ["none"]):
        return Plan((), schedule, auto=names == ["auto"])
    return Plan(tuple(BY_NAME[name] for name in names), schedule)


def family_names(cuts: str | Sequence[str]) -> list[str]:
    """The distinct names in a comma list or a sequence, checked."""
    parts = cuts.split(",") if isinstance(cuts, str) else cuts
    choices = f"auto, none, paper, or a comma list of {', '.join(BY_NAME)}"
    if not isinstance(parts, Sequence) or not parts:
        raise InputError(f"cuts must be {choices}; but is {cuts!r}")
    names = list(dict.fromkeys(str(part).strip().lower() for part in parts))
    for name in names:
        if name in ("auto", "none", "paper"):
            if len(names) > 1:
                raise InputError(f"cuts {name!r} stands alone, and cannot be part of a list")
        elif name not in BY_NAME:
            raise InputError(f"unknown cuts {name!r}: choose {choices}")
    return names


def stalled(window: int, share: float) -> Callable[[list[float]], bool]:
    """Whether the last `window` rounds gained less than this share of what all rounds have."""

    def has_stalled(bounds: list[float]) -> bool:
        if len(bounds) <= window + 1:
            return False
        return not bounds[-1] - bounds[-1 - window] > share * (bounds[-1] - bounds[0])

    return has_stalled


def _paper_stalled(bounds: list[float]) -> bool:
    """Algorithm 1's test |z_t − z_(t−1)| / |z_(t−1)| < ε_z, multiplied out for a bound of 0."""
    return len(bounds) > 1 and abs(bounds[-1] - bounds[-2]) < PAPER_GAIN * abs(bounds[-2])
