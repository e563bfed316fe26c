"""Telling from a header which column holds what."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tnet_algos.formats.rows import Row, Rows

_INDEX_NAMES = "ijklmn"
_VALUE_NAMES = ("value", "values", "val", "vals", "entry", "weight", "data", "count", "freq")
_ROW_NAMES = (
    "",
    "unnamed: 0",
    "index",
    "row",
    "rowname",
    "row.names",
    "rownames",
    "id",
    "idx",
    "x",
)


class Layout(NamedTuple):
    """The `columns` of the indices and then of the value, among `width` in all."""

    columns: tuple[int, ...]
    width: int
    named: bool = False


def is_counter(numbers: Sequence[float]) -> bool:
    """Tell whether a column only counts the rows, from 0 or from 1."""
    return len(numbers) > 2 and any(
        all(x == n for n, x in enumerate(numbers, start)) for start in (0, 1)
    )


def counts_rows(rows: Sequence[Row]) -> bool:
    """Tell whether the first field only counts the rows."""
    return is_counter([int(r.fields[0]) if r.fields[0].isdecimal() else -1 for r in rows])


def header_names(header: Row | None, sample: Sequence[Row]) -> list[str] | None:
    """Return a name for each column, with "" for row names, if the line can be a header."""
    if header is None:
        return None
    names, first = [name.strip("'") for name in header.fields], sample[0]
    labelled = first.quoted or not Rows.is_number(first.fields[0]) or counts_rows(sample)
    # R, and pandas with spaces, write no name above the row names.
    if len(names) == len(first.fields) - 1 and (labelled or header.indented or is_header(names)):
        return ["", *names]
    if len(names) != len(first.fields):
        # The values may all be missing, and the last index must not be taken for them.
        sure = is_header(names) or (len(names) > 4 and (first.ends_open or not names[0]))
        return names if sure and len(names) > len(first.fields) else None
    is_label = names[0].lower() in _ROW_NAMES[:2] or (
        names[0].lower() in _ROW_NAMES and labelled and len(names) > 4 and names[1].lower() != "y"
    )
    return ["", *names[1:]] if is_label else names


def is_header(names: Sequence[str]) -> bool:
    """Tell whether words are surely the names of columns, and no title."""
    return {"i", "j", "k"} <= {name.lower() for name in names}


def layout_of(names: list[str] | None, width: int) -> Layout:
    """Return where the indices and the value are."""
    if names is None:
        return Layout(tuple(range(width)), width)
    names = [name.lower() for name in names]
    places = list(range(names[0] == "", len(names)))
    value = next((names.index(name) for name in _VALUE_NAMES if name in names), None)
    if is_header(names):
        letters = re.match("i?j?k?(lmn|lm|l)?", "".join(c for c in _INDEX_NAMES if c in names))
        indices = [names.index(letter) for letter in (letters[0] if letters else "ijk")]
        others = [place for place in places if names[place] and place not in indices]
        if value is not None or len(others) == 1:
            return Layout((*indices, others[0] if value is None else value), len(names), True)
    # A title may have as many words, so only a value that stands first is believed.
    if value == places[0] and not any(name in _VALUE_NAMES for name in names[value + 1 :]):
        places = [*places[1:], value]
    numbered = [re.fullmatch(r"(\D+)(\d+)", names[place]) for place in places[:-1]]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        places[:-1] = sorted(places[:-1], key=lambda place: (len(names[place]), names[place]))
        return Layout(tuple(places), len(names), True)
    return Layout(tuple(places), len(names), names[0] == "")
