"""Checking users' arrays against what a network declares."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet.backends.choice import example_length
from tnet.backends.numpy.helpers import distinct
from tnet.backends.numpy.sparse import Sparse
from tnet.compiler.setting import SMALL
from tnet.errors import TnetError, WrongTypeError, counted
from tnet.network.formula import Formula, needs_signs
from tnet.network.graph import Network
from tnet.runtime.sparse_arrays import sparse_copy

MOST_AXES = 64  # NumPy's limit
NOMINAL_SIZE = 32  # decides the order of a contraction whose sizes are not known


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


def copy_of(array: Any) -> Any:
    """Return a copy in C order. One of a broadcast array is broadcast too."""
    if isinstance(array, Sparse):
        return sparse_copy(array)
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


def semiring_dtype(semiring: str | None, dtype: np.dtype) -> np.dtype:
    """Return the dtype of the result in a semiring, whose zero only floats can hold."""
    if semiring and dtype.kind in "cO":
        raise WrongTypeError(
            f"The {semiring} semiring takes real numbers, not {dtype}. Convert them to floats."
        )
    return np.result_type(dtype, 1.0) if semiring else dtype


def check_no_nan(arrays: Iterable[Any], names: Iterable[str], semiring: str) -> None:
    """Refuse NaN, which a semiring's sums would pass over in silence."""
    for array, name in zip(arrays, names, strict=True):
        array = array.data if isinstance(array, Sparse) else array
        if math.isnan(np.vdot(array, array) if array.size <= SMALL else array.min()):
            zero = "inf" if semiring == "min-plus" else "-inf"
            raise TnetError(
                f"{name} holds NaN, which is no number of the {semiring} semiring. "
                f"For an entry that is ruled out, use {zero}."
            )


def refusing_nan(
    run: Callable[..., Any], names: Sequence[str], semiring: str
) -> Callable[..., Any]:
    """Return a function of some named arrays that first checks them for NaN."""

    def checked(*arrays: np.ndarray) -> Any:
        check_no_nan(arrays, names, semiring)
        return run(*arrays)

    return checked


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
