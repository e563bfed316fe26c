"""What a text holds, and which of a table's three readings is meant."""

from collections.abc import Sequence

import numpy as np

from tnet.files import decoded
from tnet_algos.arrays.labels import Labelled
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.coordinates import entry_columns, read_coordinates
from tnet_algos.formats.long_tables import NAME_COLUMNS, is_long, read_long
from tnet_algos.formats.sample_tables import read_samples
from tnet_algos.formats.table import Table
from tnet_algos.formats.text_tables import Merged, read_table
from tnet_algos.formats.toolbox_text import read_toolbox

_IF_LETTERS_ARE_WRONG = "If its letters come out wrong, save it as UTF-8."


def as_utf8(raw: bytes, wanted: Wanted) -> bytes:
    """Return text as UTF-8. What is in no Unicode encoding is taken to be from Windows."""
    if raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a"):
        return raw
    if "\ufffd" in (text := decoded(raw)) and "\ufffd".encode() not in raw and b"\0" not in raw:
        wanted.doubt("It is not UTF-8, and was read as Windows-1252.", _IF_LETTERS_ARE_WRONG)
        text = raw.decode("cp1252", errors="backslashreplace").removeprefix("ï»¿").rstrip("\x1a")
    return text.encode()


def read_text(
    content: bytes, wanted: Wanted, merged: Sequence[Merged] = ()
) -> tuple[str, np.ndarray | Labelled]:
    """Return the kind of a text in UTF-8, and its array. A sheet's may have `merged` cells."""
    if not wanted.samples and (found := read_toolbox(content, wanted)):
        return found
    return read_as_meant(read_table(content, wanted, merged=merged), wanted)


def read_as_meant(table: Table, wanted: Wanted) -> tuple[str, np.ndarray | Labelled]:
    """Return a table as samples, as a long table if it has labels, or else as a list of entries."""
    if wanted.samples:
        return "samples", read_samples(table, wanted)
    columns = entry_columns(table)
    if is_long(columns, wanted):
        return "long table", read_long(table, columns, wanted)
    used = set(columns)
    table.leave_out({c: "" for c in table.columns if c not in used}, wanted, NAME_COLUMNS)
    return "coordinates", read_coordinates(table, columns, wanted)
