"""Lines of numbers, as people, programs and spreadsheets write them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from tnet import TnetError
from tnet.errors import printable

_COMMENT = re.compile(r"[#%].*")
_BREAKS = re.compile(r"[\s,;|\"]+")
_SIZES = re.compile(r"\d\s*(x|×|by)\s*\d+\s*(x|×|by)\s*\d")
_WORDS = re.compile(r'"([^"]*)"|([^\s"]+)')
_ABSENT = ("", "na", "n/a", "nan", "null", "none", "?", "-", ".")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+−]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = str.maketrans({"−": "-", ",": ".", "d": "e", "D": "e"})
LINES_SAMPLED = 200


@dataclass(frozen=True, slots=True)
class Row:
    """The fields of one line, which was written as `text`."""

    line: int
    fields: list[str]
    text: str

    @property
    def is_data(self) -> bool:
        """Whether it is mostly numbers, or starts as an entry does: a typo makes no title."""
        words = [word for word in _BREAKS.split(self.text) if word]
        numbers = [Rows.is_number(word) or word.lower() in _ABSENT[1:6] for word in words]
        starts = numbers[:2] == [True, True] or (
            numbers[:1] == [True] and sum(numbers) > 1 and 2 * sum(numbers) >= len(words) > 2
        )
        return not _SIZES.search(self.text) and (starts or 2 * sum(numbers) > len(words))

    @property
    def quoted(self) -> bool:
        """Whether the first field alone is in quotes, as R's row names are."""
        return self.text.startswith('"') and self.text.count('"') == 2

    @property
    def indented(self) -> bool:
        """Whether it begins with one tab, as above pandas' row names."""
        return self.text.startswith("\t")

    @property
    def ends_open(self) -> bool:
        """Whether it ends in a delimiter, and so in an empty cell."""
        return self.text.rstrip().endswith((",", ";", "|"))

    def error(self, message: str) -> TnetError:
        """Return an error that quotes the line."""
        return TnetError(f"line {self.line} ({printable(' '.join(self.fields), 60)}): {message}")


class Rows:
    """Splits a text into rows, and reads their numbers."""

    def __init__(self, text: str) -> None:
        self._text = text
        sample = [line for _, line in itertools.islice(self._lines(), LINES_SAMPLED)]
        self.delimiter = _delimiter([line.strip() for line in sample if Row(0, [], line).is_data])
        self._decimal_marks: dict[str, Row] = {}
        self._surely_decimal = self.delimiter == ";"

    @property
    def line_count(self) -> int:
        """The lines that are not blank."""
        return sum(1 for line in io.StringIO(self._text) if line.strip())

    @staticmethod
    def is_number(field: str) -> bool:
        """Tell whether a field is a number, in any of the spellings that are read."""
        return bool(_NUMBER.fullmatch(field))

    @staticmethod
    def is_absent(field: str) -> bool:
        """Tell whether a field says that its value is not known."""
        return field.lower() in _ABSENT

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.StringIO(self._text), start=1):
            line = _COMMENT.sub("", line) if "#" in line or "%" in line else line
            if line.strip(' \t\n"'):
                yield number, line.rstrip()

    def _row(self, number: int, line: str, delimiter: str | None) -> Row:
        if delimiter is None:
            fields = [a or b for a, b in _WORDS.findall(line)] if '"' in line else line.split()
            # A spreadsheet may quote a whole line that it holds in one cell.
            return Row(number, fields[0].split() if len(fields) == 1 else fields, line)
        parts = csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True)
        fields = [cell.strip() for cell in (next(parts) if '"' in line else line.split(delimiter))]
        while fields and not fields[-1]:
            fields.pop()
        return Row(number, fields, line)

    def __iter__(self) -> Iterator[Row]:
        rows = (self._row(number, line, self.delimiter) for number, line in self._lines())
        return (row for row in rows if row.fields)

    def header_in_comment(self, before: int, is_header: Callable[[list[str]], bool]) -> Row | None:
        """Return the last comment above a line that names the columns, and says nothing else."""
        found = None
        for number, line in enumerate(itertools.islice(io.StringIO(self._text), before - 1), 1):
            words = line.strip().lstrip("#%").rpartition(":")[2]
            names = [word for word in _BREAKS.split(words) if word]
            if line.lstrip().startswith(("#", "%")) and is_header(names) and len(names) <= 8:
                found = Row(number, names, words.strip())
        return found

    def numbers(self, row: Row, fields: list[str] | None = None) -> list[float]:
        """Return the numbers of a row, or of some of its fields."""
        fields = row.fields if fields is None else fields
        if "_" not in row.text:
            with suppress(ValueError):
                plain = list(map(float, fields))
                if "." not in self._decimal_marks and "." in "".join(fields):
                    self._decimal_marks["."] = row
                return plain
        values = []
        for field in fields:
            if not _NUMBER.fullmatch(field):
                raise row.error(
                    f"{field[:40]!r} is not a number. Write numbers without thousands separators "
                    "or units, leave no cell empty, and start remarks with '#'."
                    + " If the value is not known, pass missing='nan' (--missing nan)."
                    * self.is_absent(field)
                )
            if "," in field:
                self._decimal_marks.setdefault(",", row)
                self._surely_decimal |= not _GROUPED.fullmatch(field)
            elif "." in field:
                self._decimal_marks.setdefault(".", row)
            values.append(float(field.translate(_SPELLINGS)))
        return values

    def check_decimal_marks(self) -> None:
        """Refuse commas that could separate thousands. Call this once all numbers are read."""
        if comma := self._decimal_marks.get(","):
            if point := self._decimal_marks.get("."):
                raise comma.error(
                    f"this has a decimal comma, but line {point.line} has a point. One of them may "
                    "separate thousands: use one decimal mark, and no separators."
                )
            if not self._surely_decimal:
                raise comma.error(
                    "the comma could mark decimals or thousands. Use a decimal point, or separate "
                    "the columns by semicolons."
                )


def _delimiter(lines: list[str]) -> str | None:
    """Return the mark between the fields of lines of data, or None for white space."""
    for mark in ";|":
        if 2 * sum(mark in line for line in lines) > len(lines) or (
            mark in "".join(lines) and lines[0].isdigit()
        ):
            return mark
    # White space between two digits separates fields, so any comma there is a decimal one.
    spaced = sum(bool(re.search(r"\d\"?\s+\"?[-+−]?\d", line)) for line in lines)
    commas = sum("," in line for line in lines)
    return "," if commas and 2 * spaced <= commas and not _has_spaced_sizes(lines) else None


def _has_spaced_sizes(lines: list[str]) -> bool:
    """Tell a dense Tensor Toolbox file, whose only line of several fields gives the sizes."""
    return len(lines) > 1 and lines[0].isdigit() and "," not in lines[1]
