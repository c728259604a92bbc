"""How much effort each part of a solve may take. No setting affects the validity of an answer."""

from dataclasses import dataclass, field

from bilinsoc.settings.backends import BackendSettings
from bilinsoc.settings.cuts import CutSettings
from bilinsoc.settings.heuristics import HeuristicSettings
from bilinsoc.settings.root import RootSettings
from bilinsoc.settings.schedule import ScheduleSettings
from bilinsoc.settings.tree import TreeSettings


@dataclass(frozen=True)
class Settings:
    """The settings by area. Each area's file gives the reason for each default."""

    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)
    root: RootSettings = field(default_factory=RootSettings)
    cuts: CutSettings = field(default_factory=CutSettings)
    tree: TreeSettings = field(default_factory=TreeSettings)
    backends: BackendSettings = field(default_factory=BackendSettings)
    heuristics: HeuristicSettings = field(default_factory=HeuristicSettings)


SETTINGS = Settings()
