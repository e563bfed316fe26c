"""Numbers for kernels, by which a graph of ``torch.compile`` can name them."""

import itertools
from collections.abc import Callable
from weakref import WeakValueDictionary

CALLABLES: WeakValueDictionary[int, Callable] = WeakValueDictionary()
_NUMBERS = itertools.count()


def numbered(function: Callable) -> int:
    """Return a new number, under which `CALLABLES` has the function for as long as it lives."""
    CALLABLES[number := next(_NUMBERS)] = function
    return number
