"""The SOS section of an LP file: for each set a label, S1:: or S2::, and its members, as x:1."""

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.logic.pending import Pending
from bilinsoc.formats.lp.expression import named_variable, read_bound
from bilinsoc.formats.lp.tokens import Tokens

_KINDS = {"S1": 1, "S2": 2}


def read_sets(tokens: Tokens, model: Builder, pending: Pending) -> None:
    members, label = None, ""
    while tokens.at_label():
        line, word = tokens.line(), tokens.take()
        tokens.take()
        if tokens.accept(":"):
            if word.upper() not in _KINDS:
                raise FileError(f"expected S1:: or S2::, but found {quoted(word)}", line)
            members, label = pending.sos(line, label, _KINDS[word.upper()]), ""
        elif label:
            break
        elif tokens.at_label():
            label = word
        elif members is None:
            raise tokens.unexpected("S1:: or S2::")
        else:
            members.append((named_variable(word, model), read_bound(tokens)))
    if label or not tokens.section():
        raise tokens.unexpected("S1::, S2::, or a variable and its weight, as in x:1")
