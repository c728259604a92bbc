"""Replace a file in one step, so that nobody ever sees half of it."""

import gzip
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bilinsoc.errors import InputError
from bilinsoc.formats.paths import shown


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, gzipped if the name ends in .gz. On failure an existing file stays as it was."""
    data = text.encode(errors="backslashreplace")
    if path.name.lower().endswith(".gz"):
        data = gzip.compress(data, mtime=0)
    with _draft_for(path) as (draft, target):
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        os.replace(draft, target)


def rehearse(path: Path) -> None:
    """Fail as `write_text` would, but leave nothing behind."""
    with _draft_for(path):
        pass


@contextmanager
def _draft_for(path: Path) -> Iterator[tuple[Path, Path]]:
    """A new, empty file beside the target, and the target with its links followed."""
    try:
        target = Path(os.path.realpath(path))
        if obstacle := _obstacle(path, target):
            raise InputError(f"cannot write {shown(path)}: {obstacle}")
        draft = target.with_name(f".bilinsoc-{secrets.token_hex(8)}.tmp")
        draft.touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {shown(path)}: {error.strerror}") from None


def _obstacle(path: Path, target: Path) -> str | None:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return None if target.parent.is_dir() else "its directory does not exist"
    if stat.S_ISDIR(mode):
        return "it is a directory"
    if not stat.S_ISREG(mode):
        return "it is not a regular file"
    return None if os.access(path, os.W_OK) else "it is read-only"
