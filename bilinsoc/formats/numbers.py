"""Numbers as model files spell them. Python's `float` alone would take NaN and 1_000."""

import math
import re

from bilinsoc.formats.faults import FileError, quoted

# CPLEX, SCIP and HiGHS read a bound of this size as infinite, and writers rely on that.
INFINITE = 1e20

_NUMBER = re.compile(
    r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][+-]?[0-9]++)?|inf(?:inity)?)",
    re.IGNORECASE | re.ASCII,
)
_WITH_COMMA = re.compile(r"[+-]?[0-9.]*+,[0-9]")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def number(text: str) -> float:
    """A finite or infinite number. Fortran's exponent, as in 1.5D3, is understood."""
    if not is_number(text):
        raise not_a_number(text)
    return float(text.lower().replace("d", "e"))


def coefficient(text: str) -> float:
    value = number(text)
    if not math.isfinite(value):
        raise FileError(f"a coefficient must be finite, but is {quoted(text)}")
    return value


def integer(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise not_a_number(text, "a whole number of at most 18 digits")
    return int(text)


def not_a_number(text: str, wanted: str = "a number") -> FileError:
    """Why `text` cannot stand where a number must."""
    if _WITH_COMMA.match(text):
        return FileError(
            f"{quoted(text)} has a decimal comma or a thousands separator; "
            "write numbers with a decimal point only"
        )
    if text.lower().lstrip("+-") == "nan":
        return FileError(f"{quoted(text)} (NaN) is not a number that a model can hold")
    return FileError(f"expected {wanted}, but found {quoted(text)}")
