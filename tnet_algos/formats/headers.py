"""Telling a table's first lines apart: titles, comments, names, units, sizes and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

from tnet import TnetError
from tnet_algos.formats.cells import is_number, is_quantity, is_word, mostly_words, names_indices
from tnet_algos.formats.choice import SAY_HEADER, Wanted
from tnet_algos.formats.records import Record, usual_width, without_remarks
from tnet_algos.formats.table import names_rows


@dataclass(frozen=True)
class Layout:
    """Which columns hold text, the first `rows` of data, and the lines above them that are used.

    A log of events may have `only_labels`, so that no number tells its rows from other lines.
    """

    delimiter: str | None
    is_text: list[bool]
    rows: list[Record]
    header: Record | None = None
    sizes: list[Record] = field(default_factory=list)
    only_labels: bool = False

    def is_data(self, record: Record) -> bool:
        """Tell whether a line has numbers where the others do: a typo makes no title."""
        cells, width = record.cells, len(self.is_text)
        if self.only_labels:
            labels = list(compress(cells, self.is_text))
            is_full = len(labels) == sum(self.is_text) and all(labels)
            return is_full and not record.text.startswith(("# ", "% "))
        own = [cell for cell, is_text in zip(cells, self.is_text, strict=False) if not is_text]
        numbers, words = sum(map(is_number, own)), sum(map(is_word, own))
        if len(record.filled) > width or len(cells) < width:
            starts = not any(map(is_word, cells[:2])) and any(map(is_number, cells[:2]))
            return starts or numbers > words + 1
        is_unknown = not words and sum(map(bool, cells)) > 2 and bool({*cells} - {"", "-"})
        return 0 < numbers >= words or is_unknown

    def recurring(self, record: Record) -> int:
        """Count the words of a line that the rows have in the same column."""
        words = {(at, cell) for at, cell in enumerate(record.cells) if is_word(cell)}
        return len(words & {each for row in self.rows for each in enumerate(row.cells)})

    def is_comment(self, record: Record) -> bool:
        """Tell a comment from a row whose label starts with its mark: that has all its cells."""
        return record.is_marked and not (
            self.is_text[0]
            and len(record.filled) <= len(self.is_text) <= len(record.cells)
            and self.is_data(record)
        )

    def is_plain(self, record: Record) -> bool:
        """Tell whether a line that is left out is only a title or a remark."""
        is_below = self.header is not None and record.line > self.header.line
        width, count = len(self.is_text), len(record.filled)
        if not record.is_marked:
            is_tabular = bool(self.delimiter) or any(map(is_number, record.cells))
            return not (is_below or (is_tabular and 2 * count > max(width, 2)))
        first, *rest = record.cells
        bare = record._replace(cells=[*filter(None, [first.lstrip("#% ")]), *rest])
        is_row = bool(bare.filled[1:]) and self.is_data(bare)
        return not (is_row or (is_below and self.delimiter and count >= width > 1))


def layout_of(head: list[Record], delimiter: str | None, wanted: Wanted) -> Layout:
    """Return the layout of a table that begins with these records."""
    is_text = _text_columns(head)
    last = next((record.cells for record in head[::-1] if not record.is_marked), [])
    only_labels = wanted.count and not any(compress(last, [not each for each in is_text]))
    layout = Layout(delimiter, is_text, [], only_labels=only_labels)
    rows = [record for record in head if layout.is_text and not layout.is_comment(record)]
    if (start := next((at for at, row in enumerate(rows) if layout.is_data(row)), None)) is None:
        raise TnetError(_why_no_rows(head))
    sizes = [] if wanted.samples else _size_lines(rows[start:], wanted)
    layout = replace(layout, rows=rows[start + len(sizes) :], sizes=sizes)
    if wanted.header is False:
        return layout
    if only_labels:
        return _with_first_as_header(layout, head, wanted)
    above = [r for r in head if r.line < rows[start].line and any(map(is_word, r.cells))]
    headers = [header for record in above if (header := _as_header(record, layout, wanted))]
    # Units stand below the names. But with spaces between cells, a title above may look like them.
    if header := max(headers if delimiter else headers[::-1], key=_merit, default=None):
        # A row with a word for its value is no row of units: its labels recur.
        faulty = [r for r in rows[:start] if r.line > header.line and layout.recurring(r)]
        has_labels = layout.recurring(header) == sum(layout.is_text) > 2
        has_values = 2 * sum(map(is_quantity, header.cells)) > len(header.cells)
        if wanted.header is None and (has_labels or has_values):
            wanted.doubt(f"Line {header.line} was read as a header, but may be a row.", SAY_HEADER)
        return replace(layout, header=header, rows=faulty + layout.rows)
    if start:
        _check_decimal_commas(rows[start - 1], layout)
    first, below = layout.rows[0], replace(layout, rows=layout.rows[1:])
    if below.rows and (wanted.header or _is_numbered(layout.rows, wanted)):
        header = _as_header(first, below, wanted) or (first if wanted.header else None)
    return replace(below, header=header) if header else layout


def _with_first_as_header(layout: Layout, head: list[Record], wanted: Wanted) -> Layout:
    """Return a table of labels alone with its first row as the header, unless a label recurs."""
    first, below = layout.rows[0], replace(layout, rows=layout.rows[1:])
    if not below.rows:
        raise TnetError(_why_no_rows(head))
    if below.recurring(first) and not wanted.header:
        return layout
    if any(map(str.isdigit, first.text)) and not wanted.header:
        wanted.doubt(f"Line {first.line} was read as a header, but may be a row.", SAY_HEADER)
    return replace(below, header=first)


def _text_columns(head: list[Record]) -> list[bool]:
    """Tell of each column whether the usual rows have words there."""
    lines = without_remarks(head)
    width = usual_width(r.cells for r in lines if not r.is_marked or any(map(is_number, r.cells)))
    full = [record for record in lines if len(record.cells) == width]
    full = full[len(full) // 3 :]  # below any header
    typical = [record.cells for record in full if not record.is_marked] or [r.cells for r in full]
    return list(map(mostly_words, zip(*typical, strict=True)))


def _why_no_rows(head: list[Record]) -> str:
    lines = [record for record in head if not record.is_marked]
    if not lines:
        return f"it is empty{', but for comments' * bool(head)}. Save the data again."
    if len(lines) < 4 and re.search(r"\S[,;|\t]\S|^\w+( +\w+){3}$", lines[-1].text.strip()):
        return f"it has only a header (line {lines[-1].line}), and no rows. Save the data again."
    return (
        "it holds no tensor in a format that is known: .npy, .npz, MATLAB, HDF5, Tensor Toolbox "
        "text, lines of 'i j k value', or a table with a column of numbers. To count the rows of "
        "a table of labels, add --count."
    )


def _check_decimal_commas(names: Record, layout: Layout) -> None:
    """Refuse rows that would fit the names above them, if some of their commas were decimal."""
    count, width = len(names.filled), len(layout.is_text)
    is_whole = not any(is_number(c) and "." in c for row in layout.rows for c in row.cells)
    is_title = ", " in names.text or count < 2
    if layout.delimiter == "," and count < width <= 2 * count and is_whole and not is_title:
        raise names.error(
            f"the header has {count} cells, and the rows have {width}. If some of their commas are "
            "decimal, use decimal points, or semicolons between the cells. If this line is a "
            "title, start it with '#'."
        )


def _size_lines(rows: list[Record], wanted: Wanted) -> list[Record]:
    """Return leading lines with the sizes, after one with the order and perhaps the entries."""
    for count in (2, 1):
        lines = [row.cells if wanted.missing else row.filled for row in rows[:count]]
        if rows[count:] and all(cell.isdecimal() for cells in lines for cell in cells):
            order = len(lines[-1])
            opening = count == 1 or (lines[0][0] == str(order) and len(lines[0]) <= 2)
            if opening and "0" not in lines[-1] and 3 <= order < len(rows[count].filled):
                return rows[:count]
    return []


def _as_header(record: Record, layout: Layout, wanted: Wanted) -> Record | None:
    """Return a line with a cell for each column's name, if it can be the header."""
    names, first = [name.strip("'") for name in record.filled], layout.rows[0]
    if record.is_marked:
        words = re.findall(r'[^\s,;|"]+', record.text.lstrip("#% ").rpartition(":")[2])
        if not (layout.delimiter or wanted.header or names_indices(words)):
            return None
        is_comment = names_indices(words) or not layout.delimiter
        names = words if is_comment else [re.sub(r"^# (?!of )", "", names[0]), *names[1:]]
    reach = max(len(row.filled) for row in layout.rows if len(row.cells) <= len(layout.is_text))
    # R, and pandas with spaces, write no name above the row names.
    if len(names) == reach - 1 and all(names) and (wanted.samples or reach > 4):
        is_quoted = first.text[0] == '"' and first.text.count('"') == 2
        is_indented = wanted.samples and record.text[0].isspace() > first.text[0].isspace()
        is_indented &= not record.is_marked
        if is_quoted or is_indented or names_indices(names) or _has_row_names(layout.rows):
            return record._replace(cells=["", *names])
    # A last column, such as one of remarks, may be there in a few rows only.
    widest = max(len(row.filled) for row in layout.rows) if layout.delimiter else 0
    is_sure = names_indices(names) and not record.is_marked
    fits = reach <= len(names) + len(record.cells) - len(record.filled) and (
        is_sure or len(names) <= max(widest, len(layout.is_text))
    )
    used = min(reach, max(sum(map(bool, row.cells)) for row in layout.rows))
    return record._replace(cells=names) if fits and 2 * sum(map(bool, names)) >= used else None


def _merit(header: Record) -> tuple[bool, bool, int]:
    is_comment = header.text.startswith("# ")
    return names_indices(header.cells), not is_comment, len({*filter(is_word, header.cells)})


def _has_row_names(rows: Sequence[Record]) -> bool:
    return names_rows([row.cells[0] for row in rows])


def _is_numbered(rows: list[Record], wanted: Wanted) -> bool:
    """Tell whether a first line with numbers is a header, as pandas' 0, 1, 2 is."""
    first, *others = (row.cells for row in rows)
    if not first[0] and _has_row_names(rows[1:]):
        return True
    numbers = list(filter(is_number, first))
    labels = first[: len(first) - len(numbers)]
    recurs = any(label in row for row in others for label in filter(None, labels))
    if not numbers or recurs or first != labels + list(map(str, range(len(numbers)))):
        return False
    # A row would be written as the others are, and an entry would not be given again.
    if (
        labels[1:]
        or labels == [""]
        or any(
            not all(cell.lstrip("-").isdecimal() for cell in row[len(labels) : -1])
            or re.search(r"[.,]0+$", row[-1])
            or (row[:-1] == first[:-1] and not wanted.samples)
            for row in others
        )
    ):
        return True
    if not wanted.samples:
        raise rows[0].error(f"this could be a header or an entry. {SAY_HEADER}")
    wanted.doubt(f"Line {rows[0].line} was read as a header, but may be a sample.", SAY_HEADER)
    return True
