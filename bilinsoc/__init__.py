"""Strong convex relaxations and global solutions of bilinear programs.

Each name is imported on first use, so that importing the package, and `bilinsoc --help`, is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from bilinsoc.api.cvxpy_method import register as _register

if _TYPE_CHECKING:
    from bilinsoc.api.comparison import Comparison, compare
    from bilinsoc.api.cvxpy_relax import relax
    from bilinsoc.api.functions import bound, check_sdp, solve, strengthen
    from bilinsoc.api.results import BoundResult, SolveResult
    from bilinsoc.api.slices import plot_slice
    from bilinsoc.cuts.cover.cut import CoverCut
    from bilinsoc.cuts.separable_set import SeparableSet
    from bilinsoc.errors import InputError, SolverUnavailableError
    from bilinsoc.formats import read, write
    from bilinsoc.model.generator import PAPER_SIZES, generate
    from bilinsoc.model.problem import Problem
    from bilinsoc.model.status import Status
    from bilinsoc.sdp import SdpCheck
    from bilinsoc.translation import from_cvxpy

__version__ = "0.1.0"

__all__ = [
    "PAPER_SIZES",
    "BoundResult",
    "Comparison",
    "CoverCut",
    "InputError",
    "Problem",
    "SdpCheck",
    "SeparableSet",
    "SolveResult",
    "SolverUnavailableError",
    "Status",
    "bound",
    "check_sdp",
    "compare",
    "from_cvxpy",
    "generate",
    "plot_slice",
    "read",
    "relax",
    "solve",
    "strengthen",
    "write",
]

_HOMES = {
    "cuts.cover.cut": ("CoverCut",),
    "cuts.separable_set": ("SeparableSet",),
    "errors": ("InputError", "SolverUnavailableError"),
    "formats": ("read", "write"),
    "translation": ("from_cvxpy",),
    "api.functions": ("bound", "check_sdp", "solve", "strengthen"),
    "api.comparison": ("Comparison", "compare"),
    "api.cvxpy_relax": ("relax",),
    "api.results": ("BoundResult", "SolveResult"),
    "api.slices": ("plot_slice",),
    "model.generator": ("PAPER_SIZES", "generate"),
    "model.problem": ("Problem",),
    "model.status": ("Status",),
    "sdp": ("SdpCheck",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"bilinsoc.{home}"), name)
    raise AttributeError(f"module 'bilinsoc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register()
