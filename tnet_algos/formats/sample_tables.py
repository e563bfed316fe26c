"""A table read as samples: a row each, without the columns that only name or time them."""

import math
import re

import numpy as np

from tnet_algos.arrays.labels import Labelled, distinct_names, quoted
from tnet_algos.formats.choice import SAY_HEADER, Wanted
from tnet_algos.formats.table import Column, Table, names_rows

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d{4}-\d\d|\d?\d:\d\d")
_JITTER = 0.25  # of a step: thirds of a second stay even when they are rounded
_ROWS_COMPARED = 200
_ROUNDING = 1e-3  # a spreadsheet saves a total as it shows it


def read_samples(table: Table, wanted: Wanted) -> Labelled:
    """Return the samples, of shape (N, d), with the names of their columns."""
    if wanted.columns:
        used = list(map(table.column, wanted.columns))
        reasons = {column: "not chosen" for column in table.columns if column not in used}
    else:
        reasons = {column: why for column in table.columns if (why := _aside(column, table))}
        reasons = reasons if len(reasons) < len(table.columns) else {}
        used = [column for column in table.columns if column not in reasons]
    numbers = dict(zip(used, table.numbers(used, wanted, gaps=False), strict=True))
    for column, values in numbers.items():
        if not np.isfinite(values).all():
            raise table.error(
                column, ~np.isfinite(values), "is not finite. Drop or fill in the row."
            )
    clocks = [] if wanted.columns else [each for each in used if _rises_evenly(numbers[each])]
    reasons |= dict.fromkeys(clocks if clocks != used else [], "rises evenly")
    used = [column for column in used if column not in reasons]
    wanted.facts.extend(f"{quoted(each.title)} left out ({why})" for each, why in reasons.items())
    samples = np.array([numbers[column] for column in used]).T
    _doubt_rows(samples, table, wanted)
    names = distinct_names(column.title for column in used) if used[0].name else range(len(used))
    return Labelled(samples, {"row": range(len(samples)), "column": names})


def _doubt_rows(samples: np.ndarray, table: Table, wanted: Wanted) -> None:
    """Give a hint if a sample may be a header, a comment or a total."""
    is_named = any(column.name for column in table.columns)
    if wanted.header is None and not is_named and _stands_out(samples[:_ROWS_COMPARED]):
        doubt = f"The first sample, on {table.place(0)}, is unlike the others and may be a header."
        wanted.doubt(doubt, SAY_HEADER)
    first = table.columns[0]
    marked = first.having("#") | first.having("%")
    if 0 < 2 * marked.sum() < len(marked) and first.cells[marked][0][0] in "#%":
        doubt = f"The row on {table.place(int(marked[first.codes].argmax()))} was read as a sample."
        wanted.doubt(doubt, "If it is a comment, start it with '# '.")
    totals = (math.isclose(own[-1], own[:-1].sum(), rel_tol=_ROUNDING) for own in samples.T)
    if len(samples) > 3 and all(totals):
        wanted.doubt("The last sample is the sum of the others.", "If it is a total, remove it.")


def _aside(column: Column, table: Table) -> str | None:
    """Return why a column is no measurement, if it is not."""
    if column.is_text and _DATE.match(column.cells[0]):
        return "dates"
    is_first = column is table.columns[0]
    return "row names" if is_first and (table.has_index or names_rows(column.rows)) else None


def _rises_evenly(values: np.ndarray) -> bool:
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    parts = (values[:_ROWS_COMPARED], values)
    return len(values) > 3 and all((abs(np.diff(x) - step) < _JITTER * step).all() for x in parts)


def _stands_out(rows: np.ndarray) -> bool:
    """Tell whether the first row alone is whole, sorted or evenly spaced, as wavelengths are."""
    steps = np.diff(rows)
    traits = [rows % 1 == 0, steps > 0, steps < 0, np.isclose(steps, steps[:, :1])]
    return any(np.flatnonzero(trait.all(axis=1)).tolist() == [0] for trait in traits)
