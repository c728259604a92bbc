"""The history of a solve, as the user sees it."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

log = logging.getLogger(__name__)

# Entries are at least this many seconds apart, unless there is news such as a better solution.
INTERVAL = 0.02


@dataclass(frozen=True)
class Progress:
    """A moment of a solve, in the model's own sense and units.

    Attributes:
        seconds: since the solve began.
        nodes: processed so far, by all engines.
        bound: the best dual bound.
        objective: the best solution's, or None before there is one.
        gap: between the two, relative to the objective.
        engine: the one that is running.
    """

    seconds: float
    nodes: int
    bound: float
    objective: float | None
    gap: float
    engine: str = ""


class ProgressLog:
    """The entries so far, each of which is passed to `on_entry`, and what the next one needs."""

    def __init__(self, on_entry: Callable[[Progress], None] | None = None) -> None:
        self.history: list[Progress] = []
        self.nodes, self.engine = 0, ""
        self._on_entry = on_entry

    def count_nodes(self, more: int) -> None:
        self.nodes += more

    def start_engine(self, name: str) -> None:
        log.info("Engine: %s", name)
        self.engine = name

    def is_due(self, seconds: float) -> bool:
        """Entries thin out as a solve gets longer."""
        last = self.history[-1].seconds if self.history else -math.inf
        return seconds - last > max(INTERVAL, seconds / 100)

    def add(self, seconds: float, bound: float, objective: float | None, gap: float) -> None:
        self.history.append(Progress(seconds, self.nodes, bound, objective, gap, self.engine))
        if self._on_entry is not None:
            self._on_entry(self.history[-1])

    def revise(self, revised: Callable[[Progress], Progress]) -> None:
        self.history = [revised(entry) for entry in self.history]
