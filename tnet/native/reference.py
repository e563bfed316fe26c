"""What stages mean, in NumPy. It serves empty arrays, and a cluster's workers that lack LLVM."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tnet.backends.numpy.semirings import BY_NAME
from tnet.native.stages import Axes, Binary, Operand, Stage

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply}


@np.errstate(all="ignore")  # as in the generated code
def evaluated(stages: Sequence[Stage], inputs: Sequence[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Return the target of the last stage."""
    arrays = list(inputs)
    for stage in stages:
        (target, value, semiring), sides = stage, [stage.value]
        ring = BY_NAME[semiring] if semiring else None
        operators = _OPERATORS if ring is None else {"+": ring.plus, "*": ring.times}
        if isinstance(value, Binary) and value.operator == "*":
            sides = [value.left, value.right]
        factors = [_value(each, arrays, operators) for each in sides]
        if ring is None:
            total = np.einsum(*[x for each in factors for x in each], target.axes, optimize=True)
        else:
            # One more axis keeps a product of two numbers an array.
            axes = (*target.axes, *stage.summed, -1)
            summed = tuple(range(len(target.axes), len(axes)))
            total = ring.sum(summed, *(_spread(*each, axes) for each in factors)).squeeze(summed)
        arrays.append(np.array(total, dtype, order="C"))
    return arrays[-1]


def _value(
    value: Operand | Binary, arrays: Sequence[np.ndarray], operators: Mapping[str, Any]
) -> tuple[np.ndarray, Axes]:
    if isinstance(value, Operand):
        return _read(value, arrays)
    sides = _value(value.left, arrays, operators), _value(value.right, arrays, operators)
    axes = tuple(dict.fromkeys(sides[0][1] + sides[1][1]))
    left, right = (_spread(array, own, axes) for array, own in sides)
    return operators[value.operator](left, right), axes


def _read(operand: Operand, arrays: Sequence[np.ndarray]) -> tuple[np.ndarray, Axes]:
    array, axes = arrays[operand.array], operand.axes
    if operand.places is None:
        return array, axes
    start = axes.index(operand.source[0])
    stop, places = start + len(operand.source), arrays[operand.places.array]
    lead, trail = array.shape[:start], array.shape[stop:]
    axes = axes[:start] + operand.places.axes + axes[stop:]
    if not (length := math.prod(array.shape[start:stop])):
        return np.zeros(lead + places.shape + trail, array.dtype), axes
    return array.reshape(*lead, length, *trail).take(places, start), axes


def _spread(array: np.ndarray, own: Axes, axes: Axes) -> np.ndarray:
    """Return a view with one dimension for each of the `axes`."""
    ordered = np.asarray(np.einsum(array, own, [axis for axis in axes if axis in own]))
    return np.expand_dims(ordered, [place for place, axis in enumerate(axes) if axis not in own])
