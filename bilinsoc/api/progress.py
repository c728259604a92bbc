"""Progress lines on standard error."""

import math
import sys

from bilinsoc.api.tables import number, percent
from bilinsoc.relaxation.record import Round
from bilinsoc.state.progress import Progress


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


class RoundLog:
    """A line for each round of the cut loop."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, entry: Round) -> None:
        if not self.count:
            say(f"{'round':>6} {'seconds':>8} {'bound':>15} {'cuts':>7}")
        say(f"{self.count:>6} {entry.seconds:>8.2f} {number(entry.bound):>15} {entry.cuts:>7}")
        self.count += 1


class SearchLog:
    """A line for each better solution, marked with a star, and otherwise ever fewer lines."""

    def __init__(self) -> None:
        self.shown = -math.inf
        self.objective: float | None = None
        self.engine = ""

    def __call__(self, entry: Progress) -> None:
        if entry.engine != self.engine:
            say(f"engine: {entry.engine}")
            self.engine = entry.engine
        if entry.objective is None and math.isinf(entry.bound):
            return
        better, waited = entry.objective != self.objective, entry.seconds - self.shown
        if waited < (0.05 if better else max(0.5, entry.seconds / 10)) and not (
            better and self.objective is None
        ):
            return
        if self.shown == -math.inf:
            say(f"  {'seconds':>8} {'nodes':>9} {'bound':>15} {'incumbent':>15} {'gap':>10}")
        incumbent = "-" if entry.objective is None else number(entry.objective)
        say(
            f"{'*' if better else ' '} {entry.seconds:>8.2f} {entry.nodes:>9} "
            f"{number(entry.bound):>15} {incumbent:>15} {percent(entry.gap, 3):>10}"
        )
        self.shown, self.objective = entry.seconds, entry.objective
