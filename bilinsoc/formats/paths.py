"""Paths as users give them."""

import os
from pathlib import Path

from bilinsoc.errors import InputError
from bilinsoc.formats.faults import quoted

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """A `Path` that the operating system can be asked about, with ~ expanded."""
    try:
        text = os.fsdecode(path)
        usable = bool(text) and b"\0" not in os.fsencode(text)
    except (TypeError, UnicodeError):
        usable = False
    if not usable:
        raise InputError(f"expected the path of a file, but got {quoted(path)}")
    return Path(os.path.expanduser(text))


def extension(path: Path) -> str:
    """The extension in lower case, without a final .gz."""
    return os.path.splitext(path.name.lower().removesuffix(".gz"))[1]


def shown(path: Path) -> str:
    """The path for a message, which a control character in it must not disturb."""
    return str(path) if str(path).isprintable() else repr(str(path))
