"""Handles of kernels, by which a graph of ``torch.compile`` can name them.

A handle is a string, since torch would make a variable of an integer that changes between calls.
"""

import itertools
from collections.abc import Callable
from weakref import WeakValueDictionary

CALLABLES: WeakValueDictionary[str, Callable] = WeakValueDictionary()
_NUMBERS = itertools.count()


def new_handle(function: Callable) -> str:
    """Return a new handle, under which `CALLABLES` has the function for as long as it lives."""
    CALLABLES[handle := f"tnet {next(_NUMBERS)}"] = function
    return handle
