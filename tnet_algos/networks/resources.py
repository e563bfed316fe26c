"""Where compiled networks may run."""

from dataclasses import dataclass
from typing import Any

import tnet
from tnet_algos.networks import network


@dataclass(frozen=True)
class Resources:
    """The memory and the Dask cluster for a lifting, a formula or samples."""

    memory_limit: int | str | None = None
    client: Any = None

    @classmethod
    def checked(cls, memory_limit: int | str | None, client: Any) -> "Resources":
        """Refuse a bad limit or client now, as the lifting may come late or never."""
        tnet.compile(network("power_step"), memory_limit=memory_limit, client=client)
        return cls(memory_limit, client)
