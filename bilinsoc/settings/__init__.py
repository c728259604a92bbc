"""How much effort each part of a solve may take. No setting affects the validity of an answer."""

from dataclasses import dataclass, field

from bilinsoc.settings.backends import BackendSettings
from bilinsoc.settings.heuristics import HeuristicSettings


@dataclass(frozen=True)
class Settings:
    """The settings by area. Each area's file gives the reason for each default."""

    backends: BackendSettings = field(default_factory=BackendSettings)
    heuristics: HeuristicSettings = field(default_factory=HeuristicSettings)


SETTINGS = Settings()
