"""The one reader of tables in text: from bytes to a header and typed columns."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from tnet import TnetError
from tnet.errors import counted, printable
from tnet_algos.arrays.labels import listed
from tnet_algos.arrays.limits import MOST_COLUMNS
from tnet_algos.formats.choice import UNFOLDING, Wanted
from tnet_algos.formats.headers import Layout, layout_of
from tnet_algos.formats.records import Record, delimiter_of, head_records, records
from tnet_algos.formats.table import Column, Table

_BULK_BYTES = 2**20  # below this, the csv module has finished before pyarrow is imported
_PARTS_OF_A_NUMBER = 4  # at most, if commas or spaces stand within it
_CELLS_IN_A_REMARK = re.compile(r"%\s*$|[,;|\t][-+]?\.?\d")


class Merged(NamedTuple):
    """A sheet's cells that are shown as one: their `name`, first `line`, and `columns`."""

    name: str
    line: int
    columns: range


def read_table(
    content: bytes, wanted: Wanted, first_line: int = 1, merged: Sequence[Merged] = ()
) -> Table:
    """Return the table in UTF-8 text, and say which lines were left out."""
    head = head_records(content, None, first_line)
    if not (wanted.columns or wanted.axes):
        _check_width(head)
    delimiter = delimiter_of(head, has_numbers=not wanted.count)
    layout = layout_of(head_records(content, delimiter, first_line), delimiter, wanted)
    start, header = layout.rows[0].line, layout.header
    names = header.cells if header else []
    names = names + [""] * (len(layout.is_text) - len(names))
    above = itertools.takewhile(lambda record: record.line < start, records(content, delimiter))
    roles = {"sizes": layout.sizes, "header": [header] if header else []}
    known = [record.line for own in roles.values() for record in own]
    skipped, cut = [record for record in above if record.line not in known], list[Record]()

    def place(row: int) -> str:
        rows = _rows(content, layout, len(names), [], [])
        return f"line {next(itertools.islice(rows, row, None)).line}"

    ranges = {n: each.name for each in merged[::-1] if each.line >= start for n in each.columns}
    table = Table(_columns(layout.rows, names), place, delimiter, layout.sizes, ranges)
    columns = None
    if len(content) > _BULK_BYTES:
        from tnet_algos.formats.arrow_tables import regular_columns

        columns = regular_columns(content, layout, table, wanted, skipped)
    columns = columns or _columns(_rows(content, layout, len(names), skipped, cut), names)
    wanted.facts.extend(f"{role} on line {own[-1].line}" for role, own in roles.items() if own)
    if lines := [record.line for record in skipped]:
        wanted.facts.append(f"{counted(len(lines), 'line')} skipped ({listed(lines)})")
    notable = [r for r in skipped if r.line >= first_line and not layout.is_plain(r)]
    _name(notable, "Left out", "If that is data, write it as the other rows are.", wanted)
    _name(cut, "Cut short at '#' or '%'", "If that starts no remark, quote the cell.", wanted)
    # An empty column is a margin, unless it stands between others and no header says so.
    used = [each for each in columns if each.name or each.is_parsed or each.cells.any()]
    return replace(table, columns=used if header else columns[used[0].number - 1 : used[-1].number])


def _check_width(head: list[Record]) -> None:
    """Refuse a line that is too long for any reading, before each of its cells is looked at."""
    for record in (record for record in head if not record.is_marked):
        numbers = re.finditer(r"(?<![^\s,;|])[-+]?\d", record.text)
        if next(itertools.islice(numbers, _PARTS_OF_A_NUMBER * MOST_COLUMNS, None), None):
            raise TnetError(
                f"line {record.line} has over {MOST_COLUMNS:,} numbers, the limit for a sample, "
                f"and an entry has only a few. Write a row for each. {UNFOLDING}"
            )


def _name(lines: list[Record], fate: str, mend: str, wanted: Wanted) -> None:
    """Warn of what became of some lines, and quote the first."""
    if lines:
        numbers = f"line{'s' * bool(lines[1:])} {listed([record.line for record in lines])}"
        wanted.doubt(f"{fate}: {numbers} ({printable(lines[0].text.strip(), 60)}).", mend)


def _columns(rows: Iterable[Record], names: list[str]) -> list[Column]:
    cells = (cell for row in rows for cell in (row.cells + [""] * len(names))[: len(names)])
    grid = np.fromiter(cells, StringDType()).reshape(-1, len(names))
    return [Column(at + 1, name, grid[:, at]) for at, name in enumerate(names)]


def _rows(
    content: bytes, layout: Layout, width: int, skipped: list[Record], cut: list[Record]
) -> Iterator[Record]:
    """Yield the rows. List comments as `skipped`, and rows whose remark may be cells as `cut`."""
    reach = max((at for at, is_text in enumerate(layout.is_text, 1) if not is_text), default=0)
    for record in records(content, layout.delimiter, layout.rows[0].line):
        if layout.is_comment(record):
            skipped.append(record)
        elif (count := len(record.cells)) < reach or any(record.cells[width:]):
            hint = " With commas between columns, use a decimal point." * (layout.delimiter == ",")
            raise record.error(
                f"the other lines have {width} fields, but this has {counted(count, 'field')}."
                f"{hint} Quote labels that have separators, and start any remark with '#'."
            )
        else:
            if record.remark and _CELLS_IN_A_REMARK.search(record.remark):
                cut.append(record)
            yield record
