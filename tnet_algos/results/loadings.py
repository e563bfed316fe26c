"""A result as a long table: a row per axis, label and component."""

import csv
import datetime
import io
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from tnet_algos.arrays.labels import Labels, label_text

COLUMNS = ("axis", "label", "component", "loading", "weight")

_FORMULA_STARTS = ("=", "+", "-", "@")


def loading_rows(
    weights: np.ndarray, matrices: Sequence[np.ndarray], labels: Labels
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows. Without labels, axes and slices go by their numbers."""
    axes = labels.items() or enumerate(range(len(matrix)) for matrix in matrices)
    sizes = weights.tolist()
    for (axis, own), matrix in zip(axes, matrices, strict=False):
        for label, loadings in zip(own, matrix.tolist(), strict=True):
            for component, loading in enumerate(loadings):
                yield axis, label, component, loading, sizes[component]


def write_csv(rows: Iterator[tuple[Any, ...]], file: IO[bytes]) -> None:
    """Write the rows as UTF-8, with labels that a spreadsheet takes as text."""
    text = io.TextIOWrapper(file, "utf-8", errors="backslashreplace", newline="")
    csv.writer(text).writerow(COLUMNS)
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows((_inert(axis), _inert(label), *numbers) for axis, label, *numbers in rows)
    text.detach()


def _inert(label: Any) -> Any:
    """Return a label with an apostrophe before it, if a spreadsheet would run it as a formula."""
    if isinstance(label, str) and label.lstrip().startswith(_FORMULA_STARTS):
        return f"'{label}"
    return label_text(label) if isinstance(label, datetime.datetime) else label
