"""Reading the arguments of `einsum` as NumPy and opt_einsum do."""

import operator
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from tnet.errors import TnetError, WrongTypeError
from tnet.network.subscripts import Labels, Subscripts
from tnet.runtime.arrays import common_dtype

_CASTINGS = ("no", "equiv", "safe", "same_kind", "unsafe")


def labels_and_arrays(operands: Sequence[Any]) -> tuple[str | Subscripts, Sequence[Any]]:
    """Separate the labels from the arrays, in either calling convention."""
    if len(operands) < 2:
        raise TnetError("einsum takes subscripts and arrays, as in einsum('ij,j->i', A, x).")
    if isinstance(text := operands[0], str | bytes):
        return text if isinstance(text, str) else text.decode(errors="replace"), operands[1:]
    pairs = len(operands) // 2 * 2
    output = _labels(operands[-1]) if len(operands) > pairs else None
    return Subscripts(tuple(map(_labels, operands[1:pairs:2])), output), operands[:pairs:2]


def _labels(given: Any) -> Labels:
    try:
        labels = tuple([_label(label) for label in given])
        hash(labels)
    except TypeError:
        raise WrongTypeError(
            f"Each array is followed by a list of its labels, such as [0, 1, ...], not {given!r}."
        ) from None
    return labels


def _label(label: Any) -> Hashable:
    if not isinstance(label, Integral):
        return label
    if (number := operator.index(label)) < 0:
        # Others read a negative label as a place in the output, so any guess here could be wrong.
        raise TnetError(f"Integer labels must be non-negative, not {number}. Renumber them.")
    return number


def broadcast_sizes(
    inputs: Sequence[Sequence[str]], shapes: Sequence[Sequence[int]]
) -> dict[str, int]:
    """Return the length of each index; 1 gives way to any other."""
    sizes: dict[str, int] = {}
    for place, (indices, shape) in enumerate(zip(inputs, shapes, strict=True)):
        own: dict[str, int] = {}
        for axis, (index, length) in enumerate(zip(indices, shape, strict=True)):
            if own.setdefault(index, length) != length:
                raise TnetError(
                    f"Operand {place} repeats the label {index!r} on axes of lengths "
                    f"{own[index]} and {length}. A diagonal needs equal lengths."
                )
            if sizes.get(index, 1) == 1:
                sizes[index] = length
            elif length not in (1, sizes[index]):
                raise TnetError(
                    f"Axis {axis} of operand {place} (label {index!r}) has length {length}, but "
                    f"an earlier operand gives it {sizes[index]}. Lengths must be equal, or 1."
                )
    return sizes


def computing_dtype(
    arrays: Sequence[np.ndarray], out: np.ndarray | None, dtype: np.dtype | None, casting: Any
) -> np.dtype:
    """Return the type to compute in, if the rule `casting` allows the conversions."""
    if casting not in _CASTINGS:
        raise TnetError(f"casting must be one of {', '.join(_CASTINGS)}, not {casting!r}.")
    outs = [] if out is None else [out]
    kind = common_dtype([*arrays, *outs]) if dtype is None else dtype
    for array in arrays:
        check_cast(array.dtype, kind, casting)
    return kind


def check_cast(source: np.dtype, target: np.dtype, casting: Any) -> None:
    """Refuse a conversion that the rule forbids."""
    if source != target and not np.can_cast(source, target, casting):
        raise WrongTypeError(
            f"Cannot cast {source} to {target} under the rule {casting!r}. "
            "Use a wider dtype, or pass casting='same_kind' or 'unsafe'."
        )


def store(result: np.ndarray, out: np.ndarray, casting: Any) -> None:
    """Copy a result into `out`.

    NumPy's searches for a path skip the rule of casting here. That is allowed if no value changes.
    """
    allowed = np.can_cast(result.dtype, out.dtype, casting)
    if not allowed and not np.array_equal(result.real.astype(out.dtype), result):
        check_cast(result.dtype, out.dtype, casting)
    np.copyto(out, result, casting="unsafe")


def memory_order(order: str | None, arrays: Sequence[np.ndarray]) -> Any:
    """Return "C" or "F", or "K" where any order serves."""
    letter = "K" if order is None else str(order).upper()
    if letter not in ("K", "C", "F", "A"):
        raise TnetError(f"order must be 'K', 'C', 'F' or 'A', not {order!r}.")
    if letter == "A":
        return "F" if all(type(a) is np.ndarray and a.flags.f_contiguous for a in arrays) else "C"
    return letter
