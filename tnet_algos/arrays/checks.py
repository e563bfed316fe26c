"""Checks of the arguments that many entry points share."""

from numbers import Integral
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.foreign import as_numpy

Seed = int | np.random.Generator | None


def real_array(value: Any, name: str, finite: bool = False) -> np.ndarray:
    """Return a value as an array of real numbers, without a copy where it is one."""
    try:
        array = np.asarray(as_numpy(value, name))
        array = array.astype(np.float64) if array.dtype == object else array
    except TnetError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise TnetError(f"{name} is not an array of real numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TnetError(
            f"{name} holds {array.dtype}, not numbers. To read a file, use load_tensor."
        )
    if array.dtype.kind == "c":
        entry = (np.argwhere(array.imag)[:1].tolist() or [[0] * array.ndim])[0]
        raise TnetError(
            f"{name} is complex: {name}{entry} = {array[tuple(entry)] if array.size else 0j}. Only "
            f"real tensors are decomposed; pass {name}.real if the imaginary part means nothing."
        )
    if finite and (
        np.ma.is_masked(value)
        or not np.isfinite([array.min(initial=0), array.max(initial=0)]).all()
    ):
        raise TnetError(f"{name} has entries that are masked, NaN or infinite. Fill them in.")
    return array


def checked_count(value: Any, name: str, most: int) -> int:
    """Return a positive integer of at most `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise TnetError(f"{name} must be an integer from 1 to {most:,}, not {value!r}.")
    return int(value)


def checked_rng(rng: Seed) -> np.random.Generator:
    """Return a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TnetError(
            f"The seed must be a non-negative integer or a numpy.random.Generator, not {rng!r}."
        ) from None
