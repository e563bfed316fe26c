"""The one reader of tables in text: from bytes to a header and typed columns."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.dtypes import StringDType

from tnet.errors import counted
from tnet_algos.arrays.labels import listed
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.headers import Layout, layout_of
from tnet_algos.formats.records import Record, delimiter_of, head_records, records
from tnet_algos.formats.table import Column, Table

_BULK_BYTES = 2**20  # below this, the csv module has finished before pyarrow is imported


def read_table(content: bytes, wanted: Wanted, first_line: int = 1) -> Table:
    """Return the table in UTF-8 text, and say which lines were left out."""
    delimiter = delimiter_of(head_records(content, None, first_line))
    layout = layout_of(head_records(content, delimiter, first_line), delimiter, wanted)
    start, header = layout.rows[0].line, layout.header
    names = header.cells if header else []
    names = names + [""] * (len(layout.is_text) - len(names))
    above = itertools.takewhile(lambda record: record.line < start, records(content, None))
    roles = {"sizes": layout.sizes, "header": [header] if header else []}
    known = [record.line for own in roles.values() for record in own]
    skipped = [record.line for record in above if record.line not in known]

    def place(row: int) -> str:
        rows = _rows(content, layout, len(names), [])
        return f"line {next(itertools.islice(rows, row, None)).line}"

    table, columns = Table(_columns(layout.rows, names), place, delimiter, layout.sizes), None
    if len(content) > _BULK_BYTES:
        from tnet_algos.formats.arrow_tables import regular_columns

        columns = regular_columns(content, layout, table, wanted, skipped)
    columns = columns or _columns(_rows(content, layout, len(names), skipped), names)
    wanted.facts.extend(f"{role} on line {own[-1].line}" for role, own in roles.items() if own)
    if skipped:
        wanted.facts.append(f"{counted(len(skipped), 'line')} skipped ({listed(skipped)})")
    # An empty column is a margin, unless it stands between others and no header says so.
    used = [each for each in columns if each.name or each.is_parsed or each.cells.any()]
    return replace(table, columns=used if header else columns[used[0].number - 1 : used[-1].number])


def _columns(rows: Iterable[Record], names: list[str]) -> list[Column]:
    cells = (cell for row in rows for cell in (row.cells + [""] * len(names))[: len(names)])
    grid = np.fromiter(cells, StringDType()).reshape(-1, len(names))
    return [Column(at + 1, name, grid[:, at]) for at, name in enumerate(names)]


def _rows(content: bytes, layout: Layout, width: int, skipped: list[int]) -> Iterator[Record]:
    """Yield the rows of data, and list the comments among them as `skipped`."""
    reach = max((at for at, is_text in enumerate(layout.is_text, 1) if not is_text), default=0)
    for record in records(content, layout.delimiter, layout.rows[0].line):
        if layout.is_comment(record):
            skipped.append(record.line)
        elif (count := len(record.cells)) < reach or any(record.cells[width:]):
            hint = " With commas between columns, use a decimal point." * (layout.delimiter == ",")
            raise record.error(
                f"the other lines have {width} fields, but this has {counted(count, 'field')}."
                f"{hint} Quote labels that have separators, and start any remark with '#'."
            )
        else:
            yield record
