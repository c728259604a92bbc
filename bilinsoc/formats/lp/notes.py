"""Comments that record the true name of a variable or row that LP syntax cannot spell."""

import json
import re
from typing import Literal

Kind = Literal["variable", "row"]

_NOTE = re.compile(r'^\\ bilinsoc: (variable|row) (\S++) is ("[ -~]+")[ \t]*$', re.MULTILINE)


def note(kind: Kind, spelling: str, name: str) -> str:
    return f"\\ bilinsoc: {kind} {spelling} is {json.dumps(name)}"


def true_names(text: str, kind: Kind) -> dict[str, str]:
    """Spelling in the file -> true name. A damaged note is a comment like any other."""
    names = {}
    for match in _NOTE.finditer(text):
        if match[1] == kind:
            try:
                names[match[2]] = json.loads(match[3])
            except ValueError:
                continue
    return names
