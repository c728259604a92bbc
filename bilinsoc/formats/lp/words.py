"""A section of an LP file as words between spaces, for those whose punctuation names may hold."""

import re
from collections.abc import Iterator

from bilinsoc.formats.builder import Builder
from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.logic.general import KINDS
from bilinsoc.formats.lp.expression import named_variable
from bilinsoc.formats.numbers import coefficient, is_number, not_a_number

_PUNCTUATION = ("", "(", ")", ",", ":", "=", "^")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]*+,[0-9][0-9.,]*+")
_WORD = re.compile(r"\S++")
_CALL = re.compile(r"[A-Z][A-Z_0-9.]*+(?=\()")


class Words:
    """`text` is the current word, and is empty at the end of the section."""

    def __init__(self, lines: list[tuple[int, str]], model: Builder) -> None:
        self._model = model
        self._words = [
            (number, piece)
            for number, line in lines
            for word in _WORD.findall(line)
            for piece in self._pieces(word)
        ]
        self._position = 0

    @property
    def text(self) -> str:
        return self.ahead(0)

    @property
    def line(self) -> int:
        return self._words[min(self._position, len(self._words) - 1)][0]

    def ahead(self, steps: int) -> str:
        position = self._position + steps
        return self._words[position][1] if position < len(self._words) else ""

    def take(self) -> str:
        text = self.text
        self._position += 1
        return text

    def accept(self, text: str) -> bool:
        found = self.text == text
        self._position += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def label(self) -> str:
        if self.ahead(1) != ":":
            return ""
        label = self.take()
        self.take()
        return label

    def variable(self) -> int:
        if self.text in _PUNCTUATION or (self.at_number() and self.text not in self._model.index):
            raise self.unexpected("a variable")
        if _DECIMAL_COMMA.fullmatch(self.text) and self.text not in self._model.index:
            raise not_a_number(self.text)
        variable = named_variable(self.text, self._model)
        self.take()
        return variable

    def at_number(self) -> bool:
        return is_number(self.text)

    def number(self) -> float:
        """A finite number, whose sign may stand apart."""
        sign = (-1.0 if self.take() == "-" else 1.0) if self.text in ("+", "-") else 1.0
        if not self.text:
            raise self.unexpected("a number")
        value = sign * coefficient(self.text)
        self.take()
        return value

    def unexpected(self, wanted: str) -> FileError:
        found = quoted(self.text) if self.text else "the end of the section"
        return FileError(f"expected {wanted}, but found {found}", self.line)

    def _pieces(self, word: str) -> Iterator[str]:
        """The word, with the punctuation that clings to it apart unless a variable is so named."""
        names, last = self._model.index, []
        unclosed = word.count("(") - word.count(")")
        start, end = 0, len(word)
        for _ in range(6):  # as many marks as can cling to one word, in MAX(x)
            if word[start:end] in names or end - start < 2:
                break
            if word[end - 1] in ",:" or (word[end - 1] == ")" and unclosed < 0):
                end, unclosed = end - 1, unclosed + (word[end - 1] == ")")
                last.append(word[end])
            elif word[start] == "(":
                start, unclosed = start + 1, unclosed - 1
                yield "("
            elif (call := _CALL.match(word, start, end)) and call[0].split("_")[0] in KINDS:
                start = call.end()
                yield call[0]
            else:
                break
        yield word[start:end]
        yield from reversed(last)
