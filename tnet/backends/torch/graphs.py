"""Putting a whole call into the graph of ``torch.compile``, which cannot read a planner.

It runs the call on stand-in tensors instead, and records the operations.
"""

from typing import Any

import torch

from tnet.backends.handles import CALLABLES


@torch.compiler.allow_in_graph
def call(handle: str, arguments: list[Any], named: list[tuple[str, Any]]) -> Any:
    """Call what has that handle. A graph holds only tensors and plain constants."""
    return CALLABLES[handle](*_constant(arguments), **dict(_constant(named)))


def _constant(value: Any) -> Any:
    """Return a value with its symbolic numbers fixed, as they may be labels or steps of a path."""
    if isinstance(value, list | tuple):
        return tuple(map(_constant, value))
    if isinstance(value, torch.SymInt):
        return int(value)
    return float(value) if isinstance(value, torch.SymFloat) else value
