"""Helpers of kernels on NumPy arrays."""

import functools
import itertools
import math
import warnings
from typing import Any

import numpy as np

from tnet.backends.portable import gathered_entries

SLAB = 65536  # entries summed at a time, so that they stay in cache


def converted(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return an array in another type. Entries that it repeats are converted once."""
    array = np.asarray(array)
    if array.dtype == dtype or all(array.strides):
        return array.astype(dtype, copy=False)
    return np.broadcast_to(distinct(array).astype(dtype), array.shape)


def distinct(array: np.ndarray) -> np.ndarray:
    """Return a view with length 1 on each axis along which an array is broadcast."""
    return array[(*(slice(None if step else 1) for step in array.strides), ...)]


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


def integers(values: list[int]) -> np.ndarray:
    """Return an array of indices."""
    return np.array(values, np.intp)


@functools.lru_cache(maxsize=256)
def lookup(
    pattern: str, sizes: tuple[int, ...], mean: str, weigh: str, dtype: np.dtype
) -> tuple[list, np.ndarray]:
    """Return the places and signs of the terms that `gather` adds up, and the sums' factors."""
    terms, weights = gathered_entries(pattern, sizes, mean, weigh, integers)
    terms = [(places, 1 if np.all(s == 1) else np.asarray(s, dtype)) for places, s in terms]
    return terms, (weights / np.longdouble(len(terms))).astype(dtype)


def gather(
    array: np.ndarray, pattern: str, sizes: tuple[int, ...], mean: str = "", weigh: str = ""
) -> np.ndarray:
    """Repack the middle of three axes. "i,j" is a packed axis: the pairs with i <= j.

    `sizes` has the size of the indices on each axis right of the arrow. The groups in `mean` are
    symmetrised, and those in `weigh` are multiplied by their numbers of permutations.
    """
    terms, factors = lookup(pattern, sizes, mean, weigh, array.dtype)
    length = len(terms[0][0])
    if not array.shape[1]:
        return np.zeros((len(array), length, array.shape[2]), array.dtype)
    result = np.empty((len(array), length, array.shape[2]), array.dtype)
    step = max(1, SLAB // max(1, array.shape[2]))
    cuts = blocks(len(array), max(1, step // max(1, length))), blocks(length, step)
    for rows, part in itertools.product(*cuts):
        slab = result[rows, part]
        for number, (places, signs) in enumerate(terms):
            term = array[rows].take(places[part], 1, None if number else slab, "clip")
            if not isinstance(signs, int):
                term *= signs[part] if signs.ndim else signs
            if number:
                slab += term
            del term
        if mean or weigh:
            slab *= factors[part] if weigh else factors
    return result


def plus_on_diagonal(total: np.ndarray, term: np.ndarray, *ties: tuple[int, int]) -> np.ndarray:
    """Add a term where each pair of axes has equal indices."""
    grid = np.indices(total.shape, sparse=True)
    tied = functools.reduce(np.logical_and, [grid[one] == grid[other] for one, other in ties])
    return np.where(tied, total + term, total)


class Power(float):
    """The power of ten of a mantissa, with two more that follow its small entries.

    No entry but 0 is below 10 to the power of `least`, and underflow has changed none by much more
    than 10 to the power of `lost`. The sum of two is the `Power` of their values' product.
    """

    least: float
    lost: float

    def __add__(self, other: Any) -> "Power":
        power, own = float(self), float(other)
        lost = max(self.lost + own, other.lost + power, self.lost + other.lost)
        return tracked(power + own, self.least + other.least, lost)


def tracked(power: float, least: float = math.inf, lost: float = -math.inf) -> Power:
    """Return a number as a `Power`, if it is not one."""
    if not isinstance(power, Power):
        power = Power(power)
        power.least, power.lost = least, lost
    return power


def stripped(array: np.ndarray, power: float) -> tuple[np.ndarray, Power]:
    """Move the size of an array into its power of ten."""
    before, power, sizes = tracked(power), float(power), np.abs(array)
    kind = np.finfo(sizes.dtype if sizes.dtype.kind == "f" else float)
    normal, step = (float(np.log10(x)) for x in (kind.smallest_normal, kind.smallest_subnormal))
    lost = max(before.lost, power + step) if before.least < power + normal else before.lost
    if not 0 < (largest := float(sizes.max(initial=0))) < math.inf:
        # Zeros must never set the power of a sum.
        return array, tracked(power if largest else -1e30, lost=lost)
    least = power + float(np.log10(sizes.min() or sizes[sizes > 0].min()))
    power, lost = power + math.log10(largest), lost + math.log10(max(largest, 1))
    lost = max(lost, power + step) if least < power + normal else lost
    return array / largest, tracked(power, least, lost)


def shares(one: float, other: float) -> tuple[float, float, Power]:
    """Return the factors that bring two terms to the larger of their powers of ten, and that."""
    one, other, power = tracked(one), tracked(other), float(max(one, other))
    both = tracked(power, min(one.least, other.least), max(one.lost, other.lost))
    return 10 ** (one - power), 10 ** (other - power), both


def final_power(power: Power, dtype: np.dtype) -> float:
    """Return the power of a result, and warn if entries that underflowed would have counted."""
    if power.lost > float(power) + np.log10(np.finfo(dtype if dtype.kind in "fc" else float).eps):
        warnings.warn(
            "Entries were lost to underflow, and the result may be wrong: they were too small "
            "beside the largest of their tensor. Use a wider dtype, or another path.",
            RuntimeWarning,
            stacklevel=2,
        )
    return float(power) if power > -1e20 else 0.0
