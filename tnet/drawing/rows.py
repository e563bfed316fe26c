"""Breaking a long sum into rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import TypeVar

_Piece = TypeVar("_Piece")


def in_rows(
    terms: Iterable[Sequence[_Piece]], width: Callable[[_Piece], float], widest: float
) -> list[list[_Piece]]:
    """Return the pieces of the terms by rows. A term is broken only if it fits in no row."""
    rows: list[list[_Piece]] = [[]]

    def make_room(pieces: Sequence[_Piece]) -> None:
        if rows[-1] and sum(map(width, [*rows[-1], *pieces])) > widest:
            rows.append([])

    for term in terms:
        make_room(term)
        for piece in term:
            make_room([piece])
            rows[-1].append(piece)
    return rows


def joined_text(row: Iterable[_Piece | str]) -> list[_Piece | str]:
    """Return a row in which neighbouring pieces of text are one."""
    joined: list[_Piece | str] = []
    for is_text, group in groupby(row, lambda piece: isinstance(piece, str)):
        pieces = list(group)
        joined += [" ".join(map(str, pieces))] if is_text else pieces
    return joined


def before_signs(text: str) -> list[str]:
    """Return the pieces of a polynomial, cut before each sign that has spaces around it."""
    return re.split(r" (?=[+-] )", text) if text else []
