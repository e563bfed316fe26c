"""A table of samples, read a block of rows at a time: here, or on the workers of a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import printable
from tnet_algos.arrays import checks
from tnet_algos.arrays.algebra import weyl_sequence
from tnet_algos.arrays.foreign_labels import as_labelled
from tnet_algos.arrays.labels import Labelled, Labels, distinct_names, listed, plain_label, quoted
from tnet_algos.arrays.limits import MOST_COLUMNS
from tnet_algos.arrays.rounding import rounding_variance
from tnet_algos.samples.remote_blocks import RemoteBlocks

_BLOCK_ENTRIES = 2**22
_FEWEST_SPREAD_BLOCKS = 8  # so that a few workers all have some
# Groups are made of runs of rows. Neighbours in a recording are alike and must stay together, but
# the runs are short enough to share out the classes of a sorted table.
_RUNS = 256
_ROWS_INSPECTED = 2**14  # enough for some neighbouring values at up to seven digits


def checked_samples(table: Any, fewest: int = 4) -> Labelled:
    """Return samples of shape (N, d), without a copy where they already are an array."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        table = _from_frame(table)
    labelled = None if hasattr(table, "iloc") else as_labelled(table, "X")
    table, labels = (table, {}) if labelled is None else (labelled.values, labelled.labels)
    if np.ma.is_masked(table):
        table = np.ma.filled(table.astype(np.float64), np.nan)
    array = checks.real_array(table, "X")
    if array.ndim != 2 or len(array) < fewest or not 1 <= array.shape[1] <= MOST_COLUMNS:
        raise TnetError(
            f"The samples have shape {array.shape}. Pass a table with a row per sample, at least "
            f"{fewest} of them, and from 1 to {MOST_COLUMNS:,} columns."
        )
    for rows in _blocks(array):
        if not (finite := np.isfinite(array[rows])).all():
            row, column = np.argwhere(~finite)[0] + (rows.start, 0)
            name = quoted(list(labels.values())[1][column]) if labels else column
            raise TnetError(
                f"The column {name} has {array[row, column]} in row {row} "
                f"({how_counted([row], labels)}). Drop such rows, or fill them in."
            )
    return Labelled(array, labels)


def _from_frame(frame: Any) -> Labelled:
    for name, kind in zip(frame.columns, frame.dtypes, strict=True):
        if getattr(kind, "kind", "O") not in "biuf":
            raise TnetError(
                f"The column {quoted(name)} holds {kind}, not numbers. Drop it, or convert it."
            )
    index = frame.index
    is_default = index.equals(type(frame)(index=range(len(index))).index)
    names = distinct_names([index.name or "index", frame.columns.name or "column"])
    labels = range(len(index)) if is_default else index, list(map(plain_label, frame.columns))
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    return Labelled(values, dict(zip(names, labels, strict=True)))


def how_counted(rows: Sequence[int] | np.ndarray, labels: Labels) -> str:
    """Return the words that follow some rows' numbers in a message: their labels, if any."""
    name, own = next(iter(labels.items()), ("", range(0)))
    if isinstance(own, range):
        return "counting from 0"
    return f"counting from 0; {printable(name, 60)} {listed([own[row] for row in rows])}"


def _blocks(array: np.ndarray, fewest: int = 1) -> Iterator[slice]:
    length = max(1, min(_BLOCK_ENTRIES // array.shape[1], max(-(-len(array) // fewest), 1024)))
    return (slice(start, min(start + length, len(array))) for start in range(0, len(array), length))


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of an `array` that are `kept`, less `origin` and times `basis` where given.

    With a Dask client, the blocks are also `remote`.
    """

    array: np.ndarray
    kept: np.ndarray
    blocks: list[slice]
    remote: RemoteBlocks | None = None
    origin: np.ndarray | None = None
    basis: np.ndarray | None = None

    @classmethod
    def of(cls, array: np.ndarray, client: Any = None) -> Samples:
        """Return all the rows, to be read on the workers if there is a client."""
        kept = np.ones(len(array), bool)
        if client is None:
            return cls(array, kept, list(_blocks(array)))
        blocks = list(_blocks(array, _FEWEST_SPREAD_BLOCKS))
        return cls(array, kept, blocks, RemoteBlocks(client, array, blocks))

    @property
    def count(self) -> int:
        """The number of rows that are kept."""
        return int(np.count_nonzero(self.kept))

    def mapped(self, basis: np.ndarray, origin: np.ndarray | None) -> Samples:
        """Return the array's rows x as basis · (x − origin)."""
        return replace(self, origin=origin, basis=basis)

    def without(self, rows: np.ndarray) -> Samples:
        """Return the same, less the rows with these numbers."""
        kept = self.kept.copy()
        kept[rows] = False
        return replace(self, kept=kept)

    def groups(self, count: int) -> list[Samples]:
        """Deal runs of rows into at most `count` groups of equal size, the same for any seed."""
        # A cumulant of very few rows is far too small, as their own mean is taken out.
        count = max(min(count, self.count // count), 2)
        runs = min(_RUNS, self.count) // count * count
        labels = np.full(len(self.array), -1)
        dealt = np.argsort(weyl_sequence(runs)) % count
        labels[self.kept] = dealt[np.arange(self.count) * runs // self.count]
        return [replace(self, kept=labels == label) for label in range(count)]

    def rows(self, numbers: np.ndarray | slice) -> np.ndarray:
        """Return a few rows by their numbers in the array, whether they are kept or not."""
        return _mapped(self.array[numbers], self.origin, self.basis)

    def rounding_variances(self) -> np.ndarray:
        """Return the variance that rounding has added to each column of the array."""
        most = min(_ROWS_INSPECTED, _BLOCK_ENTRIES // self.array.shape[1])
        some = np.asarray(self.array[:: -(-len(self.array) // most)], np.float64)
        stored = np.finfo(self.array.dtype).eps if self.array.dtype.kind == "f" else 0.0
        printed = [rounding_variance(column) for column in some.T]
        return np.maximum(printed, np.square(stored * np.abs(some).mean(axis=0)) / 12)

    def each(self, function: Callable[[np.ndarray], Any]) -> Iterator[Any]:
        """Yield a function of the kept rows of each block that has any, in order."""
        jobs = {
            place: partial(_on_rows, function, self.kept[rows], self.origin, self.basis)
            for place, rows in enumerate(self.blocks)
            if self.kept[rows].any()
        }
        if self.remote is None:
            return (job(self.array[self.blocks[place]]) for place, job in jobs.items())
        return self.remote.results(jobs)

    def total(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the sum of a function over the blocks."""
        return reduce(lambda found, part: np.add(found, part, out=found), self.each(function))


def _on_rows(
    function: Callable[[np.ndarray], Any],
    kept: np.ndarray,
    origin: np.ndarray | None,
    basis: np.ndarray | None,
    block: np.ndarray,
) -> Any:
    return function(_mapped(block if kept.all() else block[kept], origin, basis))


def _mapped(rows: np.ndarray, origin: np.ndarray | None, basis: np.ndarray | None) -> np.ndarray:
    rows = np.asarray(rows, np.float64) if origin is None else rows - origin
    return rows if basis is None else rows @ basis.T
