"""Checking that users' arrays have the symmetry that a network declares."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB
from tnet.backends.numpy.sparse import Sparse, csr, numbered
from tnet.errors import TnetError
from tnet.network.groups import prefix, sign_of
from tnet.network.tensor import Tensor

_ROUND_OFF = 256  # in units of the last place of the largest entry
_TEMPORARIES = 8  # slabs that a comparison may hold, NumPy's own buffers among them
_SHORTEST_SLAB = 64  # entries, which weigh no more than the Python objects around them

Slab = tuple[slice, ...]


def entries_checked(limit: int | None, itemsize: int) -> int:
    """Return how many entries may be compared at a time, within a limit on bytes."""
    return SLAB if limit is None else max(_SHORTEST_SLAB, limit // (_TEMPORARIES * itemsize))


def slabs(shape: Sequence[int], entries: int) -> Iterator[Slab]:
    """Cut an array into parts of at most so many entries, along its leading axes."""
    if math.prod(shape) <= entries:
        yield tuple([slice(0, length) for length in shape])
        return
    step = max(1, entries // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield from ((slice(start, start + step), *rest) for rest in slabs(shape[1:], entries))


def symmetry_tolerance(unit: float) -> float:
    """Return the share of the largest entry that is round-off, where numbers are `unit` apart."""
    return min(_ROUND_OFF * unit, 1e-2)


def exchanges(tensor: Tensor) -> list[tuple[int, ...]]:
    """Return pairs of axes whose symmetry or antisymmetry implies all that is declared."""
    return [type(group)(pair) for group in tensor.groups for pair in pairwise(group)]


def check_symmetric(
    tensor: Tensor, array: Any, unit: float = 0.0, limit: int | None = None
) -> None:
    """Refuse an array that lacks its declared symmetry by more than round-off, or than `unit`'s.

    The check holds at most `limit` bytes.
    """
    if isinstance(array, Sparse):
        _check_sparse(tensor, array)
    if isinstance(array, Sparse) or not array.size:
        return
    entries = min(SLAB, entries_checked(limit, array.itemsize))
    tolerance, signed = None, np.result_type(array, np.int8)
    for pair in exchanges(tensor):
        swapped = array.swapaxes(*pair)
        for part in slabs(array.shape, entries):
            here, there = array[part], swapped[part]
            there = there if sign_of(pair) > 0 else np.negative(there, dtype=signed)
            if array.dtype.kind in "fc":
                tolerance = _tolerance(array, entries, unit) if tolerance is None else tolerance
                with np.errstate(invalid="ignore", over="ignore"):
                    if np.abs(here - there).max() <= tolerance:
                        continue
                    # Part by part, since one of them may be infinite and the other NaN.
                    alike = partial(np.isclose, rtol=0, atol=tolerance, equal_nan=True)
                    wrong = ~(alike(here.real, there.real) & alike(here.imag, there.imag))
            else:
                wrong = here != there
            if wrong.any():
                place = np.unravel_index(wrong.argmax(), wrong.shape)
                entry = [int(own + cut.start) for own, cut in zip(place, part, strict=True)]
                raise _asymmetry(tensor, array.__getitem__, entry, pair)


def _check_sparse(tensor: Tensor, value: Sparse) -> None:
    """Compare a matrix with a row for each value of all axes but one, and the same exchanged."""

    def at(entry: tuple[int, ...]) -> Any:
        hits = [own == entry[axis] for axis, own in value.coords.items()]
        return value.data[np.logical_and.reduce(hits)].sum()

    data = np.asarray(value.data, np.result_type(value.dtype, np.int8))
    for pair in exchanges(tensor) if len(data) else ():
        (one, other), here = pair, value.coords
        there = here | {one: here[other], other: here[one]}
        both = {axis: np.concatenate([here[axis], there[axis]]) for axis in sorted(here)}
        rows, height, of_rows = numbered([both[a] for a in both if a != other], 2 * len(data))
        columns, width, (of_columns,) = numbered([both[other]], 2 * len(data))
        signed = np.concatenate([data, -data if sign_of(pair) > 0 else data])
        gaps = csr(signed, rows, columns, (height, width)).tocoo()
        tolerance = _tolerance(data, SLAB, 0.0) if data.dtype.kind in "fc" else 0
        for place in np.flatnonzero(np.abs(gaps.data) > tolerance)[:1]:
            entry = [int(own[gaps.row[place]]) for own in of_rows]
            entry.insert(other, int(of_columns[gaps.col[place]]))
            raise _asymmetry(tensor, at, entry, pair)


def _tolerance(array: np.ndarray, entries: int, unit: float) -> float:
    def largest(slab: np.ndarray) -> float:
        sizes = np.abs(slab)
        top = sizes.max()
        return top if np.isfinite(top) else sizes.max(where=np.isfinite(sizes), initial=0)

    unit = unit or float(np.finfo(array.dtype).eps)
    return symmetry_tolerance(unit) * max(largest(array[p]) for p in slabs(array.shape, entries))


def _asymmetry(
    tensor: Tensor, at: Callable[[Any], Any], entry: list[int], pair: tuple[int, ...]
) -> TnetError:
    mirror, (first, second), anti = list(entry), pair, prefix(pair)
    mirror[first], mirror[second] = entry[second], entry[first]
    name = tensor.name
    return TnetError(
        f"{name} is declared {anti}symmetric in axes {first} and {second}, but {name}{entry} = "
        f"{at(tuple(entry))} and {name}{mirror} = {at(tuple(mirror))}. "
        f"{f'{anti}symmetrise'.capitalize()} the array or drop the declaration; "
        "check_symmetry=False skips this check."
    )
