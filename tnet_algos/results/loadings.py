"""A result as a long table: a row per axis, label and component."""

import csv
import datetime
import io
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from tnet_algos.arrays.labels import Labels, label_text

_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_PRINTED, _PER_LINE = 20, 4  # weights with their errors
_PLAIN_POWERS = range(-3, 7)  # of ten, which are written out
_LEAST_SHARE = 1e-7  # a smaller error is round-off


@dataclass(frozen=True)
class Loadings:
    """A result's `weights` and factor `matrices` with their `labels`, and their errors if any.

    `nonnegative` lists the axes that were bounded.
    """

    weights: np.ndarray
    matrices: Sequence[np.ndarray]
    labels: Labels
    weight_errors: np.ndarray | None
    errors: Sequence[np.ndarray] | None
    nonnegative: Sequence[int]

    @property
    def columns(self) -> list[str]:
        """The header of the table."""
        errors = [] if self.errors is None else ["loading_error", "weight_error"]
        return ["axis", "label", "component", "loading", "weight", *errors]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Yield the rows. Without labels, axes and slices go by their numbers."""
        axes = self.labels.items() or enumerate(range(len(matrix)) for matrix in self.matrices)
        # The labelled axes of a symmetric tensor share its one matrix.
        for place, (axis, own) in zip(itertools.cycle(range(len(self.matrices))), axes):
            parts: list[Any] = [self.matrices[place], self.weights]
            parts += [] if self.errors is None else [self.errors[place], self.weight_errors]
            numbers = np.stack(np.broadcast_arrays(*parts), axis=-1)
            for label, of_slice in zip(own, numbers, strict=True):
                for component, values in enumerate(of_slice.tolist()):
                    yield axis, label, component, *values

    def write_csv(self, file: IO[bytes]) -> None:
        """Write the table as UTF-8, with labels that a spreadsheet takes as text."""
        # Excel reads UTF-8 only after a byte-order mark, which other programs may trip over.
        words = itertools.chain(self.labels, *self.labels.values())
        encoding = "utf-8" if all(str(word).isascii() for word in words) else "utf-8-sig"
        text = io.TextIOWrapper(file, encoding, errors="backslashreplace", newline="")
        csv.writer(text).writerow(self.columns)
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows((_inert(axis), _inert(label), *rest) for axis, label, *rest in self.rows())
        text.detach()

    def errors_in_words(self) -> list[str]:
        """Return lines with the first weights and their errors, and the loadings' in brief."""
        if self.errors is None or self.weight_errors is None or not len(self.weights):
            return []
        pairs = zip(self.weights[:_MOST_PRINTED], self.weight_errors, strict=False)
        cells = [plus_minus(weight, error) for weight, error in pairs]
        cells += [f"and {len(self.weights) - len(cells)} more"] * (len(self.weights) > len(cells))
        spreads = [f"{np.median(each):.2g} (at most {each.max():.2g})" for each in self.errors]
        return [
            "weights ± one standard error:",
            *(
                "  " + ", ".join(cells[at : at + _PER_LINE])
                for at in range(0, len(cells), _PER_LINE)
            ),
            f"median error of the loadings{' by axis' * (len(spreads) > 1)}: {', '.join(spreads)}",
        ]


def plus_minus(value: float, error: float) -> str:
    """Return a value and its error as text, both to the error's second digit.

    Examples
    --------
    >>> plus_minus(33431.26, 8.31), plus_minus(2.5e-9, 1.2e-11), plus_minus(3, math.inf)
    ('33431.3 ± 8.3', '(2.500 ± 0.012)e-09', '3 ± inf')
    """
    if not _LEAST_SHARE * abs(value) < error < abs(value):
        return f"{value:.4g} ± {error:.2g}"
    power = math.floor(math.log10(abs(value)))
    power *= power not in _PLAIN_POWERS
    value, error = value / 10.0**power, error / 10.0**power
    decimals = max(1 - math.floor(math.log10(error)), 0)
    text = f"{value:.{decimals}f} ± {error:.{decimals}f}"
    return f"({text})e{power:+03}" if power else text


def _inert(label: Any) -> Any:
    """Return a label with an apostrophe before it, if a spreadsheet would run it as a formula."""
    if isinstance(label, str) and label.lstrip().startswith(_FORMULA_STARTS):
        return f"'{label}"
    return label_text(label) if isinstance(label, datetime.datetime) else label
