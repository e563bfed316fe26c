"""Helpers of generated kernels. Each is copied into the sources that use it: NumPy only."""

import functools
import itertools
import math

import numpy as np

SLAB = 65536  # entries summed at a time, so that they stay in cache


def blocks(length: int, block: int) -> list[slice]:
    """Cut a range into blocks."""
    return [slice(start, min(start + block, length)) for start in range(0, length, block)]


def stairs(size: int, order: int, block: int) -> list[tuple[int, slice, slice]]:
    """Cut the sorted tuples into blocks with one largest index.

    Each block is that index, the place of the shorter tuples before it, and its own place.
    """
    starts = [math.comb(top + order - 1, order) for top in range(size + 1)]
    steps = [
        (top, rest, slice(starts[top] + rest.start, starts[top] + rest.stop))
        for top in range(size)
        for rest in blocks(starts[top + 1] - starts[top], block)
    ]
    return sorted(steps, key=lambda step: step[1].start)  # so that each `rest` stays in cache


def sorted_products(
    smaller: np.ndarray, largest: np.ndarray, order: int, part: slice
) -> np.ndarray:
    """Return ``smaller[i] * largest[j]`` for a part of the sorted tuples that end in j."""
    shape = np.broadcast_shapes(smaller.shape[1:], largest.shape[1:])
    result = np.empty((part.stop - part.start, *shape), smaller.dtype)
    start = 0
    with np.errstate():
        if math.prod(shape) >= 256:
            np.setbufsize(256)  # rows this long are then read in place, and not through a buffer
        for top in range(len(largest)):
            stop = math.comb(top + order, order)
            if start < part.stop and part.start < stop:
                low, high = max(start, part.start), min(stop, part.stop)
                rows = result[low - part.start : high - part.start]
                np.multiply(smaller[low - start : high - start], largest[top : top + 1], rows)
            start = stop
    return result


def sorted_tuples(size: int, order: int) -> np.ndarray:
    """Return the ascending tuples as columns, ordered by last entry first."""
    falling = itertools.combinations_with_replacement(range(size - 1, -1, -1), order)
    flat = np.fromiter(itertools.chain.from_iterable(falling), np.intp)
    return flat.reshape(-1, order)[::-1, ::-1].T


def positions(indices: list[np.ndarray], size: int) -> np.ndarray:
    """Return where `sorted_tuples` lists each tuple, given in any order."""
    ascending = np.stack(np.broadcast_arrays(*indices))
    ascending.sort(axis=0)
    place = np.zeros(ascending.shape[1:], np.intp)
    for k, row in enumerate(ascending):
        place += np.array([math.comb(value + k, k + 1) for value in range(size)], np.intp)[row]
    return place


def permutation_counts(tuples: np.ndarray) -> np.ndarray:
    """Return the number of distinct permutations of each sorted tuple."""
    counts, repeats = np.ones((2, tuples.shape[1]))
    for k in range(1, len(tuples)):
        repeats = np.where(tuples[k] == tuples[k - 1], repeats + 1, 1)
        counts = counts * (k + 1) / repeats
    return counts


@functools.lru_cache(maxsize=256)
def lookup(
    pattern: str, sizes: tuple[int, ...], mean: str, weigh: str, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """Return the entries that `gather` adds up, a row per term, and the factors of their sums."""
    source, target, averaged, weighted = (
        [axis.split(",") for axis in axes.split()] for axes in (*pattern.split("->"), mean, weigh)
    )
    value, size, weights = {}, {}, np.ones([1] * len(target))
    for place, (axis, length) in enumerate(zip(target, sizes, strict=True)):
        tuples = sorted_tuples(length, len(axis))
        along = [tuples.shape[1] if other == place else 1 for other in range(len(target))]
        for index, row in zip(axis, tuples, strict=True):
            value[index], size[index] = row.reshape(along), length
        if axis in weighted:
            weights = weights * permutation_counts(tuples).reshape(along)
    shape = np.broadcast_shapes(*(row.shape for row in value.values()))

    # Each term deals the indices of the averaged groups to the source axes in another way.
    home = {index: place for place, axis in enumerate(source) for index in axis}
    deals = [sorted(set(itertools.permutations(home[i] for i in group))) for group in averaged]
    terms = list(itertools.product(*deals))
    table = np.zeros((len(terms), *shape), np.intp)
    for flat, deal in zip(table, terms, strict=True):
        dealt = home | dict(zip(itertools.chain(*averaged), itertools.chain(*deal), strict=True))
        for place, axis in enumerate(source):
            flat *= math.comb(size[axis[0]] + len(axis) - 1, len(axis))
            flat += positions([value[i] for i in dealt if dealt[i] == place], size[axis[0]])
    factors = (weights / np.longdouble(len(terms))).astype(dtype)
    factors = np.broadcast_to(factors, shape) if weighted else factors
    return table.reshape(len(terms), -1), factors.reshape(-1, 1)


def gather(
    array: np.ndarray, pattern: str, sizes: tuple[int, ...], mean: str = "", weigh: str = ""
) -> np.ndarray:
    """Repack the middle of three axes. "i,j" is a packed axis: the pairs with i <= j.

    `sizes` has the size of the indices on each axis right of the arrow. The groups in `mean` are
    symmetrised, and those in `weigh` are multiplied by their numbers of permutations.
    """
    table, factors = lookup(pattern, sizes, mean, weigh, array.dtype)
    result = np.empty((len(array), table.shape[1], array.shape[2]), array.dtype)
    step = max(1, SLAB // max(1, array.shape[2]))
    for rows in blocks(len(array), max(1, step // max(1, table.shape[1]))):
        for part in blocks(table.shape[1], step):
            slab = array[rows].take(table[0, part], axis=1, out=result[rows, part], mode="clip")
            for term in table[1:, part]:
                slab += array[rows].take(term, axis=1, mode="clip")
            if mean or weigh:
                slab *= factors[part] if weigh else factors
    return result
