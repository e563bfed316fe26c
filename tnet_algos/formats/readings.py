"""What a text holds, and which of a table's three readings is meant."""

import numpy as np

from tnet.files import decoded
from tnet_algos.arrays.labels import Labelled, quoted
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.coordinates import entry_columns, read_coordinates
from tnet_algos.formats.long_tables import read_long
from tnet_algos.formats.sample_tables import read_samples
from tnet_algos.formats.table import Table
from tnet_algos.formats.text_tables import read_table
from tnet_algos.formats.toolbox_text import read_toolbox


def as_utf8(raw: bytes, wanted: Wanted) -> bytes:
    """Return text as UTF-8. What is in no Unicode encoding is taken to be from Windows."""
    if raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a"):
        return raw
    if "\ufffd" in (text := decoded(raw)) and "\ufffd".encode() not in raw and b"\0" not in raw:
        wanted.facts.append("not UTF-8, so read as Windows-1252")
        text = raw.decode("cp1252", errors="backslashreplace").removeprefix("ï»¿").rstrip("\x1a")
    return text.encode()


def read_text(content: bytes, wanted: Wanted) -> tuple[str, np.ndarray | Labelled]:
    """Return the kind of a text in UTF-8, and its array."""
    if not wanted.samples and (found := read_toolbox(content, wanted)):
        return found
    return read_as_meant(read_table(content, wanted), wanted)


def read_as_meant(table: Table, wanted: Wanted) -> tuple[str, np.ndarray | Labelled]:
    """Return a table as samples, as a long table if it has labels, or else as a list of entries."""
    if wanted.samples:
        return "samples", read_samples(table, wanted)
    columns = entry_columns(table)
    if wanted.is_long or any(column.is_text for column in columns):
        return "long table", read_long(table, columns, wanted)
    wanted.facts.extend(f"{quoted(c.title)} left out" for c in table.columns if c not in columns)
    return "coordinates", read_coordinates(table, columns, wanted)
