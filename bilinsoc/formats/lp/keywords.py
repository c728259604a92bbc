"""The words that structure an LP file, in lower case."""

from enum import Enum, auto


class Section(Enum):
    MINIMIZE = auto()
    MAXIMIZE = auto()
    ROWS = auto()
    LAZY_ROWS = auto()
    USER_CUTS = auto()
    BOUNDS = auto()
    GENERAL = auto()
    BINARY = auto()
    SEMICONTINUOUS = auto()
    SEMI_INTEGER = auto()
    SOS = auto()
    FUNCTIONS = auto()
    NONLINEAR = auto()
    PIECEWISE = auto()
    PIECEWISE_COSTS = auto()
    END = auto()
    # The value of a section that is not supported is its name in the refusal.
    OBJECTIVES = "multiple objectives"
    SCENARIOS = "multiple scenarios"


_SPELLINGS = {
    Section.MINIMIZE: ("minimize", "minimise", "minimum", "min"),
    Section.MAXIMIZE: ("maximize", "maximise", "maximum", "max"),
    Section.ROWS: ("subject to", "such that", "st", "st.", "s.t.", "s.t"),
    Section.LAZY_ROWS: ("lazy constraints",),
    Section.BOUNDS: ("bounds", "bound"),
    Section.GENERAL: ("generals", "general", "gen", "integers", "integer", "int"),
    Section.BINARY: ("binaries", "binary", "bin"),
    Section.END: ("end",),
    Section.SEMICONTINUOUS: ("semi-continuous", "semis", "semi"),
    Section.SEMI_INTEGER: ("semi-integer",),
    Section.SOS: ("sos", "sos1", "sos2"),
    Section.USER_CUTS: ("user cuts",),
    Section.FUNCTIONS: ("general constraints", "general constraint", "gencons", "g.c."),
    Section.NONLINEAR: ("nonlinear constraints",),
    Section.PIECEWISE: ("pwl",),
    Section.PIECEWISE_COSTS: ("pwlobj",),
    Section.OBJECTIVES: ("multi-objectives",),
    Section.SCENARIOS: ("scenario",),
}
SECTIONS = {word: section for section, words in _SPELLINGS.items() for word in words}
INFINITIES = ("inf", "infinity")
