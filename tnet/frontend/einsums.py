"""A drop-in for `numpy.einsum`."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet.errors import TnetError
from tnet.frontend.arrays import as_array, checked_dtype, common_dtype
from tnet.frontend.kernels import Kernel
from tnet.frontend.programs import Target
from tnet.network.graph import Network, Node
from tnet.network.subscripts import Labels, Subscripts, squeezed
from tnet.network.tensor import Tensor
from tnet.planner.find import find_order
from tnet.planner.request import Path, Request
from tnet.planner.searches import exhaustive
from tnet.planner.searches.given import checked_path

_WORTH_A_LONG_SEARCH = 10**8  # multiplications


def einsum(
    *operands: Any,
    out: np.ndarray | None = None,
    dtype: DTypeLike | None = None,
    order: str | None = "K",
    casting: Any = "safe",
    optimize: Any = True,
) -> Any:
    """Evaluate an Einstein sum as `numpy.einsum` does, by a plan that is found once per shape.

    Parameters
    ----------
    *operands
        Subscripts and arrays, or arrays interleaved with lists of integer labels, of which there
        may be any number. An array that is passed twice is one tensor, so work on it is shared.
    out : ndarray, optional
        Where to put the result. It may overlap an input.
    dtype : data-type, optional
        The type in which to compute. By default the common type of the operands and `out`.
    order : {"K", "C", "F", "A"}
        The memory order of the result; ``"K"`` takes the cheapest.
    casting : str
        The conversions that are allowed, as in `numpy.can_cast`.
    optimize : bool, str or path
        A path is followed. Any other value is accepted and has no effect.

    Returns
    -------
    ndarray or scalar
        Never a view of an input.

    Examples
    --------
    >>> einsum("ij,j", [[1, 2], [3, 4]], [1, 1])
    array([3, 7])
    >>> int(einsum([2, 3], [100], [4], [100], []))
    20
    """
    subscripts, values = _split(operands)
    first_place = {id(value): place for place, value in reversed(list(enumerate(values)))}
    copies = tuple([first_place[id(value)] for value in values])
    arrays = {place: as_array(values[place], f"Operand {place}") for place in dict.fromkeys(copies)}
    shapes = tuple([arrays[place].shape for place in copies])
    follows = isinstance(optimize, list | tuple) and not any(
        isinstance(step, int | float) for step in optimize
    )
    recipe = _recipe(
        subscripts, shapes, copies, checked_path(optimize, len(values)) if follows else None
    )
    if out is not None and (not isinstance(out, np.ndarray) or out.shape != recipe.shape):
        raise TnetError(f"out= must be an array of shape {recipe.shape}, not {np.shape(out)}.")
    kind = _computing_dtype(list(arrays.values()), out, dtype, casting)
    layout = _layout(order, list(arrays.values()))

    if recipe.kernel is None:
        result = np.zeros(recipe.shape, kind)
    else:
        inputs = [array.squeeze().astype(kind, copy=False) for array in arrays.values()]
        result = recipe.kernel(*inputs).reshape(recipe.shape)
    if out is not None:
        np.copyto(out, result, casting="unsafe")
        return out
    return np.asarray(result, order=layout) if recipe.shape else result[()]


@dataclass(frozen=True)
class _Recipe:
    """A kernel on the operands without their axes of length 1; None if an axis is empty."""

    kernel: Kernel | None
    shape: tuple[int, ...]


@lru_cache(maxsize=512)
def _recipe(
    subscripts: str | Subscripts,
    shapes: tuple[tuple[int, ...], ...],
    copies: tuple[int, ...],
    path: Path | None,
) -> _Recipe:
    parsed = Subscripts.parse(subscripts) if isinstance(subscripts, str) else subscripts
    inputs, output = parsed.indices([len(shape) for shape in shapes])
    sizes = _broadcast_sizes(inputs, shapes)
    shape = tuple(sizes[index] for index in output)
    if 0 in sizes.values():
        return _Recipe(None, shape)
    nodes = tuple(
        squeezed(Node(Tensor(f"operand{copy}", lengths), indices), among=indices)
        for copy, indices, lengths in zip(copies, inputs, shapes, strict=True)
    )
    request = Request(Network(nodes, tuple(i for i in output if sizes[i] != 1)), path=path)
    if path is None and len(nodes) > exhaustive.MOST_LEAVES:
        greedy = find_order(replace(request, budget=0))
        work = sum(request.volume(axes) for step in greedy.contractions for axes in step.work)
        request = replace(request, path=greedy.path) if work < _WORTH_A_LONG_SEARCH else request
    return _Recipe(Kernel(request, Target(), check_symmetry=False), shape)


def _broadcast_sizes(
    inputs: Sequence[Sequence[str]], shapes: Sequence[Sequence[int]]
) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for place, (indices, shape) in enumerate(zip(inputs, shapes, strict=True)):
        own: dict[str, int] = {}
        for axis, (index, length) in enumerate(zip(indices, shape, strict=True)):
            if own.setdefault(index, length) != length:
                raise TnetError(
                    f"Operand {place} repeats a label on axes of lengths {own[index]} and "
                    f"{length}. A diagonal needs equal lengths."
                )
            if sizes.get(index, 1) == 1:
                sizes[index] = length
            elif length not in (1, sizes[index]):
                raise TnetError(
                    f"Axis {axis} of operand {place} (label {index}) has length {length}, but an "
                    f"earlier operand gives it {sizes[index]}. Lengths must be equal, or 1."
                )
    return sizes


def _split(operands: Sequence[Any]) -> tuple[str | Subscripts, Sequence[Any]]:
    """Separate the labels from the arrays, in either calling convention."""
    if len(operands) < 2:
        raise TnetError("einsum takes subscripts and arrays, as in einsum('ij,j->i', A, x).")
    if isinstance(operands[0], str | bytes):
        text = operands[0]
        return text if isinstance(text, str) else text.decode(errors="replace"), operands[1:]
    pairs = len(operands) // 2 * 2
    output = _labels(operands[-1]) if len(operands) > pairs else None
    return Subscripts(tuple(map(_labels, operands[1:pairs:2])), output), operands[:pairs:2]


def _labels(labels: Any) -> Labels:
    try:
        read = tuple(label if label is ... else operator.index(label) for label in labels)
        if all(label is ... or label >= 0 for label in read):
            return read
    except TypeError:
        pass
    raise TnetError(
        f"Each array is followed by a list of non-negative integers and '...', not {labels!r}."
    )


def _computing_dtype(
    arrays: list[np.ndarray], out: np.ndarray | None, dtype: DTypeLike | None, casting: Any
) -> np.dtype:
    outs = [] if out is None else [out]
    kind = common_dtype(arrays + outs) if dtype is None else checked_dtype(dtype)
    casts = [(array.dtype, kind) for array in arrays] + [(kind, array.dtype) for array in outs]
    for source, target in casts:
        if source != target and not np.can_cast(source, target, casting):
            raise CastingError(
                f"Cannot cast {source} to {target} under the rule {casting!r}. "
                "Use a wider dtype, or pass casting='same_kind' or 'unsafe'."
            )
    return kind


class CastingError(TnetError, TypeError):
    """A forbidden conversion. It is a TypeError too, as in NumPy."""


def _layout(order: str | None, arrays: list[np.ndarray]) -> Any:
    letter = "K" if order is None else str(order).upper()
    if letter not in ("K", "C", "F", "A"):
        raise TnetError(f"order must be 'K', 'C', 'F' or 'A', not {order!r}.")
    if letter == "A":
        return "F" if all(array.flags.f_contiguous for array in arrays) else "C"
    return letter
