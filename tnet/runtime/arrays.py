"""Checking users' arrays against what a network declares."""

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet.backends.choice import example_length
from tnet.backends.numpy.helpers import SLAB, blocks, distinct
from tnet.errors import TnetError, WrongTypeError, counted
from tnet.network.formula import Formula, needs_signs
from tnet.network.graph import Network
from tnet.network.groups import prefix, sign_of
from tnet.network.tensor import Tensor

MOST_AXES = 64  # NumPy's limit
NOMINAL_SIZE = 32  # decides the order of a contraction whose sizes are not known
_ROUND_OFF = 256  # in units of the last place of the largest entry


def checked_dtype(dtype: DTypeLike) -> np.dtype:
    """Return a dtype that can be multiplied and added."""
    try:
        kind = np.dtype(dtype)
    except TypeError:
        raise WrongTypeError(
            f"{dtype!r} is not a dtype. Use one such as float32 or float64."
        ) from None
    if kind.kind not in "biufcO":
        raise WrongTypeError(
            f"Arrays of dtype {kind} cannot be contracted. Convert them to numbers."
        )
    return kind.newbyteorder("=")


def can_pack(dtype: np.dtype) -> bool:
    """Tell whether a dtype holds the means and weights of packing well enough."""
    return dtype.kind in "fc" and dtype.itemsize >= 4


def copy_of(array: np.ndarray) -> np.ndarray:
    """Return a copy in C order. One of a broadcast array is broadcast too."""
    copy = np.array(distinct(array), order="C")
    return copy if copy.shape == array.shape else np.broadcast_to(copy, array.shape)


def common_dtype(arrays: Iterable[np.ndarray]) -> np.dtype:
    """Return the dtype in which arrays are contracted, whatever the order; float64 for none."""
    return checked_dtype(np.result_type(*{array.dtype for array in arrays} or [np.float64]))


def computing_dtype(net: Network | Formula, dtype: np.dtype) -> np.dtype:
    """Return the dtype of the result, for arrays whose common one is `dtype`."""
    if not needs_signs(net):
        return dtype
    if isinstance(net, Formula) and net.has_fractions:
        return np.result_type(dtype, 1.0)
    return np.result_type(dtype, np.int64) if dtype.kind in "bu" else dtype


def sizes_from(
    net: Network | Formula, arrays: Mapping[str, Any], known: Mapping[str, int]
) -> dict[str, int]:
    """Return `known` with the sizes that the arrays show, which must agree.

    Symbolic lengths are compared as such, and then give way to numbers to plan for.
    """
    sizes = dict(known)
    witness = dict.fromkeys(known, "the sizes that were given")
    for name, array in arrays.items():
        tensor = net.tensors[name]
        if array.ndim != len(tensor.shape):
            raise TnetError(
                f"{name} has {counted(array.ndim, 'axis', 'axes')}, with shape "
                f"{tuple(array.shape)}, but is declared '{tensor}'. "
                f"Pass an array with {len(tensor.shape)}."
            )
        for axis, (size, length) in enumerate(zip(tensor.shape, array.shape, strict=True)):
            if isinstance(size, str):
                witness.setdefault(size, f"axis {axis} of {name}")
                expected, reason = sizes.setdefault(size, length), f"{size} is, by {witness[size]},"
            else:
                expected, reason = size, "it is declared as"
            if length != expected:
                raise TnetError(
                    f"Axis {axis} of {name} has length {length}, but {reason} {expected}. "
                    f"Pass an array that fits '{tensor}'; sizes are never broadcast."
                )
    examples = {name: example_length(length) for name, length in sizes.items()}
    sizes = {name: NOMINAL_SIZE if isinstance(n, str) else n for name, n in examples.items()}
    if isinstance(net, Formula):
        net.check_coefficients(sizes)
    return sizes


def symmetry_tolerance(unit: float) -> float:
    """Return the share of the largest entry that is round-off, where numbers are `unit` apart."""
    return min(_ROUND_OFF * unit, 1e-2)


def exchanges(tensor: Tensor) -> list[tuple[int, ...]]:
    """Return pairs of axes whose symmetry or antisymmetry implies all that is declared."""
    return [type(group)(pair) for group in tensor.groups for pair in pairwise(group)]


def check_symmetric(tensor: Tensor, array: np.ndarray, unit: float = 0.0) -> None:
    """Refuse an array that lacks its declared symmetry by more than round-off, or than `unit`'s."""
    if not array.size:
        return
    slabs = blocks(len(array), max(1, SLAB * len(array) // array.size))
    tolerance, signed = None, np.result_type(array, np.int8)
    for pair in exchanges(tensor):
        swapped = array.swapaxes(*pair)
        for rows in slabs:
            here, there = array[rows], swapped[rows]
            there = there if sign_of(pair) > 0 else np.negative(there, dtype=signed)
            if array.dtype.kind in "fc":
                tolerance = _tolerance(array, slabs, unit) if tolerance is None else tolerance
                with np.errstate(invalid="ignore", over="ignore"):
                    if np.abs(here - there).max() <= tolerance:
                        continue
                    # Part by part, since one of them may be infinite and the other NaN.
                    alike = partial(np.isclose, rtol=0, atol=tolerance, equal_nan=True)
                    wrong = ~(alike(here.real, there.real) & alike(here.imag, there.imag))
            else:
                wrong = here != there
            if wrong.any():
                entry = np.argwhere(wrong)[0].tolist()
                entry[0] += rows.start
                raise _asymmetry(tensor, array, entry, pair)


def _tolerance(array: np.ndarray, slabs: list[slice], unit: float) -> float:
    def largest(slab: np.ndarray) -> float:
        sizes = np.abs(slab)
        top = sizes.max()
        return top if np.isfinite(top) else sizes.max(where=np.isfinite(sizes), initial=0)

    unit = unit or float(np.finfo(array.dtype).eps)
    return symmetry_tolerance(unit) * max(largest(array[rows]) for rows in slabs)


def _asymmetry(
    tensor: Tensor, array: np.ndarray, entry: list[int], pair: tuple[int, ...]
) -> TnetError:
    mirror, (first, second), anti = list(entry), pair, prefix(pair)
    mirror[first], mirror[second] = entry[second], entry[first]
    name = tensor.name
    return TnetError(
        f"{name} is declared {anti}symmetric in axes {first} and {second}, but {name}{entry} = "
        f"{array[tuple(entry)]} and {name}{mirror} = {array[tuple(mirror)]}. "
        f"{f'{anti}symmetrise'.capitalize()} the array or drop the declaration; "
        "check_symmetry=False skips this check."
    )
