"""Which back end a call runs on."""

import importlib
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any

from tnet.errors import TnetError, import_extra, suggestion

BACKENDS = ("numpy", "torch", "jax", "auto")
_ARRAY_TYPES = {"torch": "Tensor", "jax": "Array"}


def checked_backend(backend: str) -> str:
    """Return the name of a back end."""
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise TnetError(
            f"Unknown backend {backend!r}.{suggestion(str(backend), BACKENDS)} "
            f"Use one of {', '.join(BACKENDS)}."
        )
    return backend


def backend_of(value: Any) -> str:
    """Return the library that an array belongs to; anything else counts as NumPy's."""
    for name, kind in _ARRAY_TYPES.items():
        if name in sys.modules and isinstance(value, getattr(sys.modules[name], kind, ())):
            return name
    return "numpy"


def backend_for(asked: str, values: Iterable[Any]) -> str:
    """Return the back end of a call on some arrays."""
    found = {asked, *[backend_of(value) for value in values]} - {"numpy", "auto"}
    if len(found) > 1:
        raise TnetError(
            f"torch and JAX cannot be mixed in one call, which has backend={asked!r}. Convert the "
            "arrays to one library, with torch.from_dlpack or jax.dlpack.from_dlpack."
        )
    return found.pop() if found else "numpy"


@cache
def library(backend: str) -> Any:
    """Return our module for the arrays of torch or JAX."""
    import_extra(backend, backend, f"backend={backend!r}")
    return importlib.import_module(f"tnet.backends.{backend}.arrays")


def is_compiling() -> bool:
    """Tell whether ``torch.compile`` is reading this code, and not running it."""
    return "torch" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling()


def example_length(length: Any) -> int | str:
    """Return the length of an axis. Of a symbolic one, its value in this call, or else its name.

    Unlike ``int``, this does not tie the caller's compiled graph to that value.
    """
    if isinstance(length, int):
        return length
    if backend_of(length) == "torch":  # as under torch.jit.trace
        return int(length)
    value = getattr(getattr(length, "node", None), "hint", None)
    return str(length) if value is None else int(value)
