"""The names of a model's variables and rows, from the .col and .row files beside it."""

import os
from pathlib import Path

from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.text import read_text


def read_names(
    model: Path, suffix: str, count: int, spare: int
) -> tuple[list[str], list[FileError]]:
    """`count` names, and the doubts that they raise. A file may list `spare` more after them.

    The names are empty if there is no such file, or if it does not fit the model.
    """
    stem = os.path.splitext(model.name[:-3] if model.name.lower().endswith(".gz") else model.name)[
        0
    ]
    paths = [model.with_name(stem + suffix + packed) for packed in ("", ".gz")]
    path = next(filter(os.path.exists, paths), None)
    if path is None or not count:
        return [""] * count, []
    try:
        names = [line.strip() for line in read_text(path).rstrip().split("\n", count + spare)]
        if not count <= len(names) <= count + spare:
            raise FileError(f"it does not have a line for each of the model's {count}")
        if len(set(names[:count])) < count or not all(names):
            raise FileError("a name in it is empty or repeated")
    except FileError as error:
        return [""] * count, [FileError(f"the names in {quoted(path.name)} are not used: {error}")]
    return names[:count], []
