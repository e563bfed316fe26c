"""Finding the rows that sum the others up: totals, means and deviations."""

import re
import string
from collections.abc import Iterator, Sequence

import numpy as np

from tnet_algos.formats.table import Column

_NAME = re.compile(
    r"(?i)\W*((\w+\W+)?(sub)?total|all|overall|sum|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|var(iance)?|s\.?d|st(d|andard)?\W*dev\w*|std|sem?|cv|count)s?\W*"
)
_MOST_ROWS = 8  # at either end of a table; pandas' describe() has so many
_FEWEST_SAMPLES = 3
_ROUNDING = 0.02  # of a column's deviation: a spreadsheet saves a statistic as it shows it


def names_a_statistic(label: object) -> bool:
    """Tell whether a label is a word such as total or mean."""
    return isinstance(label, str) and bool(_NAME.fullmatch(label))


def summary_rows(samples: np.ndarray, texts: Sequence[Column]) -> list[int]:
    """Return the first few rows that equal a statistic, or are named unlike the others."""
    rows = {*_last_statistics(samples)}
    rows |= {len(samples) - 1 - row for row in _last_statistics(samples[::-1])}
    for column in texts:
        # Among names with numbers, as samples have them, a few without stand out whatever they say.
        numbered = column.number == 1 and 2 * sum(map(_has_digit, column.texts)) > len(column.texts)
        # Most dates and names end in a digit, which spares a look at each in Python.
        odd = np.strings.rstrip(column.cells, string.digits) == column.cells
        odd[odd] = [
            not _has_digit(cell) and (numbered or names_a_statistic(cell))
            for cell in column.cells[odd].tolist()
        ]
        found = np.flatnonzero(odd[column.codes])
        rows.update(found[:_MOST_ROWS].tolist() if 2 * len(found) < len(samples) else [])
    return sorted(rows)[:_MOST_ROWS]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _last_statistics(samples: np.ndarray) -> Iterator[int]:
    """Yield those of the last rows that are the sum, mean or deviation of the samples above."""
    count = max(_FEWEST_SAMPLES, len(samples) - _MOST_ROWS)
    if len(samples) <= count or samples.shape[1] < 2:
        return
    origin = samples[0]  # about which sums keep their digits
    sums = np.array([[(x := own[:count] - own[0]).sum(), x @ x] for own in samples.T]).T
    for place, row in enumerate(samples[count:], count):
        mean = sums[0] / count
        deviation = np.sqrt(np.maximum(sums[1] / count - mean**2, 0))
        unbiased = deviation * np.sqrt(count / (count - 1))
        statistics = np.array([count * (origin + mean), origin + mean, deviation, unbiased])
        is_near = abs(row - statistics) <= _ROUNDING * deviation
        is_near[0] |= np.isclose(row, statistics[0], rtol=1e-3, atol=0)
        if deviation.any() and is_near.all(axis=1).any():
            yield place
        else:
            sums, count = sums + np.array([row - origin, (row - origin) ** 2]), count + 1
