"""Helpers that move large NumPy arrays a tile at a time, on the cores that BLAS would use."""

import contextlib
import contextvars
import itertools
import math
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

TILE = 2**15  # entries, whose source and target stay in a core's own cache
PER_THREAD = 2**19  # entries, which take several times as long to move as a thread does to start
MOST_THREADS = 8  # more would wait for the memory, or for Python's lock
ONE_CORE_GEMM = 2**19  # multiplications, below which BLAS keeps to one thread


def threads_for(entries: int) -> int:
    """Return the threads that so many entries are worth, and no more than BLAS takes."""
    if entries < 2 * PER_THREAD:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    mine = min(cores or 1, MOST_THREADS, entries // PER_THREAD)
    for library in ("OPENBLAS", "MKL", "OMP"):
        asked = os.environ.get(f"{library}_NUM_THREADS", "").partition(",")[0]
        if asked.isdecimal() and int(asked):
            return min(mine, int(asked))
    return mine


def in_parallel(work: Callable, parts: list, count: int) -> None:
    """Call a function on each part, on up to `count` threads."""
    if count == 1:
        for part in parts:
            work(part)
        return
    waiting, errors = iter(parts), []

    def share() -> None:
        try:
            for part in waiting:
                work(part)
        except BaseException as error:
            errors.append(error)
            list(waiting)  # so that the other threads stop too

    # Threads that end with the call leave nothing for a fork to break. The context has `errstate`.
    threads = []
    with contextlib.suppress(RuntimeError):  # the system may grant no more of them
        for _ in range(min(count, len(parts)) - 1):
            thread = threading.Thread(target=contextvars.copy_context().run, args=[share])
            thread.start()
            threads.append(thread)
    share()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]


def tiles(target: np.ndarray, source: np.ndarray) -> list[tuple[slice, ...]]:
    """Cut two arrays of one shape into tiles that have long runs of memory in both."""
    shape, sides = target.shape, [1] * target.ndim
    orders = [np.argsort(np.abs(array.strides)).tolist() for array in (target, source)]

    def run(order: list[int]) -> tuple[int, int]:
        cut = next(place for place, axis in enumerate(order) if sides[axis] < shape[axis])
        return math.prod(sides[axis] for axis in order[: cut + 1]), order[cut]

    while math.prod(sides) < min(TILE, target.size):
        _, axis = min(map(run, orders))
        sides[axis] = min(shape[axis], 2 * sides[axis])
    counts = [-(-length // side) for length, side in zip(shape, sides, strict=True)]
    cuts = (
        [slice(k * length // count, (k + 1) * length // count) for k in range(count)]
        for length, count in zip(shape, counts, strict=True)
    )
    return list(itertools.product(*cuts))


def copied(source: np.ndarray, out: Any = None) -> np.ndarray:
    """Return a C-contiguous copy."""
    out = np.empty(source.shape, source.dtype) if out is None else out
    count = threads_for(out.size)
    in_parallel(lambda tile: np.copyto(out[tile], source[tile]), tiles(out, source), count)
    return out


def add_to(total: np.ndarray, term: np.ndarray, factor: Any) -> None:
    """Add a multiple of an array to another, in one pass over both."""

    def add(tile: tuple[slice, ...]) -> None:
        # NumPy copies across strides faster than it adds across them.
        block, part = total[tile], np.asarray(term[tile], order="C")
        if factor == -1:
            block -= part
        else:
            block += part if factor == 1 else factor * part

    in_parallel(add, tiles(total, term), threads_for(total.size))


def matmuls(left: np.ndarray, right: np.ndarray, rows: int = -2, out: Any = None) -> np.ndarray:
    """Return a stack of matrix products, with their rows along the axis `rows`."""
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    left, right = (np.broadcast_to(side, stack + side.shape[-2:]) for side in (left, right))
    (m, k), n, shape = left.shape[-2:], right.shape[-1], list(stack)
    shape.insert(rows % (len(stack) + 2), m)
    out = np.empty((*shape, n), left.dtype) if out is None else out
    target, entries = np.moveaxis(out, rows, -2), math.prod(stack) * (m + n) * k + out.size
    threads = threads_for(entries) if m * k * n < ONE_CORE_GEMM else 1
    count = min(stack[0], 8 * threads - 7)  # short parts, as a thread may be kept waiting
    parts = [slice(p * stack[0] // count, (p + 1) * stack[0] // count) for p in range(count)]
    in_parallel(lambda part: np.matmul(left[part], right[part], target[part]), parts, threads)
    return out
