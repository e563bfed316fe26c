"""Blocks of rows on the workers of a Dask cluster, which are sent again if they are lost."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.workers import ready_workers

Job = Callable[[np.ndarray], Any]

_MOST_LOSSES = 3  # of one block in one task; Dask allows a task as many before it blames the task


class RemoteBlocks:
    """The `blocks` of an `array`, each held by one worker."""

    def __init__(self, client: Any, array: np.ndarray, blocks: Sequence[slice]) -> None:
        self._client, self._array, self._blocks = client, array, blocks
        self._held: dict[int, Any] = {}

    def results(self, jobs: Mapping[int, Job]) -> Iterator[Any]:
        """Yield each job's value on the block with its number, in order. All start at once."""
        running = {place: self._started(place, job) for place, job in jobs.items()}
        return (self._finished(place, job, running.pop(place)) for place, job in jobs.items())

    def _started(self, place: int, job: Job) -> Any:
        """Return a job's future, or None if the worker was lost while its block was sent."""
        if place not in self._held or self._held[place].status != "finished":
            block = np.asarray(self._array[self._blocks[place]])
            try:
                workers = sorted(ready_workers(self._client))
                home = workers[place % len(workers)]
                self._held[place] = self._client.scatter(block, [home], hash=False)
            except (OSError, KeyError):  # the latter if the scheduler has already dropped it
                return None
        return self._client.submit(job, self._held[place], pure=False)

    def _finished(self, place: int, job: Job, future: Any) -> Any:
        from distributed import KilledWorker

        for losses in range(_MOST_LOSSES + 1):
            if losses:
                self._held.pop(place, None)
                future = self._started(place, job)
            if future is not None:
                with suppress(CancelledError, KilledWorker):
                    return future.result()
        raise TnetError(
            f"{_MOST_LOSSES + 1} Dask workers in a row were lost with one block of the samples. "
            "They may be out of memory: give them more, or leave out client=."
        )
