"""Making sure that a Dask cluster can do our work, before any is sent."""

import warnings
from typing import Any
from weakref import WeakSet

from tnet.errors import TnetError

PATIENCE = 10  # seconds to wait for a worker that nobody is known to have asked for

_equipped: WeakSet[Any] = WeakSet()  # clients whose cluster has been seen to have tnet


def ready_workers(client: Any) -> dict[str, int]:
    """Return each worker's threads, once there is a worker and tnet is installed throughout."""
    if not (threads := client.nthreads()):
        _wait_for_one(client)
        threads = client.nthreads()
    if client not in _equipped:
        # A local function travels whole, so running it needs nothing of ours.
        def has_tnet() -> bool:
            import importlib.util

            return importlib.util.find_spec("tnet") is not None

        found = {"the scheduler": client.run_on_scheduler(has_tnet)}
        found |= {f"the worker {name}": has for name, has in client.run(has_tnet).items()}
        if lacking := [name for name, has in found.items() if not has]:
            raise TnetError(
                f"tnet is not installed on {lacking[0]} of the Dask cluster. Install this version "
                "on the scheduler and on every worker, and restart them."
            )
        _equipped.add(client)
    return threads


def _wait_for_one(client: Any) -> None:
    cluster = client.cluster
    expected = getattr(cluster, "plan", None) or getattr(cluster, "_adaptive", None)
    if expected:
        warnings.warn("The Dask cluster has no workers yet. Waiting for one.", stacklevel=2)
    try:
        # An adaptive cluster starts workers only when there is a task.
        client.submit(int, pure=False).result(timeout=None if expected else PATIENCE)
    except TimeoutError:
        raise TnetError(
            f"The Dask cluster has no workers, and none came in {PATIENCE} seconds. Start one with "
            "`dask worker ADDRESS`, or wait for them with client.wait_for_workers(1)."
        ) from None
