"""Cutting the text form into statements of tokens that remember where they stood."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len

from tnet.errors import TnetError, printable

_MARKS = r"\[\](),|=*;+\-−/^"
NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_TOKEN = re.compile(rf"\*\*|[{_MARKS}]|{NUMBER.pattern}|[^\s{_MARKS}]+")
_MOST_DIGITS = 100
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

    def number_or_name(self, kind: str) -> "Token":
        """Return this token, having checked that it can be an axis or a size."""
        if not (self.text.isdecimal() and len(self.text) <= _MOST_DIGITS):
            if kind == "an axis":
                raise self.error(
                    f"{self} is not an axis. Give axes by number, as in symmetric(0, 1)."
                )
            if not self.text.isidentifier():
                raise self.error(f"{self} is not a size. Give a name or a non-negative integer.")
        return self

    @property
    def size(self) -> int | str:
        """The token as a size."""
        return int(self.text) if self.text.isdecimal() else self.text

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

    def items(
        self, closer: str, kind: str, *, bar_allowed: bool = False
    ) -> tuple[list[Token], int | None]:
        """Read a comma-separated list up to `closer`; also return the place of a bar in it."""
        items: list[Token] = []
        bar = None
        awaits_item = True
        while (token := self.peek()).text != closer:
            if token.text == "|":
                if not bar_allowed or bar is not None:
                    raise token.error("A bar may stand once, on the left of '='. Use a comma here.")
                bar, awaits_item = len(items), True
                self.take()
            elif not awaits_item:
                if not self.skip(","):
                    raise token.error(f"Expected ',' or '{closer}' but found {token}.")
                awaits_item = True
            elif token.text in "[](),=*;":
                raise token.error(f"Expected {kind} but found {token}. Add it, or close the list.")
            else:
                items.append(
                    self.name(kind) if kind == "an index" else self.take().number_or_name(kind)
                )
                awaits_item = False
        self.take()
        return items, bar

    def indices(self, name: Token, *, bar_allowed: bool = False) -> tuple[list[Token], int | None]:
        """Read the indices that follow a name; a scalar needs no brackets."""
        if self.peek().text == "(":
            raise self.peek().error(f"Indices go in square brackets, as in {name.text}[i, j].")
        return (
            self.items("]", "an index", bar_allowed=bar_allowed) if self.skip("[") else ([], None)
        )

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
    """Yield the statements of a text. One ends at a semicolon, or at a line that is complete."""
    pending: list[Token] = []
    depth = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.lstrip("\ufeff")), start=1):
        for match in _TOKEN.finditer(line.partition("#")[0]):
            word = match.group().replace("−", "-")
            depth += (word in "[(") - (word in "])")
            if word != ";" or depth > 0:
                pending.append(Token(word, line, number, match.start(), origin))
            elif pending:
                yield Statement(pending)
                pending = []
        if pending and pending[-1].text not in ("*", "+", "-"):
            yield Statement(pending)
            pending, depth = [], 0
    if pending:
        yield Statement(pending)
