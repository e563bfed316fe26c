"""A table read as samples: a row each, without the columns that are no measurements."""

import re

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.labels import Labelled, distinct_names, listed
from tnet_algos.arrays.limits import MOST_COLUMNS
from tnet_algos.formats.cells import is_date
from tnet_algos.formats.choice import SAY_HEADER, Wanted
from tnet_algos.formats.summaries import summary_rows
from tnet_algos.formats.table import Column, Table, names_rows

_JITTER = 0.25  # of a step: thirds of a second stay even when they are rounded
_ROWS_COMPARED = 200
_FEWEST_RISES = 5  # six numbers are in order by chance once in 720 times
_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|nr|index)|row|no\.|#)|.*[a-z](ID|Id)")
_COUNTER = re.compile(r"(?i)(subject|patient|participant|sample|trial|run|rep\w*|date|year|no)\W*")
_CHOOSE = "To say which to use, give --columns."


def read_samples(table: Table, wanted: Wanted) -> Labelled:
    """Return the samples, of shape (N, d), with the names of their columns."""
    if wanted.columns:
        used = list(map(table.column, wanted.columns))
        chosen = set(used)
        reasons = {column: "not chosen" for column in table.columns if column not in chosen}
    else:
        reasons = {column: why for column in table.columns if (why := _aside(column, table))}
        reasons = reasons if len(reasons) < len(table.columns) else {}
        used = [column for column in table.columns if column not in reasons]
    if len(used) > MOST_COLUMNS:
        raise TnetError(
            f"it has {len(used):,} columns of numbers, and samples may have {MOST_COLUMNS:,}. Each "
            "row is a sample, so it may need transposing; or choose some with --columns."
        )
    numbers = dict(zip(used, table.numbers(used, wanted, gaps=False), strict=True))
    for column, values in numbers.items():
        if not np.isfinite(values).all():
            raise table.error(
                column, ~np.isfinite(values), "is not finite. Drop or fill in the row."
            )
    if not wanted.columns:
        counters = {c: why for c, values in numbers.items() if (why := _counts(c, values))}
        reasons |= counters if len(counters) < len(used) else {}
        used = [column for column in used if column not in reasons]
        if doubtful := [column.title for column in used if _may_count(column, numbers[column])]:
            wanted.doubt(f"Kept, but may only count or time the rows: {listed(doubtful)}.", _CHOOSE)
    table.leave_out(reasons, wanted, None if wanted.columns else "If it is wanted, give --columns.")
    samples = np.array([numbers[column] for column in used]).T
    _doubt_rows(samples, table, wanted)
    names = distinct_names(column.title for column in used) if used[0].name else range(len(used))
    return Labelled(samples, {"row": range(len(samples)), "column": names})


def _doubt_rows(samples: np.ndarray, table: Table, wanted: Wanted) -> None:
    """Give a hint if a sample may be a header, a comment or a summary."""
    is_named = any(column.name for column in table.columns)
    if wanted.header is None and not is_named and _stands_out(samples[:_ROWS_COMPARED]):
        doubt = f"The first sample, on {table.place(0)}, is unlike the others and may be a header."
        wanted.doubt(doubt, SAY_HEADER)
    table.doubt_comments("#%", wanted)
    first = table.columns[0]
    if rows := summary_rows(samples, [column for column in table.columns if column.is_text]):
        names = f" ({listed([first.rows[row] for row in rows])})" if first.is_text else ""
        ends = [table.place(row) for row in sorted({rows[0], rows[-1]})]  # each reads the file
        wanted.doubt(
            f"Read as samples: {(' to ' if rows[2:] else ' and ').join(ends)}{names}.",
            "If that is a total, a mean or the like, remove it.",
        )


def _aside(column: Column, table: Table) -> str | None:
    """Return why a column is no measurement, if its cells show that."""
    if column.is_text and is_date(column.texts[0]):
        return "dates"
    if column.has_units:
        return "numbers with a unit"
    if column is table.columns[0] and (table.has_index or names_rows(column.rows)):
        return "row names"
    if column.is_text and not column.is_boolean:
        return "text"
    return None if column.is_parsed or column.texts else "empty"


def _counts(column: Column, values: np.ndarray) -> str | None:
    """Return why a column of numbers only counts or times the rows, if it does."""
    if _IDENTIFIER.fullmatch(column.name) and not (values % 1).any():
        return "identifiers"
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    parts = (values[:_ROWS_COMPARED], values)
    is_even = len(values) > 3 and all(
        (abs(np.diff(x) - step) < _JITTER * step).all() for x in parts
    )
    return "rises evenly" if is_even else None


def _may_count(column: Column, values: np.ndarray) -> bool:
    """Tell whether a column never falls, or has codes: under a name such as subject, or as 007."""
    if _COUNTER.fullmatch(column.name) or any(re.fullmatch(r"0\d+", c) for c in column.texts):
        return not (values % 1).any()
    never_falls = all((np.diff(x) >= 0).all() for x in (values[:_ROWS_COMPARED], values))
    return never_falls and int(np.count_nonzero(np.diff(values))) >= _FEWEST_RISES


def _stands_out(rows: np.ndarray) -> bool:
    """Tell whether the first row alone is whole, sorted or evenly spaced, as wavelengths are."""
    steps = np.diff(rows)
    traits = [rows % 1 == 0, steps > 0, steps < 0, np.isclose(steps, steps[:, :1])]
    return any(np.flatnonzero(trait.all(axis=1)).tolist() == [0] for trait in traits)
