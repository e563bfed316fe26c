"""Which back end a call runs on."""

import sys
from collections.abc import Iterable
from typing import Any

from tnet.backends.backend import Backend
from tnet.backends.jax import JAX
from tnet.backends.numpy import NUMPY
from tnet.backends.torch import TORCH
from tnet.errors import TnetError, suggestion

BACKENDS = {backend.name: backend for backend in (NUMPY, TORCH, JAX)}


def checked_backend(name: str) -> Backend | None:
    """Return the back end of a name; None for ``"auto"``, which follows the arrays."""
    names = [*BACKENDS, "auto"]
    if not isinstance(name, str) or name not in names:
        raise TnetError(
            f"Unknown backend {name!r}.{suggestion(str(name), names)} "
            f"Use one of {', '.join(names)}."
        )
    return BACKENDS.get(name)


def backend_of(value: Any) -> Backend:
    """Return the library that an array belongs to; anything else counts as NumPy's."""
    for backend in BACKENDS.values():
        if backend.owns(value):
            return backend
    return NUMPY


def backend_for(asked: Backend | None, values: Iterable[Any]) -> Backend:
    """Return the back end of a call on some arrays."""
    found = {asked or NUMPY, *[backend_of(value) for value in values]} - {NUMPY}
    if len(found) > 1:
        raise TnetError(
            "torch and JAX cannot be mixed in one call, which has "
            f"backend={asked.name if asked else 'auto'!r}. Convert the arrays to one library, with "
            "torch.from_dlpack or jax.dlpack.from_dlpack."
        )
    return found.pop() if found else NUMPY


def check_runs_in(semiring: str, backend: Backend) -> None:
    """Refuse a back end that has no semirings."""
    if backend is not NUMPY:
        raise TnetError(
            f"The {semiring} semiring runs on NumPy only, not on {backend.name}. Drop backend=, "
            "and pass NumPy arrays."
        )


def is_compiling() -> bool:
    """Tell whether ``torch.compile`` is reading this code, and not running it."""
    return "torch" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling()


def example_length(length: Any) -> int | str:
    """Return the length of an axis. Of a symbolic one, its value in this call, or else its name.

    Unlike ``int``, this does not tie the caller's compiled graph to that value.
    """
    if isinstance(length, int):
        return length
    if TORCH.owns(length):  # as under torch.jit.trace
        return int(length)
    value = getattr(getattr(length, "node", None), "hint", None)
    return str(length) if value is None else int(value)
