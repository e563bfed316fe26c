"""Putting a whole call into the graph of ``torch.compile``, which cannot read a planner.

It runs the call on stand-in tensors instead, and records the operations.
"""

from typing import Any

import torch

from tnet.frontend.backends.numbered import CALLABLES


@torch.compiler.allow_in_graph
def call(number: int, *arguments: Any) -> Any:
    """Call what has that number. A graph holds only tensors and plain constants."""
    return CALLABLES[number](*arguments)
