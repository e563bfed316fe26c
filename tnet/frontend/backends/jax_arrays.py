"""What a kernel needs to know of JAX arrays. `torch_arrays` has the same functions."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tnet.compiler.runtimes import jax_helpers
from tnet.errors import TnetError
from tnet.frontend.arrays import as_array

common_dtype = jax_helpers.common_dtype


def converted(values: Mapping[str, Any]) -> dict[str, jax.Array]:
    """Return the values as arrays. New ones follow the others to their device."""
    return {name: _array(value, name) for name, value in values.items()}


def _array(value: Any, name: str) -> jax.Array:
    if isinstance(value, jax.Array):
        return value
    array = as_array(value, name)
    try:
        with outside_traces():
            return jnp.asarray(array)
    except TypeError:
        raise TnetError(f"{name} holds {array.dtype}, which JAX lacks. Convert it.") from None


def signature(values: Sequence[Any]) -> Hashable:
    """Return what decides how values are contracted; None unless all are JAX arrays."""
    facts = [(a.shape, a.dtype, a.weak_type) for a in values if isinstance(a, jax.Array)]
    return ("jax", *facts) if len(facts) == len(values) else None


def as_dtype(array: jax.Array, dtype: Any) -> jax.Array:
    """Return an array in another type."""
    return array.astype(dtype)


def numpy_dtype(dtype: Any) -> np.dtype:
    """Return the NumPy type that is planned for alike."""
    short = jnp.issubdtype(dtype, jnp.floating) and dtype.itemsize < 4
    return np.dtype(np.float16 if short else dtype)


def is_traced(array: jax.Array) -> bool:
    """Tell whether an array's values are out of sight."""
    return isinstance(array, jax.core.Tracer)


is_live = is_traced


def kept(array: jax.Array) -> jax.Array:
    """Return an array to bind. It cannot change, so it needs no copy."""
    return array


def outside_traces() -> AbstractContextManager:
    """Return the context in which to make values that outlast the present call."""
    return jax.core.eval_context()


detached = kept
to_numpy = np.asarray


def unit_round_off(array: jax.Array) -> float:
    """Return the spacing of an array's numbers at 1; 0 if they are exact."""
    return float(jnp.finfo(array.dtype).eps) if jnp.issubdtype(array.dtype, jnp.inexact) else 0.0


@lru_cache(maxsize=256)
def compiled(function: Callable, static: int | None = None) -> Callable:
    """Return a generated function, ready to run; `static` is the place of its dtype."""
    return jax.jit(function, static_argnums=static)
