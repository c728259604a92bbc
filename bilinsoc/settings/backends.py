"""The effort of the LP and conic solvers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BackendSettings:
    pass
