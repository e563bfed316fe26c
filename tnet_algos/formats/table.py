"""A table as named and typed columns, whatever file it came from."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos.arrays.labels import listed, quoted
from tnet_algos.formats.cells import (
    is_gap,
    is_grouped,
    is_number,
    is_quantity,
    mostly_words,
    number,
)
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.records import Record

VALUE_NAMES = ("value", "values", "val", "vals", "entry", "weight", "data", "count", "freq")

_CELLS_SAMPLED = 200
_MOST_FACTS = 16  # columns that are named one by one
_TRUTH = {"true": "1", "false": "0"}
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
        # NumPy before 2.2 misreads narrow integers as indices of text.
        return self.cells[
            self.codes if isinstance(self.codes, slice) else self.codes.astype(np.intp)
        ]

    @property
    def is_parsed(self) -> bool:
        """Whether the cells are numbers already."""
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def texts(self) -> list[str]:
        """Some of the cells that are text and not empty, from all over the column."""
        filled = self.cells[:0] if self.is_parsed else self.cells[self.cells != ""]
        return filled[:: len(filled) // _CELLS_SAMPLED + 1].tolist()

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words and not numbers."""
        return mostly_words(self.texts)

    @property
    def is_boolean(self) -> bool:
        """Whether its words are true and false, which may stand for 1 and 0."""
        return self.is_text and all(cell.lower() in _TRUTH or is_gap(cell) for cell in self.texts)

    @property
    def has_units(self) -> bool:
        """Whether most of its words are numbers with something more."""
        return self.is_text and 2 * sum(map(is_quantity, self.texts)) > len(self.texts)

    def having(self, mark: str) -> np.ndarray:
        """Return which of the `cells` are text with this mark."""
        return np.zeros(0, bool) if self.is_parsed else np.strings.find(self.cells, mark) >= 0


@dataclass(frozen=True)
class Table:
    """Some `columns`. `place` says where a row stood in the file, and `sizes` stood above them.

    `merged` has a range of a sheet's cells that are merged, by the number of each column with one.
    """

    columns: list[Column]
    place: Callable[[int], str]
    delimiter: str | None = None
    sizes: list[Record] = field(default_factory=list)
    merged: Mapping[int, str] = field(default_factory=dict)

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
            [column for column in self.columns if _folded(column.title) == _folded(text)],
            [column for column in self.columns if str(column.number) == text],
        ):
            if len(found) == 1:
                return found[0]
        titles = [column.title for column in self.columns]
        raise TnetError(
            f"it has no single column {quoted(name)}.{suggestion(text, titles)} Its columns "
            f"are {listed(titles)}. Give a name, or a number from 1."
        )

    def is_row_names(self, column: Column) -> bool:
        """Tell whether a column comes first, and does no more than tell the rows apart."""
        if column is not self.columns[0] or column.has_units:
            return False
        rows = column.rows
        if column.is_text:
            return bool((rows[1:] > rows[:-1]).all()) or len(set(rows.tolist())) == len(rows)
        with suppress(ValueError):
            numbers = rows.astype(float)
            is_index = self.has_index and not (numbers % 1).any()
            return bool((np.diff(np.sort(numbers) if is_index else numbers) > 0).all())
        return False

    def leave_out(self, reasons: Mapping[Column, str], wanted: Wanted, mend: str | None) -> None:
        """Name columns that are not in the result: in a warning too, unless there is no `mend`.

        That is for those which the user has not chosen. Row names need no warning either.
        """
        named = {
            c: quoted(c.title) + " left out" + f" ({why})" * bool(why) for c, why in reasons.items()
        }
        many = f"{len(named):,} columns left out"
        wanted.facts.extend([many] if len(named) > _MOST_FACTS else named.values())
        if mend is not None and (lost := [c for c in reasons if not self.is_row_names(c)]):
            why = ", ".join(dict.fromkeys(reasons[c] for c in lost if reasons[c]))
            titles = f"column{'s' * bool(lost[1:])} {listed([column.title for column in lost])}"
            wanted.doubt(f"Left out: {titles}{f' ({why})' * bool(why)}.", mend)

    def doubt_comments(self, marks: str, wanted: Wanted) -> None:
        """Give a hint if some rows, but not all, begin with one of the marks of comments."""
        if not (first := self.columns[0]).is_text:
            return
        marked = np.logical_or.reduce([np.strings.startswith(first.cells, mark) for mark in marks])
        if marked.any() and not marked.all():
            error = self.error(
                first, marked[first.codes], "was read as a row, as it has all cells."
            )
            wanted.doubt(f"In {error}", "If it is a comment, delete it.")

    def error(self, column: Column, wrong: np.ndarray, fault: str) -> TnetError:
        """Return an error for the first row whose cell is `wrong`."""
        row = int(wrong.argmax())
        cell, name = column.rows[row], column.name or column.number
        return TnetError(f"{self.place(row)} (column {quoted(name)}): {quoted(cell)} {fault}")

    def numbers(self, columns: Sequence[Column], wanted: Wanted, gaps: bool) -> list[np.ndarray]:
        """Return the numbers in some columns. With `gaps`, those of the last may be NaN."""
        mark = self.decimal_mark(columns, wanted)
        values = columns if wanted.samples else columns[-1:]
        if merged := [self.merged[each.number] for each in values if each.number in self.merged]:
            wanted.doubt(
                f"A value is merged over the cells {', '.join(merged)}, and was read for each row.",
                "If it is not meant so, unmerge them.",
            )
        return [self._numbers(c, mark, gaps and c is columns[-1], wanted) for c in columns]

    def _numbers(self, column: Column, mark: str, gaps: bool, wanted: Wanted) -> np.ndarray:
        with suppress(ValueError):
            if not column.having("_").any() and (mark == "." or not column.having(".").any()):
                return column.cells.astype(float, copy=False)[column.codes]
        cells = column.cells.tolist()
        cells = [_TRUTH.get(cell.lower(), cell) for cell in cells] if column.is_boolean else cells
        found = [np.nan if gaps and is_gap(cell) else number(cell, mark) for cell in cells]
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
        elif not telling and (commas or (points and self._may_group_by_points(points))):
            fault = "could have decimals or thousands."
        else:
            return mark
        error = self.error(marked[0], marked[0].having(mark)[marked[0].codes], fault)
        if commas and (points or self.delimiter != ";"):
            raise TnetError(f"{error} {_DECIMAL}")
        wanted.doubt(f"In {error} It was read with decimals.", _DECIMAL)
        return mark

    def _may_group_by_points(self, columns: Sequence[Column]) -> bool:
        """Tell whether the delimiter goes with decimal commas, or 1.200 stands beside 950."""
        return self.delimiter not in (None, ",") or any(
            np.strings.isdecimal(column.cells).any() for column in columns
        )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()
