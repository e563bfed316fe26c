"""Text to records: the cells of each line, whatever parts them, without remarks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tnet import TnetError
from tnet.errors import printable
from tnet_algos.formats.cells import is_number, is_word, names_indices

# None is any white space. Of equally good ones the first is meant: a comma may be a decimal mark.
_DELIMITERS = ("\t", ";", "|", None, ",")
_HEAD_LINES = 200
_LONGEST_QUOTE = 2**14
_SHEET_ERROR = r"#(N/A|[A-Z/0]+[!?]|#+(?=[,;|\t]\s*-?\d))"
_MARKED = re.compile(rf"\s*(?!{_SHEET_ERROR})[#%]")
_REMARK = re.compile(rf'([^#%]+)((?!{_SHEET_ERROR})#.*|(?<!\d)%\s*[^\s,;|"].*|%\s*[^\W\d].*)')
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*\Z')
_HOLDS_DELIMITER = re.compile(r"\d[,;|]|[,;|]([-+.\d]|$)")
_RUN_TOGETHER = re.compile(r"(?=.*[\s,;|])[-+\d.eE\s,;|]+")


class Record(NamedTuple):
    """The `cells` of a `line`, which was written as `text`, and the `remark` that followed them."""

    line: int
    cells: list[str]
    text: str
    remark: str = ""

    @property
    def filled(self) -> list[str]:
        """The cells up to the last that is not empty."""
        return self.cells[: max((at for at, cell in enumerate(self.cells, 1) if cell), default=0)]

    @property
    def is_marked(self) -> bool:
        """Whether it starts as a comment does, and not with a spreadsheet's ``#N/A``."""
        return bool(_MARKED.match(self.text))

    def error(self, message: str) -> TnetError:
        """Return an error that quotes the line."""
        return TnetError(f"line {self.line} ({printable(' '.join(self.filled), 60)}): {message}")


def records(content: bytes, delimiter: str | None, start: int = 1) -> Iterator[Record]:
    """Yield the records of UTF-8 text from a line on, without the blank ones."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8"), start=1)
    for line, text in lines:
        while text.count('"') % 2 and _OPEN_QUOTE.search(text) and not _MARKED.match(text):
            if len(text) > _LONGEST_QUOTE or not (more := next(lines, (0, ""))[1]):
                raise TnetError(f"line {line} opens a quote that is never closed. Close it.")
            text += more
        if text.count('"') == 2 and text[0] == text.rstrip()[-1] == '"':
            text = text.replace('"', "")  # a spreadsheet has held the whole line in one cell
        if line >= start and text.strip(' \t\n",;|'):
            own = _without_remark(text, delimiter)
            yield Record(line, _split(own, delimiter), text, text[len(own) :])


def _without_remark(text: str, delimiter: str | None) -> str:
    """Return a line up to its remark. That may follow numbers; elsewhere the signs are text."""
    if ("#" in text or "%" in text) and (parts := _REMARK.match(text)):
        before, after = _split(parts[1], delimiter), _split(parts[2], delimiter)
        filled = list(filter(None, before))
        is_set_off = parts[1].endswith(" ") and (any(before[-1:]) or len(filled) > 3)
        is_cell = bool(after[1:] or re.search(r"\d%", text))  # as in "5% CO2"
        is_last = not (delimiter and is_cell) or (is_set_off and all(map(is_word, after[1:])))
        is_numbers = not any(map(is_word, filled[len(filled) > 2 :]))  # but for a row name
        is_remark = (is_numbers and is_last) or (is_set_off and parts[2].startswith("# "))
        if names_indices(filled) or (is_remark and filled and not is_word(filled[-1])):
            text = text if parts[1].count('"') % 2 else parts[1]
    return text


def _split(text: str, delimiter: str | None) -> list[str]:
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    text = text if delimiter else text.strip().replace("\t", " ")
    cells = csv.reader(io.StringIO(text), delimiter=delimiter or " ", skipinitialspace=True)
    return [cell.strip() for cell in next(cells)]


def head_records(content: bytes, delimiter: str | None, start: int = 1) -> list[Record]:
    """Return the first records, up to enough that have numbers to show what the others are like."""
    head, count = [], 0
    for record in records(content, delimiter, start):
        head.append(record)
        if not record.text.startswith(("# ", "% ")) and re.search(r"\b\d", record.text):
            count += 1 + len(record.text) // _HEAD_LINES  # a few long lines show as much
        if count > _HEAD_LINES and len(head) > 8:
            break
    return head


def without_remarks(head: list[Record]) -> list[Record]:
    """Return the lines that do not begin as remarks do, unless only those have numbers."""
    lines = [record for record in head if not re.match(r"\s*[#%]\s", record.text)]
    return lines if any(re.search(r"\b\d", record.text) for record in lines) else head


def usual_width(rows: Iterable[list[str]]) -> int:
    """Return the number of cells in most rows. Those with numbers count for more than titles."""
    votes = Counter[int]()
    for cells in rows:
        votes[len(cells)] += 1 + min(sum(map(is_number, cells)), 4) ** 2
    return max(votes, key=votes.__getitem__, default=0)


def delimiter_of(head: list[Record], has_numbers: bool = True) -> str | None:
    """Return the delimiter that parts the most lines cleanly into as many cells."""
    lines = [record.text for record in without_remarks(head)]
    text = re.sub(r'"([^"]*)"', lambda x: "0" if is_number(x[1].strip()) else "q", "".join(lines))

    def regular_lines(delimiter: str | None) -> tuple[int, bool]:
        joins = _RUN_TOGETHER.fullmatch if delimiter else _HOLDS_DELIMITER.search
        bare = (_without_remark(line, delimiter) for line in text.replace('"', "").splitlines())
        rows = [_split(line, delimiter) for line in bare]
        rows = [row for row in rows if row[1:] and all(map(is_number, filter(joins, row)))]
        width = usual_width(rows)
        rows = [row for row in rows if len(row) == width]
        is_filled = all(map(any, list(zip(*rows, strict=True))[1:-1]))  # two tabs may only align
        is_table = not has_numbers or any(is_number(cell) for row in rows for cell in row)
        return len(rows) * is_table, is_filled

    return max(_DELIMITERS, key=regular_lines)
