"""Choose a file's reader, and put the file's name on whatever goes wrong."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bilinsoc.errors import InputError
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.lp.reader import read_lp
from bilinsoc.formats.model_file import ModelFile
from bilinsoc.formats.mps.reader import read_mps
from bilinsoc.formats.nl.reader import read_nl
from bilinsoc.formats.osil.reader import read_osil
from bilinsoc.formats.paths import PathLike, as_path, extension, shown
from bilinsoc.formats.qplib import read_qplib
from bilinsoc.formats.text import decoded, line_at, read_bytes
from bilinsoc.model.problem import Problem
from bilinsoc.runtime.guest import Guest

log = logging.getLogger(__name__)

# The formats that are always text.
_READERS: dict[str, Callable[[str], ModelFile]] = {
    ".lp": read_lp,
    ".mps": read_mps,
    ".qps": read_mps,
    ".qplib": read_qplib,
    ".osil": read_osil,
    ".rlp": read_lp,  # as Gurobi and CPLEX call their files with generic names
    ".rew": read_mps,
}
_EXTENSIONS = (*_READERS, ".nl")

# How each format begins after its comments, to explain a file with the wrong extension.
_OPENINGS = {
    ".lp": r"(?:min|max)(?:imi[sz]e|imum)?\s",
    ".mps": r"NAME\b.*+\s++(?:ROWS|OBJSENSE)\b",
    ".qplib": r"\S.*+\s++[LDCQ][CBMIG][NBLDCQ]\b.*+\s++(?:min|max)",
    ".osil": r"(?:<\?xml[^>]*+>\s*+)?<osil\b",
    ".nl": r"[gb][0-9][0-9 .e+-]*+(?:\t?#.*+)?\r?\n *+[0-9]++ ++[0-9]++ ++[0-9]",
}
_COMMENTS = r"\s*+(?:[\\*!#%].*+\s*+)*+"


def read(path: PathLike) -> Problem:
    """Read a model from an LP, MPS, .nl, QPLIB or OSiL file, which may be gzipped.

    Args:
        path: the file, whose extension chooses the format. An .nl file takes the names of its
            variables and rows from the .col and .row files beside it, if they are there.

    Returns:
        The model. Its first variables and rows are the file's. Others follow them if the file has
        more than products of two variables, such as exp(x) or a special ordered set.

    Raises:
        InputError: the file cannot be read exactly. The message names the file, the cause, and
            the line where there is one.
    """
    return read_model(path).problem


def read_model(path: PathLike) -> ModelFile:
    """As `read`, with all that the file tells about the model, such as its start."""
    file = as_path(path)
    with Guest(), naming_the_file(file):
        contents = read_file(file)
    for doubt in contents.doubts:
        log.warning("%s", _placed(doubt, file))
    return contents


@contextmanager
def naming_the_file(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_placed(error, file)) from None


def _placed(error: InputError, file: Path) -> str:
    line = f", line {error.line}" if isinstance(error, FileError) and error.line else ""
    return f"{shown(file)}{line}: {error}"


def is_model_file(path: Path) -> bool:
    """Whether the name ends as those that `read` takes do."""
    return extension(path) in _EXTENSIONS


def read_file(file: Path) -> ModelFile:
    if os.path.isdir(file):
        raise FileError("this is a directory, not a model file")
    suffix = extension(file)
    if suffix not in _EXTENSIONS and os.path.exists(file):
        known = ", ".join(_EXTENSIONS)
        raise FileError(f"unknown format: the name must end in one of {known}, or that and .gz")
    data = read_bytes(file)
    try:
        if suffix == ".nl":
            return read_nl(data, file)
        text, guesses = decoded(data)
        contents = _READERS[suffix](text)
    except FileError:
        likely = _likely_extension(data)
        if likely is None or _READERS.get(likely) is _READERS.get(suffix):
            raise
        raise FileError(f"the content looks like a {likely} file; rename it to match") from None
    return _with_doubt_of_names(contents, text, guesses) if guesses else contents


def _with_doubt_of_names(contents: ModelFile, text: str, guesses: set[str]) -> ModelFile:
    for name in (*contents.problem.names, *contents.problem.row_names):
        if not guesses.isdisjoint(name):
            doubt = FileError(
                f"the file is not UTF-8, so a name is read in Windows-1252, as {quoted(name)}; "
                "if that is wrong, save the file as UTF-8",
                line_at(text, max(text.find(name), 0)),
            )
            return replace(contents, doubts=(*contents.doubts, doubt))
    return contents


def _likely_extension(data: bytearray) -> str | None:
    try:
        text = decoded(data)[0][:10_000]
    except FileError:
        text = data[:10_000].decode("latin-1")
    for suffix, opening in _OPENINGS.items():
        if re.match(_COMMENTS + opening, text, re.IGNORECASE):
            return suffix
    return None
