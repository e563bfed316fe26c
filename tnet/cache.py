"""All that tnet keeps between calls: programs, and the orders and code that they are made of.

Each part has a size, and drops what was used longest ago. Nothing here changes a result.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

PROGRAMS = 512  # a program of a small network takes some tens of kilobytes

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_clearers: list[Callable[[], None]] = []


def cached(size: int = PROGRAMS) -> Callable[[_Function], _Function]:
    """Return a decorator that keeps so many results of a function, until `clear`."""

    def decorate(function: _Function) -> _Function:
        keeping = lru_cache(size)(function)
        _clearers.append(keeping.cache_clear)
        return cast(_Function, keeping)

    return decorate


class Recent(dict[Hashable, _Value], Generic[_Value]):
    """The values that were added last, for paths so hot that a look-up must be a dict's."""

    def __init__(self, size: int) -> None:
        self.size = size

    def keep(self, key: Hashable, value: _Value) -> _Value:
        """Add a value and return it. Several threads may do so at once."""
        if len(self) >= self.size:
            for old in list(self)[: max(1, self.size // 4)]:
                self.pop(old, None)
        self[key] = value
        return value


def shared_table(size: int = PROGRAMS) -> Recent[Any]:
    """Return a table for a whole module, which `clear` empties."""
    table = Recent[Any](size)
    _clearers.append(table.clear)
    return table


def clear() -> None:
    """Forget everything. Kernels that exist keep what they have made ready."""
    for clear_one in _clearers:
        clear_one()
