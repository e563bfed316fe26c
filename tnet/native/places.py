"""The tables through which generated code reads packed axes."""

import math
from typing import NamedTuple

import numpy as np

from tnet.backends.numpy.helpers import integers
from tnet.backends.portable import gathered_entries, indices_of
from tnet.cache import cached

_TABLES_KEPT = 256  # a staircase has one for each stair


class Places(NamedTuple):
    """Integers that generated code may follow, since they are known to lie in [0, `bound`)."""

    array: np.ndarray
    bound: int

    @classmethod
    def of(cls, array: np.ndarray) -> "Places":
        """Take over an array, which can then no longer change."""
        array = np.asarray(array, np.int64)
        array.flags.writeable = False
        if array.min(initial=0) < 0:
            raise ValueError("A place is negative.")
        return cls(array, int(array.max(initial=-1)) + 1)


@cached(_TABLES_KEPT)
def gather_tables(
    dtype: np.dtype, pattern: str, sizes: tuple[int, ...], mean: str = "", weigh: str = ""
) -> tuple[Places, np.ndarray]:
    """Return the places and the factors of the terms of a `gather`, as (terms, *target axes)."""
    terms, weights = gathered_entries(pattern, sizes, mean, weigh, integers)
    shape = [len(terms)]
    for axis, size in zip(pattern.partition("->")[2].split(), sizes, strict=True):
        order = len(indices_of(axis))
        shape.append(math.comb(size + (0 if "<" in axis else order - 1), order))
    flat = len(terms), math.prod(shape[1:])
    factors = (weights.reshape(1, -1) / np.longdouble(len(terms))).astype(dtype)
    if not all(isinstance(signs, int) and signs == 1 for _, signs in terms):
        signs = [np.broadcast_to(np.ravel(own), flat[1]) for _, own in terms]
        factors = factors * np.array(signs, dtype)
    places = np.stack([own for own, _ in terms]).reshape(shape)
    return Places.of(places), np.broadcast_to(factors, flat).reshape(shape)


def stair_tables(size: int, order: int, part: slice) -> list[Places]:
    """Return for some sorted tuples the place of each one's smaller indices, and its largest."""
    return [Places(whole.array[part], whole.bound) for whole in _stairs(size, order)]


@cached(_TABLES_KEPT)
def _stairs(size: int, order: int) -> tuple[Places, Places]:
    lengths = integers([math.comb(top + order - 1, top) for top in range(size)])
    largest = np.repeat(np.arange(size), lengths)
    starts = np.cumsum(lengths) - lengths
    return Places.of(np.arange(len(largest)) - starts[largest]), Places.of(largest)
