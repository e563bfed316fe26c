"""Running a kernel's blocks as tasks of a Dask cluster."""

import itertools
import uuid
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from distributed import WorkerPlugin, get_worker

from tnet.frontend.loading import load_module

_TASKS_AHEAD_PER_THREAD = 2


class _Shelf(WorkerPlugin):
    """Values that every worker keeps.

    Scattered data dies with the workers that hold it, and Dask drops its spare replicas. A plugin
    is sent to each worker once, also to one that joins or restarts later.
    """

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values
        self.block: Any = None


def _run_block(held: str, fresh: str, turn: Sequence[slice]) -> np.ndarray:
    shelves = get_worker().plugins
    source, name, *bound = shelves[held].values
    if shelves[held].block is None:
        shelves[held].block = load_module(source)[name]
    return shelves[held].block(*bound, *shelves[fresh].values, *turn)


def _shelve(client: Any, values: Sequence[Any]) -> str:
    name = f"tnet-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_Shelf(values), name=name)
    except OSError:
        # A worker went away during the broadcast; by now the scheduler has dropped it.
        client.register_plugin(_Shelf(values), name=name)
    return name


def _clear(client: Any, name: str) -> None:
    """Drop a shelf without waiting, as this may be called by the collector in any thread."""

    async def unregister() -> None:
        with suppress(OSError, RuntimeError, AttributeError):
            await client.scheduler.unregister_worker_plugin(name=name)

    if client.status == "running":
        client.loop.add_callback(unregister)


class Spreader:
    """The ``spread`` of a generated module: it runs the module's loop bodies on the workers."""

    def __init__(self, client: Any, source: str) -> None:
        self._client, self._source = client, source
        self._held: dict[str, str] = {}

    def __call__(
        self,
        name: str,
        held: Sequence[Any],
        fresh: Sequence[Any],
        ranges: Sequence[Sequence[slice]],
    ) -> Iterator[tuple[Sequence[slice], np.ndarray]]:
        """Yield each turn of the loops with its block, in order, so that sums repeat exactly."""
        client = self._client
        if name not in self._held:
            self._held[name] = _shelve(client, [self._source, name, *held])
            weakref.finalize(self, _clear, client, self._held[name])
        shelf = _shelve(client, fresh)
        ahead = _TASKS_AHEAD_PER_THREAD * max(1, sum(client.nthreads().values()))
        tasks = (
            (turn, client.submit(_run_block, self._held[name], shelf, turn, pure=False))
            for turn in itertools.product(*ranges)
        )
        try:
            running = deque(itertools.islice(tasks, ahead))
            while running:
                turn, future = running.popleft()
                yield turn, future.result()
                running.extend(itertools.islice(tasks, 1))
        finally:
            _clear(client, shelf)
