"""Solver options as AMPL, Pyomo and JuMP pass them: name=value or name value."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from bilinsoc.errors import InputError

VARIABLE = "bilinsoc_options"  # of the environment

# The bits of `wantsol`.
WRITE, SHOW_VALUES, SHOW_DUALS, HIDE_MESSAGE = 1, 2, 4, 8

_ALIASES = {"timelimit": "time_limit", "timelim": "time_limit", "mipgap": "gap"}  # AMPL's names
_PHRASE = re.compile(r"""\s*+([^\s=]*+)\s*+=?+\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+))""")
_UNQUOTED = re.compile(r"""(\w++)=([^="']*+)""")


def _option(default: Any, kind: Callable[[str], Any], purpose: str) -> Any:
    return field(default=default, metadata={"kind": kind, "purpose": purpose})


@dataclass(frozen=True)
class Options:
    cuts: str = _option("auto", str, "auto, none, paper, or a comma list of families")
    engine: str = _option("auto", str, "auto, native, scip or gurobi")
    gap: float = _option(1e-4, float, "the relative gap at which a solution is optimal")
    outlev: int = _option(1, int, "1 shows progress, 0 does not")
    seed: int = _option(0, int, "for the heuristics and the randomised separators")
    time_limit: float = _option(60, float, "seconds; inf for no limit")
    wantsol: int = _option(
        0, int, "the sum of: 1 write STUB.sol, 2 show values, 4 show duals, 8 hide the message"
    )
    workers: int = _option(1, int, "processes for the native tree")


def parse_options(environment: str, arguments: Sequence[str]) -> Options:
    """A later option overrules an earlier one, and the arguments overrule the environment."""
    kinds, values = {option.name: option.metadata["kind"] for option in fields(Options)}, {}
    for text in (environment, " ".join(map(_requoted, arguments))):
        for phrase in _PHRASE.finditer(text):
            if not phrase[0].strip():
                continue
            given, value = phrase[1], phrase[2] or phrase[3] or phrase[4]
            name = _ALIASES.get(given.lower(), given.lower())
            if name not in kinds:
                close = get_close_matches(name, kinds, n=1)
                hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(kinds)}"
                raise InputError(f"unknown option {given!r}; {hint}")
            if not value:
                raise InputError(f"the option {given} needs a value, as in {given}=...")
            try:
                values[name] = kinds[name](value)
            except ValueError:
                wanted = "a whole number" if kinds[name] is int else "a number"
                raise InputError(f"the option {given} must be {wanted}, but is {value!r}") from None
    options = Options(**values)
    if not 0 <= options.wantsol < 2 * HIDE_MESSAGE:
        raise InputError(f"the option wantsol must be from 0 to 15, but is {options.wantsol}")
    return options


def option_list() -> str:
    """The answer to `bilinsoc -=`."""
    lines = []
    for option in fields(Options):
        aliases = [alias for alias, name in _ALIASES.items() if name == option.name]
        also = f"; also {', '.join(aliases)}" if aliases else ""
        purpose = option.metadata["purpose"]
        lines.append(f"{option.name:<11} {purpose} (default {option.default}{also})")
    return "\n".join(lines)


def _requoted(argument: str) -> str:
    """Pyomo and the shell pass a value with spaces as one argument, without its quotes."""
    whole = _UNQUOTED.fullmatch(argument)
    return f'{whole[1]}="{whole[2]}"' if whole and whole[2] else argument
