"""A table as named and typed columns, whatever file it came from."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos.arrays.labels import listed, quoted
from tnet_algos.formats.cells import is_gap, is_grouped, is_number, mostly_words, number
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.records import Record

VALUE_NAMES = ("value", "values", "val", "vals", "entry", "weight", "data", "count", "freq")

_CELLS_SAMPLED = 200
_DECIMAL = "Say which with --decimal point or --decimal comma."


def names_rows(cells: Any) -> bool:
    """Tell whether cells only tell the rows apart: they count them, or are distinct words."""
    if len(cells) and mostly_words([str(cell) for cell in cells[:_CELLS_SAMPLED]]):
        return len(set(cells)) == len(cells)
    with suppress(ValueError):
        if len(cells) > 2 and float(cells[-1]) in (len(cells) - 1, len(cells)):
            return bool((np.diff(np.asarray(cells).astype(float)) == 1).all())
    return False


@dataclass(frozen=True, eq=False)
class Column:
    """The column with this `number`, from 1. Its rows hold `cells[codes]`: text, or numbers."""

    number: int
    name: str
    cells: np.ndarray
    codes: np.ndarray | slice = field(default_factory=lambda: slice(None))

    @property
    def title(self) -> str:
        """Its name, or else its number."""
        return self.name or f"column {self.number}"

    @property
    def rows(self) -> np.ndarray:
        """The cell of each row."""
        return self.cells[self.codes]

    @property
    def is_parsed(self) -> bool:
        """Whether the cells are numbers already."""
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words and not numbers."""
        step = len(self.cells) // _CELLS_SAMPLED + 1
        return not self.is_parsed and mostly_words(self.cells[::step].tolist())

    def having(self, mark: str) -> np.ndarray:
        """Return which of the `cells` are text with this mark."""
        return np.zeros(0, bool) if self.is_parsed else np.strings.find(self.cells, mark) >= 0


@dataclass(frozen=True)
class Table:
    """Some `columns`. `place` says where a row stood in the file, and `sizes` stood above them."""

    columns: list[Column]
    place: Callable[[int], str]
    delimiter: str | None = None
    sizes: list[Record] = field(default_factory=list)

    @property
    def has_index(self) -> bool:
        """Whether the first column has no name and the next has one, as in pandas' and R's."""
        names = [re.sub(r"^unnamed: \d+$", "", each.name.lower()) for each in self.columns[:2]]
        return list(map(bool, names)) == [False, True]

    def column(self, name: object) -> Column:
        """Return a column by its name, in any case, or by its number."""
        text = str(name)
        for found in (
            [column for column in self.columns if column.title == text],
            [column for column in self.columns if column.title.lower() == text.lower()],
            [column for column in self.columns if str(column.number) == text],
        ):
            if len(found) == 1:
                return found[0]
        titles = [column.title for column in self.columns]
        raise TnetError(
            f"it has no single column {quoted(name)}.{suggestion(text, titles)} Its columns "
            f"are {listed(titles)}. Give a name, or a number from 1."
        )

    def error(self, column: Column, wrong: np.ndarray, fault: str) -> TnetError:
        """Return an error for the first row whose cell is `wrong`."""
        row = int(wrong.argmax())
        cell, name = column.rows[row], column.name or column.number
        return TnetError(f"{self.place(row)} (column {quoted(name)}): {quoted(cell)} {fault}")

    def numbers(self, columns: Sequence[Column], wanted: Wanted, gaps: bool) -> list[np.ndarray]:
        """Return the numbers in some columns. With `gaps`, those of the last may be NaN."""
        mark = self.decimal_mark(columns, wanted)
        return [self._numbers(c, mark, gaps and c is columns[-1], wanted) for c in columns]

    def _numbers(self, column: Column, mark: str, gaps: bool, wanted: Wanted) -> np.ndarray:
        with suppress(ValueError):
            if not column.having("_").any() and (mark == "." or not column.having(".").any()):
                return column.cells.astype(float, copy=False)[column.codes]
        found = [np.nan if gaps and is_gap(cell) else number(cell, mark) for cell in column.cells]
        if None not in found:
            return np.array(found)[column.codes]
        mend = (
            "Choose the columns to use with --columns; drop or fill in rows that have gaps."
            if wanted.samples
            else "Write numbers without units and leave no cell empty; or take gaps as unknown "
            "with --missing nan, and columns of labels as axes with --axes."
        )
        header = " If this line is the header, add --header." * (found[0] is None)
        wrong = np.array([each is None for each in found])[column.codes]
        raise self.error(column, wrong, f"is not a number. {mend}{header * (not column.name)}")

    def decimal_mark(self, columns: Sequence[Column], wanted: Wanted) -> str:
        """Return the decimal mark that is asked for, or that the numbers show."""
        if wanted.decimal:
            return "," if wanted.decimal == "comma" else "."
        commas, points = ([c for c in columns if c.having(mark).any()] for mark in ",.")
        mark, marked = (",", commas) if commas else (".", points)
        cells = (cell for column in marked for cell in column.cells[column.having(mark)])
        telling = next((cell for cell in cells if is_number(cell) and not is_grouped(cell)), "")
        if "," in telling and "." in telling:
            return max(".,", key=telling.rfind)
        if commas and points:
            fault = "has a comma, and others a point. Use one decimal mark."
        elif not telling and (commas or (points and self.delimiter == ";")):
            fault = "could have decimals or thousands."
        else:
            return mark
        error = self.error(marked[0], marked[0].having(mark)[marked[0].codes], fault)
        if self.delimiter != ";" or (commas and points):
            raise TnetError(f"{error} {_DECIMAL}")
        wanted.doubt(f"In {error} It was read with decimals.", _DECIMAL)
        return mark
