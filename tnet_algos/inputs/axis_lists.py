"""The arguments that name axes: by their numbers, or by their names where there are labels."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.labels import Labels, listed, quoted


def checked_axis(axis: Any, argument: str, order: int, labels: Labels) -> int:
    """Return an axis's number, from 0."""
    if isinstance(axis, str) and axis in labels:
        return list(labels).index(axis)
    if isinstance(axis, Integral) and not isinstance(axis, bool) and -order <= int(axis) < order:
        return int(axis) % order
    by_name = f", or one of the names {listed(list(labels))}" * bool(labels)
    raise TnetError(
        f"{argument} names the axis {quoted(axis)}, which T does not have. "
        f"Give a number from 0 to {order - 1}{by_name}."
    )


def checked_axis_list(axes: Any, argument: str, order: int, labels: Labels) -> list[int]:
    """Return the numbers of some axes. True stands for all, and False or None for none."""
    if axes is None or isinstance(axes, bool | np.bool_):
        return list(range(order if axes else 0))
    if isinstance(axes, str) or not isinstance(axes, Iterable) or getattr(axes, "ndim", 1) != 1:
        raise TnetError(f"{argument} takes a list of axes, as in [1, 2], not {quoted(axes)}.")
    return [checked_axis(axis, argument, order, labels) for axis in axes]
