"""A sheet of an Excel workbook, as the CSV text that it would be saved as."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from tnet import TnetError
from tnet.errors import import_extra
from tnet_algos.arrays.labels import label_text, listed, quoted
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.streams import MOST_TEXT_BYTES, WORKBOOK_PART

_MOST_CELLS = 2**25  # far corners and merged ranges take no room in the file


def is_workbook(file: IO[bytes]) -> bool:
    """Tell a workbook from other zip files."""
    with zipfile.ZipFile(file) as archive:
        return WORKBOOK_PART in archive.namelist()


def sheet_as_csv(file: IO[bytes], wanted: Wanted) -> bytes:
    """Return the sheet named by the key, or the only one with content. A row is a line."""
    openpyxl = import_extra("openpyxl", "tables", "reading .xlsx files")
    with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
        if sum(member.file_size for member in archive.infolist()) > MOST_TEXT_BYTES:
            raise TnetError(
                f"it unpacks to more than {MOST_TEXT_BYTES // 2**20} MiB, the limit for a "
                "workbook. Save the sheet as CSV."
            )
        warnings.simplefilter("ignore")  # of styles and charts that it does not keep
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _chosen(book.worksheets, wanted.key)
        rows = _rows(sheet)
        merged = re.findall(rb'mergeCell ref="([A-Z\d:]+)"', archive.read(sheet._worksheet_path))
    # A label that is merged down a column stands for each of its rows, as pandas writes them.
    for left, top, _, bottom in (openpyxl.utils.range_boundaries(ref.decode()) for ref in merged):
        for row in rows[top:bottom]:
            row[left - 1 : left] = rows[top - 1][left - 1 : left]
    csv.writer(text := io.StringIO()).writerows(rows)
    wanted.facts.append(f"sheet {quoted(sheet.title)}")
    return text.getvalue().encode()


def _chosen(sheets: list[Any], key: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    if key is None:
        found = [sheet for sheet in sheets if any(map(any, _cells(sheet)))] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title == key]
    if len(found) != 1:
        titles = listed([sheet.title for sheet in sheets])
        raise TnetError(f"it has the sheets {titles}. Choose one with key= (--key NAME).")
    return found[0]


def _cells(sheet: Any) -> Iterator[list[str]]:
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if cell is None else " ".join(label_text(cell).splitlines()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _rows(sheet: Any) -> list[list[str]]:
    """Return the rows, all as wide as the widest."""
    rows, width = [], 1
    for cells in _cells(sheet):
        rows.append(cells)
        if len(rows) * (width := max(width, len(cells))) > _MOST_CELLS:
            raise TnetError(f"its sheet spans more than {_MOST_CELLS:,} cells. Save it as CSV.")
    return [cells + [""] * (width - len(cells)) for cells in rows]
