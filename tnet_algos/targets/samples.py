"""A table of samples, read a block of rows at a time: here, or on the workers of a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import printable
from tnet.workers import ready_workers
from tnet_algos.arrays import checks

MOST_COLUMNS = 8192  # the covariance is held, and its eigenvectors are taken

_BLOCK_ENTRIES = 2**22
_FEWEST_BLOCKS = 8  # so that a few workers all have some
# The halves take turns, in runs. Neighbours in a recording are alike and must stay together, but
# the runs are short enough to share out the classes of a sorted table.
_RUNS = 512


def checked_samples(table: Any) -> np.ndarray:
    """Return samples as an array of shape (N, d), without a copy where they already are one."""
    names = [str(name) for name in getattr(table, "columns", ())]
    for place, kind in enumerate(
        getattr(table, "dtypes", ()) if hasattr(table, "iloc") and names else ()
    ):
        if getattr(kind, "kind", "O") not in "biuf":
            raise TnetError(
                f"The column {printable(names[place], 60)!r} holds {kind}, not numbers. "
                "Drop it, or convert it."
            )
    if hasattr(table, "iloc"):
        table = table.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.ma.is_masked(table):
        table = np.ma.filled(table.astype(np.float64), np.nan)
    array = checks.real_array(table, "X")
    if array.ndim != 2 or len(array) < 4 or not 1 <= array.shape[1] <= MOST_COLUMNS:
        raise TnetError(
            f"The samples have shape {array.shape}. Pass a table with a row per sample, at least 4 "
            f"of them, and from 1 to {MOST_COLUMNS:,} columns."
        )
    for rows in _blocks(array):
        if not (finite := np.isfinite(array[rows])).all():
            row, column = np.argwhere(~finite)[0] + (rows.start, 0)
            name = repr(printable(names[column], 60)) if names else column
            raise TnetError(
                f"The column {name} has {array[row, column]} in row {row} (counting from 0). "
                "Drop such rows, or fill them in."
            )
    return array


def _blocks(array: np.ndarray) -> Iterator[slice]:
    length = max(
        1, min(_BLOCK_ENTRIES // array.shape[1], max(-(-len(array) // _FEWEST_BLOCKS), 1024))
    )
    return (slice(start, min(start + length, len(array))) for start in range(0, len(array), length))


class Samples:
    """Sums functions of the rows. With a Dask client, each block is sent to a worker once."""

    def __init__(self, array: np.ndarray, client: Any = None) -> None:
        self.array, self._client = array, client
        self._rows = list(_blocks(array))
        self._held = [] if client is None else self._scattered()

    def _scattered(self) -> list[Any]:
        workers = sorted(ready_workers(self._client))
        return [
            self._client.scatter(
                np.asarray(self.array[rows]), workers=[workers[n % len(workers)]], hash=False
            )
            for n, rows in enumerate(self._rows)
        ]

    def total(self, function: Callable[[np.ndarray], Any], half: int | None) -> Any:
        """Return the sum of a function over the blocks, in order; of one `half` of their rows."""
        run = max(1, len(self.array) // _RUNS)
        jobs = [_OnHalf(function, half, rows.start, run) for rows in self._rows]
        if self._client is None:
            parts = (job(self.array[rows]) for job, rows in zip(jobs, self._rows, strict=True))
        else:
            pairs = zip(jobs, self._held, strict=True)
            futures = [self._client.submit(job, block, pure=False) for job, block in pairs]
            parts = (futures.pop(0).result() for _ in jobs)
        found = None
        for part in (part for part in parts if part is not None):
            found = part if found is None else np.add(found, part, out=found)
        return found


@dataclass(frozen=True)
class _OnHalf:
    function: Callable[[np.ndarray], Any]
    half: int | None
    start: int
    run: int

    def __call__(self, block: np.ndarray) -> Any:
        if self.half is not None:
            block = block[(self.start + np.arange(len(block))) // self.run % 2 == self.half]
        return self.function(np.asarray(block, np.float64)) if len(block) else None
