"""Arrays beside pages that cannot be read, so that a stray load or store ends the process."""

import ctypes
import mmap
import sys

import numpy as np

PAGE = mmap.PAGESIZE


def guarded_bytes(count, at_end):
    """Return bytes that end just before such a page, or that begin just after one."""
    pages = -(-count // PAGE)
    room = np.frombuffer(mmap.mmap(-1, (pages + 2) * PAGE), np.uint8)
    if sys.platform != "win32":
        for page in (0, pages + 1):
            address = ctypes.c_void_p(room.ctypes.data + page * PAGE)
            assert not ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(PAGE), 0)
    start = (pages + 1) * PAGE - count if at_end else PAGE
    return room[start : start + count]


def guarded_empty(shape, dtype, at_end=True):
    count = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return guarded_bytes(count, at_end).view(dtype).reshape(shape)


def guarded_view(shape, dtype, rng):
    """Return small integers with any strides: gaps, backwards, zero, overlapping or unaligned."""
    dtype, plain = np.dtype(dtype), rng.random() < 0.5
    steps, step = [0] * len(shape), 1
    for axis in rng.permutation(len(shape)) if rng.random() < 0.4 else range(len(shape))[::-1]:
        steps[axis] = step * (1 if plain else int(rng.choice([1, 1, 1, 2, -1, 0])))
        overlaps = not plain and rng.random() < 0.15
        step = step if overlaps else max(step, abs(steps[axis]) * shape[axis])
    reach = [step * max(0, length - 1) for step, length in zip(steps, shape, strict=True)]
    count, first = 1 + sum(map(abs, reach)), -sum(r for r in reach if r < 0)
    spare = int(rng.random() < 0.1)
    raw = guarded_bytes(count * dtype.itemsize + spare, at_end=rng.random() < 0.8)
    flat = raw[: len(raw) - spare].view(dtype)
    values = rng.integers(-3, 4, (2, count))
    flat[...] = (values[0] + 1j * values[1] if dtype.kind == "c" else values[0]).astype(dtype)
    strides = [step * dtype.itemsize for step in steps]
    return np.lib.stride_tricks.as_strided(flat[first:], shape, strides, writeable=False)
