"""Running a kernel's blocks as tasks of a Dask cluster."""

import itertools
import uuid
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from tnet.compiler.emit.source import Module
from tnet.runtime.loading import load_module
from tnet.workers import ready_workers

_TASKS_AHEAD_PER_THREAD = 2


class _Shelf(WorkerPlugin):
    """Values that every worker keeps.

    Scattered data dies with the workers that hold it, and Dask drops its spare replicas. A plugin
    is sent to each worker once, also to one that joins or restarts later.
    """

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values
        self.block: Any = None


class _Janitor(SchedulerPlugin):
    """Clears a client's shelves when it leaves, however it does, and then goes too."""

    idempotent = True

    def __init__(self, client: str) -> None:
        self.client, self.name = client, f"tnet-{client}"

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            for name in [name for name in scheduler.worker_plugins if name.startswith(self.name)]:
                scheduler.loop.add_callback(_unregister, scheduler, comm=None, name=name)


async def _unregister(scheduler: Any, **arguments: Any) -> None:
    # The shelf, or the whole cluster, may be gone already.
    with suppress(OSError, RuntimeError, AttributeError, ValueError):
        await scheduler.unregister_worker_plugin(**arguments)


def _run_block(held: str, fresh: str, turn: Sequence[slice]) -> np.ndarray:
    shelves = get_worker().plugins
    module, name, *bound = shelves[held].values
    if shelves[held].block is None:
        shelves[held].block = load_module(module)[name]
    return shelves[held].block(*bound, *shelves[fresh].values, *turn)


def _shelve(client: Any, values: Sequence[Any]) -> str:
    name = f"tnet-{client.id}-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_Shelf(values), name=name)
    except OSError:
        # A worker went away during the broadcast; by now the scheduler has dropped it.
        client.register_plugin(_Shelf(values), name=name)
    return name


def _clear(client: Any, name: str) -> None:
    """Drop a shelf without waiting, as this may be called by the collector in any thread."""
    if client.status == "running":
        client.loop.add_callback(_unregister, client.scheduler, name=name)


class Spreader:
    """The ``spread`` of a generated module: it runs the module's loop bodies on the workers."""

    def __init__(self, client: Any, module: Module) -> None:
        self._client, self._module = client, module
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
        threads = sum(ready_workers(client).values())
        if name not in self._held:
            client.register_plugin(_Janitor(client.id))
            self._held[name] = _shelve(client, [self._module, name, *held])
            weakref.finalize(self, _clear, client, self._held[name])
        shelf = _shelve(client, fresh)
        ahead = _TASKS_AHEAD_PER_THREAD * max(1, threads)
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
