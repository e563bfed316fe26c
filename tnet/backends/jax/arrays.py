"""What a kernel needs to know of JAX arrays. Those of torch have the same functions."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tnet.backends.conversion import as_array, is_python_numbers
from tnet.backends.jax import helpers
from tnet.cache import cached
from tnet.errors import TnetError

common_dtype = helpers.common_dtype


def converted(values: Mapping[str, Any], dtype: Any = None) -> dict[str, jax.Array]:
    """Return the values as arrays, in `dtype` if it is given. New ones have no fixed device."""
    arrays = {name: _array(value, name) for name, value in values.items()}
    untyped = {name for name, value in values.items() if is_python_numbers(value)}
    changing = set(values) if dtype is not None else untyped
    if dtype is None and untyped:
        with outside_modes():
            dtype = common_dtype(*arrays.values())
        if jax.config.jax_numpy_dtype_promotion == "strict":
            # It may refuse only the types that the caller chose.
            common_dtype(*[array for name, array in arrays.items() if name not in untyped])
            changing = set(values)
    return arrays | {name: _array(values[name], name, dtype) for name in changing}


def _array(value: Any, name: str, dtype: Any = None) -> jax.Array:
    if isinstance(value, jax.Array):
        return value if dtype is None else value.astype(dtype)
    array = as_array(value, name)
    try:
        with outside_modes():
            return jnp.asarray(array, dtype)
    except TypeError:
        raise TnetError(f"{name} holds {array.dtype}, which JAX lacks. Convert it.") from None


def signature(values: Sequence[Any]) -> Hashable:
    """Return what decides how values are contracted; None unless all are JAX arrays."""
    facts = [(a.shape, a.dtype, a.weak_type) for a in values if isinstance(a, jax.Array)]
    return ("jax", *facts) if len(facts) == len(values) else None


def numpy_dtype(dtype: Any) -> np.dtype:
    """Return the NumPy type that is planned for alike."""
    short = jnp.issubdtype(dtype, jnp.floating) and dtype.itemsize < 4
    return np.dtype(np.float16 if short else dtype)


def is_traced(array: jax.Array) -> bool:
    """Tell whether an array's values are out of sight."""
    return isinstance(array, jax.core.Tracer)


is_live = is_traced


def kept(array: jax.Array) -> jax.Array:
    """Return an array to bind: a copy, since it may be donated, or share NumPy's memory."""
    with outside_modes():
        return array if is_traced(array) else array.copy()


@contextmanager
def outside_modes() -> Iterator[None]:
    """Leave the caller's traces and bans, for checks and for values that outlast the call."""
    promotion = jax.numpy_dtype_promotion("standard")
    with jax.core.eval_context(), promotion, jax.transfer_guard_host_to_device("allow"):
        yield


def detached(array: jax.Array) -> jax.Array:
    """Return the values alone, which is all that an array outside a trace has."""
    return array


to_numpy = np.asarray


def unit_round_off(array: jax.Array) -> float:
    """Return the spacing of an array's numbers at 1; 0 if they are exact."""
    return float(jnp.finfo(array.dtype).eps) if jnp.issubdtype(array.dtype, jnp.inexact) else 0.0


@cached()
def compiled(function: Callable, static: int | None = None) -> Callable:
    """Return a generated function, ready to run; `static` is the place of its dtype."""
    return jax.jit(function, static_argnums=static)
