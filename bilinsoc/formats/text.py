"""From a path to clean text: the one place that decompresses and decodes."""

import codecs
import gzip
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path

from bilinsoc.formats import faults
from bilinsoc.formats.faults import FileError

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"7z\xbc\xaf": "7z",
    b"\x28\xb5\x2f\xfd": "zstd",
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A byte that is not UTF-8 is read as Windows-1252, which has every letter of Latin-1.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
# XML declares its encoding at the start, and so does CPLEX, in a comment.
_DECLARED = re.compile(rb"(?:<\?xml[^>]{0,80}encoding=[\"']|[\\*] ?ENCODING=)([\w-]{1,40})")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_LINE = re.compile(r"^.+", re.MULTILINE)
_END_OF_FILE_MARK = "\x1a"  # left by DOS tools


def read_text(path: Path) -> str:
    """The file's text, with \\n for every line end."""
    return read_text_and_guesses(path)[0]


def read_text_and_guesses(path: Path) -> tuple[str, set[str]]:
    """The text, and those of its characters for which the code page had to be guessed."""
    return decoded(read_bytes(path))


def decoded(data: bytearray) -> tuple[str, set[str]]:
    """As `read_text_and_guesses`, from the file's bytes."""
    text, guesses = _decode(data)
    text = text.lstrip("\ufeff").rstrip(_END_OF_FILE_MARK)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        cause = f"this is not a text file: it holds the control character {control[0]!r}"
        raise FileError(cause, line_at(text, control.start()))
    if not text or text.isspace():
        raise FileError("the file is empty")
    return text, guesses


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    number, offset = 1, 0
    for line in _LINE.finditer(text):
        number += text.count("\n", offset, line.start())
        offset = line.end()
        if not line[0].isspace():
            yield number, line[0]


def read_bytes(path: Path) -> bytearray:
    """The file's bytes, unpacked if they are gzipped."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise FileError("this is not a regular file")
        _check_size(status.st_size)
        with path.open("rb") as stream:
            if not stream.peek(2).startswith(_GZIP):
                return _read_limited(stream)
            with gzip.GzipFile(fileobj=stream) as unpacked:
                return _read_limited(unpacked)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(f"the gzip data is truncated or damaged ({error})") from None
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}") from None


def _read_limited(stream: BufferedIOBase) -> bytearray:
    data = bytearray()
    while chunk := stream.read(2**20):
        data += chunk
        _check_size(len(data))
    return data


def _check_size(size: int) -> None:
    if size > faults.MAX_BYTES:
        limit = f"{faults.MAX_BYTES / 2**20:g} MiB"
        raise FileError(f"the file is larger than the limit of {limit} after decompression")


def _decode(data: bytearray) -> tuple[str, set[str]]:
    for magic, archive in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise FileError(f"this is a {archive} archive; unpack it, or compress it with gzip")
    if marked := _marked_encoding(data):
        try:
            return data.decode(marked), set()
        except UnicodeError:
            raise FileError(f"the {marked.upper()} text is truncated or damaged") from None
    with suppress(UnicodeError):
        return data.decode("utf-8"), set()
    if declared := _DECLARED.match(data):
        with suppress(UnicodeError, LookupError):
            if "<?xml".encode(declared[1].decode()) == b"<?xml":
                return data.decode(declared[1].decode()), set()
    text = data.decode("utf-8", "surrogateescape")
    guesses = {letter for stray, letter in _STRAY_BYTES.items() if chr(stray) in text}
    return text.translate(_STRAY_BYTES), guesses


def _marked_encoding(data: bytearray) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None
