"""FROSTT coordinates, and the same as CSV: one entry per line, as ``i j k value``."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from tnet import TnetError
from tnet_algos.formats.choice import Shape
from tnet_algos.formats.rows import Row, Rows
from tnet_algos.formats.structured import from_entries

_VALUE_NAMES = ("value", "values", "val", "vals", "entry", "weight", "data")
_IN_ORDER: tuple[int, ...] = (0, 1, 2, 3)


def read_coordinates(
    rows: Rows, headings: Sequence[Row], data: Iterable[Row], mirror: bool | None
) -> np.ndarray:
    """Return the tensor of a list of entries; a last heading may name the columns."""
    columns, width = _IN_ORDER, 4
    if headings:
        columns, width = _named_columns([name.lower() for name in headings[-1].fields])
    entries, lines = entries_of(rows, data, columns, width)
    if not len(entries):
        raise TnetError(
            "it holds no tensor in a format that is known: .npy, .npz, MATLAB, Tensor Toolbox "
            "text, or lines of 'i j k value'."
        )
    # pandas heads unnamed columns with their numbers, which would read as an entry at index 0.
    numbered = not headings and rows.delimiter and tuple(entries[0]) == _IN_ORDER
    if numbered and len(entries) > 1 and entries[1:, :3].all():
        raise TnetError(
            f"line {lines[0]} (0, 1, 2, 3) could be a header or an entry. Remove it if it is a "
            "header; if not, put the header i,j,k,value above it."
        )
    return tensor_of(entries, lines, None, mirror)


def entries_of(
    rows: Rows, data: Iterable[Row], columns: Sequence[int] = _IN_ORDER, width: int = 4
) -> tuple[np.ndarray, Sequence[int]]:
    """Return the entries as rows (i, j, k, value), and the line of each."""
    numbers, lines = array("d"), array("q")
    for row in data:
        if not max(columns) < len(row.fields) <= width:
            hint = " With commas between columns, use a decimal point." * (rows.delimiter == ",")
            raise row.error(
                f"an entry of an order-3 tensor is 'i j k value', but this has {len(row.fields)} "
                f"fields.{hint} Start any remark with '#'."
            )
        numbers.extend(rows.numbers(row, [row.fields[column] for column in columns]))
        lines.append(row.line)
    rows.check_decimal_marks()
    return np.array(numbers).reshape(-1, 4), lines


def tensor_of(
    entries: np.ndarray, lines: Sequence[int], shape: Shape | None, mirror: bool | None
) -> np.ndarray:
    """Return the dense tensor of what `entries_of` read."""
    return from_entries(entries, shape, mirror, lambda row: f"line {lines[row]}")


def _named_columns(names: list[str]) -> tuple[tuple[int, ...], int]:
    """Return the columns of i, j, k and the value, and how many columns there are."""
    value = next((names.index(name) for name in _VALUE_NAMES if name in names), None)
    if {"i", "j", "k"} <= set(names):
        indices = [names.index(name) for name in "ijk"]
        others = [place for place, name in enumerate(names) if name and place not in indices]
        if value is not None or len(others) == 1:
            return (*indices, others[0] if value is None else value), len(names)
    # A title may have four words too, so only a value that stands first is believed.
    return ((1, 2, 3, 0) if value == 0 and len(names) == 4 else _IN_ORDER), 4
