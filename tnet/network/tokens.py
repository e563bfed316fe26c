"""Cutting the text form into statements of tokens that remember where they stood."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len

from tnet.errors import TnetError, printable

_MARKS = r"\[\](),|=*;"
_TOKEN = re.compile(rf"[{_MARKS}]|[^\s{_MARKS}]+")
_CONTEXT = 60  # characters of a long line shown on each side of a fault


@dataclass(frozen=True)
class Token:
    """A word or a mark; the empty token ends a statement."""

    text: str
    line: str
    line_number: int
    column: int
    origin: str

    def error(self, message: str) -> TnetError:
        """Return an error that quotes the line, with a caret under this token."""
        start = max(0, self.column - _CONTEXT)
        before = ("…" if start else "") + printable(self.line[start : self.column])
        after = printable(self.line[self.column :], 2 * _CONTEXT)
        caret = " " * cell_len(before) + "^" * max(1, cell_len(self.text[:_CONTEXT]))
        place = f"{self.origin}line {self.line_number}"
        return TnetError(f"{place}: {message}\n    {before}{after}\n    {caret}")

    def __str__(self) -> str:
        return repr(self.text[:_CONTEXT]) if self.text else "the end of the line"


class Statement:
    """A cursor over the tokens of one statement."""

    def __init__(self, tokens: list[Token]) -> None:
        last = tokens[-1]
        end = Token("", last.line, last.line_number, last.column + len(last.text), last.origin)
        self._tokens = [*tokens, end]
        self._next = 0

    def peek(self, ahead: int = 0) -> Token:
        """Return a coming token without taking it."""
        return self._tokens[min(self._next + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        """Take the next token."""
        token = self.peek()
        self._next += 1
        return token

    def skip(self, text: str) -> bool:
        """Take the next token if it is `text`."""
        found = self.peek().text == text
        self._next += found
        return found

    def has(self, text: str) -> bool:
        """Tell whether `text` stands anywhere in the statement."""
        return any(token.text == text for token in self._tokens)

    def name(self, kind: str) -> Token:
        """Take an identifier."""
        token = self.take()
        if "\ufffd" in token.text:
            raise token.error("This name is not valid Unicode. Save the file as UTF-8.")
        if not token.text.isidentifier():
            raise token.error(
                f"Expected {kind} but found {token}. "
                "A name is letters, digits and underscores, a letter first."
            )
        return token


def statements(text: str, origin: str) -> Iterator[Statement]:
    """Yield the statements of a text. One ends at a semicolon, or at a line not ending in ``*``."""
    pending: list[Token] = []
    depth = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.lstrip("\ufeff")), start=1):
        for match in _TOKEN.finditer(line.partition("#")[0]):
            word = match.group()
            depth += (word in "[(") - (word in "])")
            if word != ";" or depth > 0:
                pending.append(Token(word, line, number, match.start(), origin))
            elif pending:
                yield Statement(pending)
                pending = []
        if pending and pending[-1].text != "*":
            yield Statement(pending)
            pending, depth = [], 0
    if pending:
        yield Statement(pending)
