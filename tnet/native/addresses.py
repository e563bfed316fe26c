"""Where arrays lie in memory."""

import math
from ctypes import addressof, c_char

import numpy as np

LINE = 64  # bytes of a cache line


def address_of(array: np.ndarray) -> int:
    """Return the address of the first entry of an array that is not empty."""
    try:
        # This takes a third of the time, which shows in a short routine.
        return addressof(c_char.from_buffer(array.data))
    except TypeError:  # it is read-only, or has gaps
        return array.ctypes.data


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return a new array that begins a cache line: a vector across two takes twice as long."""
    room = np.empty(math.prod(shape) * dtype.itemsize + LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -address_of(room) % LINE)
