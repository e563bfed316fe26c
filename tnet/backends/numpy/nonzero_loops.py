"""Helpers that multiply a sparse array by dense ones, in a loop over its nonzeros."""

import functools
import math
from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB, blocks
from tnet.backends.numpy.sparse import Sparse

# Besides its coordinates, a nonzero may be looked up by its number, or by the number of its run.
NUMBER = -1
RUN = -2
LANES = 4  # numbers in a vector register, at least
RUN_BITS = 10  # a sum over all nonzeros is taken in runs of 1,024, to keep its digits


def on_diagonal(value: Sparse, indices: str) -> tuple[Sparse, str]:
    """Return the entries at which repeated indices agree, with each index once."""
    value, distinct = value.expanded(), "".join(dict.fromkeys(indices))
    first = [indices.index(index) for index in indices]
    agree = [value.coords[axis] == value.coords[own] for axis, own in enumerate(first)]
    kept, axes = functools.reduce(np.logical_and, agree), list(dict.fromkeys(first))
    coords = {place: value.coords[axis][kept] for place, axis in enumerate(axes)}
    return Sparse(tuple([value.shape[axis] for axis in axes]), value.data[kept], coords), distinct


def in_slabs(coords: list[np.ndarray], count: int, parts: list[tuple]) -> None:
    """Add to the first part, for each nonzero, the product of the others.

    A part is an array, the coordinates that give its first axes, and numbers for the rest.
    """
    (target, places, axes), *factors = parts
    lengths = {
        a: n for x, own, rest in parts for a, n in zip(rest, x.shape[len(own) :], strict=True)
    }
    for block in blocks(count, max(1, SLAB // max(1, math.prod(lengths.values())))):
        numbers = np.arange(block.start, block.stop)
        found = [*(own[block] for own in coords), numbers >> RUN_BITS, numbers]
        operands: list[Any] = []
        for array, own, rest in factors:
            operands += array[tuple([found[place] for place in own])], [0] * bool(own) + [*rest]
        terms = np.einsum(*operands, [0, *axes])
        np.add.at(target, tuple([found[place] for place in places]), terms)


def over_nonzeros(
    subscripts: str, value: Sparse, *dense: np.ndarray, sparse: str = "", loop: Any = None
) -> Any:
    """Return a sparse array times dense ones. The result stays `sparse` in some indices."""
    own, *inputs, output = subscripts.replace("->", ",").split(",")
    if len(set(own)) < len(own):
        value, own = on_diagonal(value, own)
    listed, count = [own[axis] for axis in value.coords], len(value.data)
    lengths = dict(zip(own, value.shape, strict=True))
    for indices, array in zip(inputs, dense, strict=True):
        lengths |= zip(indices, array.shape, strict=True)
    shape, placed = tuple(map(lengths.__getitem__, output)), [i for i in output if i in listed]
    # The inner loops run in this order. The last is that of the result, unless that is too short.
    inner = sorted(
        (i for i in lengths if i not in listed and i not in output), key=lengths.__getitem__
    )
    kept = [index for index in output if index not in listed]
    is_short = kept and inner and lengths[kept[-1]] < min(LANES, lengths[inner[-1]])
    inner = kept + inner if is_short else inner + kept

    def part(array: np.ndarray, lead: tuple[int, ...], indices: Any) -> tuple:
        order = [index for index in (*listed, *inner) if index in indices]
        axes = [*range(len(lead)), *(len(lead) + indices.index(index) for index in order)]
        rest = tuple([1 + inner.index(index) for index in order if index in inner])
        places = (*lead, *(listed.index(index) for index in order if index in listed))
        return array.transpose(axes), places, rest

    # The result has a row for each nonzero, or for each place, or else for each run of nonzeros.
    lead = (NUMBER,) if sparse else () if placed else (RUN,)
    held = kept if lead else placed + kept
    rows = [count if sparse else (count >> RUN_BITS) + 1] * len(lead)
    data = np.zeros([*rows, *map(lengths.__getitem__, held)], value.dtype)
    parts = [part(data, lead, held), part(value.data, (NUMBER,), [i for i in own if i in inner])]
    parts += [part(array, (), indices) for array, indices in zip(dense, inputs, strict=True)]
    (loop or in_slabs)(list(value.coords.values()), count, parts)
    if sparse:
        return Sparse(shape, data, {output.index(i): value.coords[own.index(i)] for i in placed})
    data = np.asarray(data.sum(0, data.dtype)) if lead else data
    return np.ascontiguousarray(data.transpose([held.index(index) for index in output]))
