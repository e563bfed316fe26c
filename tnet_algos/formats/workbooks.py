"""A sheet of an Excel workbook, as the CSV text that it would be saved as."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from tnet import TnetError
from tnet.errors import import_extra
from tnet_algos.arrays.labels import label_text, listed, quoted
from tnet_algos.formats.cells import is_number
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.streams import MOST_TEXT_BYTES, WORKBOOK_PART
from tnet_algos.formats.text_tables import Merged

_MOST_CELLS = 2**25  # far corners and merged ranges take no room in the file
_CHOOSE = "Choose one with key= (--key NAME)."
_ROWS_SEEN = 200  # of a sheet, to tell whether it holds a table
_FORMULA = (
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>%b</v>)?</c>'
)


def is_workbook(file: IO[bytes]) -> bool:
    """Tell a workbook from other zip files."""
    with zipfile.ZipFile(file) as archive:
        return WORKBOOK_PART in archive.namelist()


def sheet_as_csv(file: IO[bytes], wanted: Wanted) -> tuple[bytes, list[Merged]]:
    """Return the sheet named by the key, or the only table, and its merges. A row is a line."""
    openpyxl = import_extra("openpyxl", "tables", "reading .xlsx files")
    with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
        if sum(member.file_size for member in archive.infolist()) > MOST_TEXT_BYTES:
            raise TnetError(
                f"it unpacks to more than {MOST_TEXT_BYTES // 2**20} MiB, the limit for a "
                "workbook. Save the sheet as CSV."
            )
        warnings.simplefilter("ignore")  # of styles and charts that it does not keep
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _chosen(book.worksheets, wanted)
        rows = _rows(sheet)
        markup = archive.read(sheet._worksheet_path)
        # Programs that compute nothing leave a formula's value out, or put 0 and ask for it anew.
        value = b"0?" if b'fullCalcOnLoad="1"' in archive.read(WORKBOOK_PART) else b""
    if bare := [name.decode() for name in re.findall(_FORMULA % value, markup)]:
        wanted.doubt(
            f"No value is stored for the formulas in {listed(bare)}, which read as empty or 0.",
            "Open the workbook in a spreadsheet program, and save it.",
        )
    merged = []
    for name in map(bytes.decode, re.findall(rb'mergeCell ref="([A-Z\d:]+)"', markup)):
        left, top, right, bottom = openpyxl.utils.range_boundaries(name)
        merged.append(Merged(name, top, range(left, right + 1)))
        # A label that is merged down a column stands for each of its rows, as pandas writes them.
        for row in rows[top:bottom]:
            row[left - 1 : left] = rows[top - 1][left - 1 : left]
    csv.writer(text := io.StringIO()).writerows(rows)
    wanted.facts.append(f"sheet {quoted(sheet.title)}")
    return text.getvalue().encode(), merged


def _chosen(sheets: list[Any], wanted: Wanted) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    if wanted.key is None:
        filled = [sheet for sheet in sheets if any(map(any, _cells(sheet)))] or sheets[:1]
        found = [sheet for sheet in filled if _has_table(sheet, wanted)] if filled[1:] else filled
    else:
        filled = found = [sheet for sheet in sheets if sheet.title == wanted.key]
    if len(found) != 1:
        titles = listed([sheet.title for sheet in sheets])
        raise TnetError(f"it has the sheets {titles}. {_CHOOSE}")
    if others := [sheet.title for sheet in filled if sheet is not found[0]]:
        wanted.doubt(f"Left out: sheet {listed(others)} (no table of numbers).", _CHOOSE)
    return found[0]


def _has_table(sheet: Any, wanted: Wanted) -> bool:
    """Tell whether a sheet has several rows that could be samples, or else entries."""
    cells, numbers = (2, 2) if wanted.samples else (4, 1)
    rows = itertools.islice(_cells(sheet), _ROWS_SEEN)
    return sum(len(row) >= cells and sum(map(is_number, row)) >= numbers for row in rows) > 1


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
