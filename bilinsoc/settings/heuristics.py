"""The effort of the primal heuristics."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HeuristicSettings:
    pass
