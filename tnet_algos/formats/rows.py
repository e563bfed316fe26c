"""Lines of numbers, as people, programs and spreadsheets write them."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from tnet import TnetError
from tnet.errors import printable

_COMMENT = re.compile(r"\s*(^[#%]|\s[#%](\s|$)).*")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+−]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = str.maketrans({"−": "-", ",": ".", "d": "e", "D": "e"})
_LINES_SAMPLED = 200


@dataclass(frozen=True, slots=True)
class Row:
    """The fields of one line."""

    line: int
    fields: list[str]

    @property
    def is_data(self) -> bool:
        """Whether most fields are numbers. A line with one typo must not pass for a title."""
        numbers = sum(bool(_NUMBER.fullmatch(field)) for field in self.fields)
        return 2 * numbers > len(self.fields)

    def error(self, message: str) -> TnetError:
        """Return an error that quotes the line."""
        return TnetError(f"line {self.line} ({printable(' '.join(self.fields), 60)}): {message}")


class Rows:
    """Splits a text into rows, and reads their numbers."""

    def __init__(self, text: str) -> None:
        self._text = text
        sample = [line for _, line in itertools.islice(self._lines(), _LINES_SAMPLED)]
        self.delimiter = _delimiter([line for line in sample if re.match(r"[\s\"',;|]*\d", line)])
        self._decimal_marks: dict[str, Row] = {}
        self._surely_decimal = self.delimiter == ";"

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.StringIO(self._text), start=1):
            line = line.strip()
            if "#" in line or "%" in line:
                line = "" if line.lstrip('"')[0] in "#%" else _COMMENT.sub("", line)
            if line:
                yield number, line

    def __iter__(self) -> Iterator[Row]:
        for number, line in self._lines():
            if self.delimiter is None:
                fields = line.replace('"', " ").split()
            else:
                quoted = '"' in line
                parts = csv.reader([line], delimiter=self.delimiter, skipinitialspace=True)
                cells = next(parts) if quoted else line.split(self.delimiter)
                fields = [cell.strip() for cell in cells]
                while fields and not fields[-1]:
                    fields.pop()
            if fields:
                yield Row(number, fields)

    def numbers(self, row: Row, fields: list[str] | None = None) -> list[float]:
        """Return the numbers of a row, or of some of its fields."""
        values = []
        for field in row.fields if fields is None else fields:
            if not _NUMBER.fullmatch(field):
                raise row.error(
                    f"{field[:40]!r} is not a number. Write numbers without thousands separators "
                    "or units, leave no cell empty, and start remarks with '#'."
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
        if any(mark in line for line in lines):
            return mark
    # White space between two digits separates fields, so any comma there is a decimal one.
    spaced = sum(bool(re.search(r"\d\"?\s+\"?[-+−]?\d", line)) for line in lines)
    commas = sum("," in line for line in lines)
    return "," if commas and 2 * spaced <= commas and not _has_spaced_sizes(lines) else None


def _has_spaced_sizes(lines: list[str]) -> bool:
    """Tell a dense Tensor Toolbox file, whose only line of several fields gives the sizes."""
    return len(lines) > 1 and lines[0].isdigit() and "," not in lines[1]
