"""Einsums so tiny that each step takes no longer than the call of NumPy that starts it.

No order, layout or source could save anything there, so the steps run from a list.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from string import ascii_letters

import numpy as np
from opt_einsum.paths import greedy

from tnet.cache import cached

TINY = 2**13  # multiplications of a step
_MOST_OPERANDS = 64  # beyond which the planner's sharing may save most steps

_Indices = tuple[str, ...]
_Function = Callable[..., np.ndarray]


def interpreted(
    inputs: Sequence[_Indices], output: _Indices, lengths: Mapping[str, int], places: Sequence[int]
) -> _Function | None:
    """Return a function of arrays of one type, or None if a step is not tiny.

    Each operand has the indices in `inputs`, and is the array at one of the `places`.
    """

    def volume(indices: Sequence[str]) -> int:
        return math.prod([lengths[index] for index in indices])

    if len(inputs) > _MOST_OPERANDS or max(map(volume, [*inputs, output])) > TINY:
        return None
    if len(inputs) == 1:
        alone = _einsum(inputs, output)
        return lambda array: np.array(alone(array))
    path: Sequence[tuple[int, ...]] = [(0, 1)]
    if len(inputs) > 2:
        nearly = tuple([(index, 2 ** round(math.log2(n))) for index, n in lengths.items()])
        path = _greedy_path(tuple(inputs), output, nearly)
    uses = dict.fromkeys(lengths, 0)
    for index in (index for indices in (*inputs, output) for index in indices):
        uses[index] += 1
    waiting, steps, count = list(zip(places, inputs, strict=True)), [], max(places) + 1
    for pair in path:
        if len(pair) != 2:
            return None
        (second, right), (first, left) = (waiting.pop(at) for at in sorted(pair, reverse=True))
        every = tuple(dict.fromkeys(left + right))
        if volume(every) > TINY:
            return None
        for index in left + right:
            uses[index] -= 1
        kept = tuple([index for index in every if uses[index]])
        for index in kept:
            uses[index] += 1
        batch = set(kept).intersection(left, right)
        # NumPy's einsum is slow on stacks of small matrices.
        if batch and len(batch) + 1 < len(kept) < len(every) and volume(every) > TINY // 8:
            return None
        steps.append(
            (_product(left, right, kept, kept if waiting else output, volume), first, second)
        )
        waiting.append((count + len(steps) - 1, kept))

    def contract(*arrays: np.ndarray) -> np.ndarray:
        values = list(arrays)
        for product, first, second in steps:
            values.append(product(values[first], values[second]))
        return values[-1]

    return contract


@cached()
def _greedy_path(
    inputs: tuple[_Indices, ...], output: _Indices, lengths: tuple[tuple[str, int], ...]
) -> list[tuple[int, ...]]:
    """Return an order for rounded lengths, which calls of neighbouring sizes then share."""
    return greedy(list(map(set, inputs)), set(output), dict(lengths))


def _product(
    left: _Indices, right: _Indices, kept: _Indices, wanted: _Indices, volume: Callable[..., int]
) -> _Function:
    """Return a product, as one of matrices if it is one. Those give the `kept` indices in order."""
    summed = [index for index in left if index not in kept]
    rows, columns = ([index for index in own if index in kept] for own in (left, right))
    plain = len(rows + columns) == len(kept) and len(set(summed)) == len(summed)
    if not (plain and summed and sorted(right) == sorted(summed + columns)):
        return _einsum([left, right], wanted)
    one, other = list(map(left.index, rows + summed)), list(map(right.index, summed + columns))
    if max(len(rows), len(summed), len(columns)) == 1 and kept and wanted == kept:
        if one == sorted(one) and other == sorted(other):
            return np.ndarray.dot
        return lambda a, b: a.transpose(one).dot(b.transpose(other))
    inner, shape = volume(summed), [volume([index]) for index in kept]
    order = list(map(kept.index, wanted))

    def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix = a.transpose(one).reshape(-1, inner).dot(b.transpose(other).reshape(inner, -1))
        return matrix.reshape(shape).transpose(order)

    return product


def _einsum(inputs: Sequence[_Indices], output: _Indices) -> _Function:
    letters = dict(zip({index: 0 for own in inputs for index in own}, ascii_letters, strict=False))
    *terms, result = ("".join(map(letters.__getitem__, own)) for own in (*inputs, output))
    return partial(np.einsum, f"{','.join(terms)}->{result}")
