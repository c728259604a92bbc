"""The ten lines that begin an .nl file. They are text, even if the rest is binary."""

import re
from dataclasses import dataclass

from bilinsoc.formats import faults
from bilinsoc.formats.faults import FileError, check_count, quoted, truncated, unsupported
from bilinsoc.formats.numbers import coefficient, integer
from bilinsoc.formats.text import decoded

LINES = 10

_BINARY = re.compile(rb"(?:[^\n]{0,1000}+\n){%d}" % LINES)
_BINARY_START = re.compile(rb"b[0-9 \t]")

# For each line after the first: the counts that it must have, and those that it may have.
_WIDTHS = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))


@dataclass(frozen=True, kw_only=True)
class Header:
    """What the file says of itself. No count is relied on before the segments bear it out."""

    binary: bool
    big_endian: bool
    commented: bool
    options: tuple[int, ...]  # a .sol file repeats them, and `vbtol`
    vbtol: float | None
    variables: int
    rows: int
    objectives: int
    defined_variables: int
    row_entries: int  # in all J segments together
    objective_entries: int  # in all G segments
    nonlinear: tuple[int, int, int]  # variables in both rows and objectives, rows, objectives
    nonlinear_integers: tuple[int, int, int]  # in both, in rows only, in objectives only
    linear_binaries: int
    linear_integers: int


def split(data: bytes | bytearray) -> tuple[Header, str | memoryview]:
    """The header, and the segments after it as text or as bytes."""
    if _BINARY_START.match(data):
        if not (head := _BINARY.match(data)):
            raise truncated("the header does")
        return _header(head[0].decode("latin-1").split("\n")), memoryview(data)[head.end() :]
    *lines, segments = decoded(bytearray(data))[0].split("\n", LINES)
    if not re.match(r"g[0-9\s#]", (lines or [segments])[0] + "\n"):
        raise FileError("an .nl file must begin with g, for text, or b, for binary", 1)
    if len(lines) < LINES:
        raise truncated("the header does")
    return _header(lines), segments


def read_header(data: bytes | bytearray) -> Header:
    """The header of a file with these bytes."""
    return split(data)[0]


def _header(lines: list[str]) -> Header:
    number, counts = 1, []
    try:
        options, vbtol = _options(lines[0][1:].partition("#")[0].split())
        for number, widths in enumerate(_WIDTHS, start=2):
            counts.append(_counts(lines[number - 1], *widths))
    except FileError as error:
        raise error.at(number) from None
    sizes, _, _, nonlinear, machine, discrete, entries, _, defined = counts
    try:
        check_count(sizes[0], faults.MAX_VARIABLES, "variables")
        check_count(sizes[1], faults.MAX_ROWS, "rows")
    except FileError as error:
        raise error.at(2) from None
    binary = lines[0][0] == "b"
    if binary and machine[2] > 2:
        raise unsupported("binary numbers other than IEEE's").at(6)
    return Header(
        binary=binary,
        big_endian=machine[2] == 2,
        commented=any("#" in line for line in lines),
        options=options,
        vbtol=vbtol,
        variables=sizes[0],
        rows=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined),
        row_entries=entries[0],
        objective_entries=entries[1],
        nonlinear=(nonlinear[2], nonlinear[0], nonlinear[1]),
        nonlinear_integers=(discrete[2], discrete[3], discrete[4]),
        linear_binaries=discrete[0],
        linear_integers=discrete[1],
    )


def _options(fields: list[str]) -> tuple[tuple[int, ...], float | None]:
    """The number of options, the options, and `vbtol` if the second of them is 3."""
    count = integer(fields[0]) if fields else 0
    if not 0 <= count < max(len(fields), 1):
        raise FileError(f"the header announces {count} options, but has {len(fields) - 1}")
    options = tuple(map(integer, fields[1 : count + 1]))
    has_vbtol = options[1:2] == (3,) and len(fields) > count + 1
    return options, coefficient(fields[count + 1]) if has_vbtol else None


def _counts(line: str, least: int, most: int) -> list[int]:
    """Newer writers may add counts at the end of a line, and older ones leave some out."""
    counts = [integer(field) for field in line.partition("#")[0].split()]
    if len(counts) < least or min(counts) < 0:
        raise FileError(f"this line of the header needs {least} counts, but is {quoted(line)}")
    return counts + [0] * (most - len(counts))
