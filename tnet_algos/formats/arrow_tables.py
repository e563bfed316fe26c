"""Columns by way of pyarrow: those of Parquet files, and of large text that is regular."""

import re
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.dtypes import StringDType
from pyarrow import csv

from tnet import TnetError
from tnet_algos.arrays.labels import label_text, quoted
from tnet_algos.arrays.limits import check_entries
from tnet_algos.formats.cells import GAPS, is_gap, is_number
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.headers import Layout
from tnet_algos.formats.long_tables import label_columns
from tnet_algos.formats.records import Record, records
from tnet_algos.formats.table import Column, Table

_BLOCK_BYTES = 2**22  # fewer blocks make fewer dictionaries of labels to merge
_TEXT = pa.dictionary(pa.int32(), pa.string())
# A stray quote, or a sign that could start a remark, in labels that are joined by NUL.
_MAYBE_NO_LABEL = re.compile(r'["\n#%](?<![^\0\d\s][#%])')
_EXTENSION = b"ARROW:extension:name"
_CODE = re.compile(r"0\d|\d{16}")  # as a label it must keep its digits


def regular_columns(
    content: bytes, layout: Layout, head: Table, wanted: Wanted, skipped: list[Record]
) -> list[Column] | None:
    """Return the columns, if all rows are as plain as the `head`. List comments as `skipped`."""
    axes = label_columns(head, wanted)  # as numbers, 1.1 and 1.10 would be one label
    numeric = [each for each in head.columns if each not in axes and _is_plain_numbers(each)]
    types = {str(each.number): pa.float64() if each in numeric else _TEXT for each in head.columns}
    has_gaps = not wanted.samples and (wanted.missing or wanted.is_long or numeric != head.columns)
    try:
        body, comments = _without_comments(content, layout)
        if not any(each.having(".").any() for each in numeric) and _may_group_thousands(body):
            return None
        table = csv.read_csv(
            pa.BufferReader(_single_spaced(body) if _is_aligned(content, layout) else body),
            csv.ReadOptions(column_names=list(types), block_size=_BLOCK_BYTES),
            csv.ParseOptions(delimiter=head.delimiter or " "),
            csv.ConvertOptions(
                column_types=types,
                null_values=GAPS if has_gaps else [],
                decimal_point=head.decimal_mark(numeric, wanted),
            ),
        )
    except (pa.ArrowException, TnetError):
        return None
    columns = [_column(each.number, each.name, table[each.number - 1]) for each in head.columns]
    texts = [column for column in columns if not column.is_parsed]
    # A row of empty cells is no row, and two spaces make no empty cell.
    firsts = [each for each in texts if each.number == 1 or not head.delimiter]
    if table[0].null_count or not all(each.cells.all() for each in firsts):
        return None
    if any(_MAYBE_NO_LABEL.search("\0".join(each.cells.tolist())) for each in texts):
        return None
    skipped.extend(comments)
    return columns


def _without_comments(content: bytes, layout: Layout) -> tuple[bytes | memoryview, list[Record]]:
    """Return the text from the first row on, and the comments that were taken from it."""
    line = layout.rows[0].line
    start = next(re.finditer(rb"(?:[^\r\n]*(?:\r\n?|\n)){%d}" % (line - 1), content)).end()
    body = memoryview(content)[start:]
    if content.find(b"#", start) == content.find(b"%", start) == -1:
        return body, []
    parts = re.split(rb"\n([#%][^\r\n]*)", body)
    lines = line + np.cumsum([rows.count(b"\n") + 1 for rows in parts[:-1:2]], dtype=int)
    comments = [
        next(records(text, layout.delimiter))._replace(line=number)
        for text, number in zip(parts[1::2], lines.tolist(), strict=True)
    ]
    return (b"".join(parts[::2]), comments) if all(map(layout.is_comment, comments)) else (body, [])


def _may_group_thousands(body: bytes | memoryview) -> bool:
    """Tell whether there are points, and each has three digits after it."""
    return bool(re.search(rb"\.\d", body)) and not re.search(rb"\.(\d\d?\b|\d{4})", body)


def _is_aligned(content: bytes, layout: Layout) -> bool:
    """Tell whether white space parts the cells, and more of it than the one space pyarrow takes."""
    is_single = all(row.text.rstrip("\n") == " ".join(row.cells) for row in layout.rows)
    return not (layout.delimiter or is_single or b'"' in content)


def _single_spaced(body: bytes | memoryview) -> bytes:
    codes = np.frombuffer(bytes(body).replace(b"\t", b" "), np.uint8)
    kept = codes != ord(" ")
    kept[:-1] |= codes[1:] > ord(" ")
    return codes[kept].tobytes().replace(b"\n ", b"\n").lstrip()


def _is_plain_numbers(column: Column) -> bool:
    cells = [cell for cell in column.cells if not is_gap(cell)]
    return bool(cells) and all(is_number(cell) and not _CODE.match(cell) for cell in cells)


def read_parquet(file: IO[bytes]) -> Table:
    """Return the table in a Parquet file, with pandas' index in front."""
    from pyarrow import parquet

    source = parquet.ParquetFile(file)
    check_entries((source.metadata.num_rows, source.metadata.num_columns), "the table")
    if not source.metadata.num_rows:
        raise TnetError("it has only a header, and no rows. Save the data again.")
    table = _with_index(source.read())
    columns = []
    for number, field in enumerate(table.schema, 1):
        name, kind = re.sub(r"^__index_level_\d+__$", "", field.name), field.type
        is_extension = hasattr(kind, "storage_type") or _EXTENSION in (field.metadata or {})
        if pa.types.is_nested(kind) or is_extension:
            raise TnetError(
                f"its column {quoted(name or number)} holds lists, records, periods or the like. "
                "Save it as text, or drop it."
            )
        cells = table[number - 1].cast(kind.value_type if pa.types.is_dictionary(kind) else kind)
        is_plain = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        columns.append(
            _column(number, name, cells if is_plain else cells.dictionary_encode("encode"))
        )
    return Table(columns, lambda row: f"row {row + 1}")


def _with_index(table: Any) -> Any:
    """Return a table with pandas' index in front. An even one is in the metadata alone."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    table = table.select(sorted(range(len(names)), key=lambda at: names[at] not in index))
    for even in (each for each in index if isinstance(each, dict)):
        cells = range(even["start"], even["stop"], even["step"])
        is_default = even["name"] is None and cells == range(len(cells))
        if len(cells) == len(table) and not is_default:
            name = "" if even["name"] is None else str(even["name"])
            table = table.add_column(0, name, pa.array(cells, pa.int64()))
    return table


def _column(number: int, name: str, cells: Any) -> Column:
    if not pa.types.is_dictionary(cells.type):
        return Column(number, name, _array(cells.chunks))
    whole = cells.combine_chunks()
    words = whole.dictionary.to_pylist()
    if whole.dictionary.null_count or not pa.types.is_string(whole.dictionary.type):
        words = ["" if word is None else label_text(word) for word in words]
    texts = np.array(list(map(str.strip, words)), StringDType())
    return Column(number, name, texts, _array([whole.indices]))


def _array(chunks: list[Any]) -> np.ndarray:
    # `to_numpy` imports pandas, which takes longer than reading two million entries.
    return np.concatenate(
        [part.to_numpy(False) if part.null_count else np.from_dlpack(part) for part in chunks]
    )
