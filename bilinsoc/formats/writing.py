"""Write a model to a file."""

import os
from pathlib import Path

from bilinsoc.errors import InputError
from bilinsoc.formats import atomic
from bilinsoc.formats.lp.writer import lp_text
from bilinsoc.formats.paths import PathLike, as_path, extension, shown
from bilinsoc.model.problem import Problem


def write(problem: Problem, path: PathLike) -> None:
    """Write an LP file, atomically, that `read`, SCIP and Gurobi all take for the same model.

    The name must end in .lp or .lp.gz. Names that LP syntax forbids are respelled, and `read`
    restores them. Second-order cones, ratios and rational powers become quadratic rows. Any other
    cone or function is refused.

    Args:
        problem: a `Problem`. Translate a CVXPY problem with `from_cvxpy` first.
        path: the file, which is replaced if it exists.

    Raises:
        InputError: the model has no LP form, or the path cannot be written.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write needs a Problem, then a path, but got {type(problem).__name__}")
    atomic.write_text(output_path(path, lp=True), lp_text(problem))


def check_writable(path: PathLike, *, lp: bool = False) -> None:
    """Raise now the `InputError` that writing would raise later. With `lp`, check the extension."""
    atomic.rehearse(output_path(path, lp=lp))


def output_path(path: PathLike, *, lp: bool = False) -> Path:
    file = as_path(path)
    if os.fsdecode(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {shown(file)}{os.sep}: it names a directory")
    if lp and extension(file) != ".lp":
        raise InputError(
            f"cannot write {shown(file)}: models are written in LP format only, "
            "so the name must end in .lp or .lp.gz"
        )
    return file
