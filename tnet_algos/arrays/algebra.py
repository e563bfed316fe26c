"""Small operations on symmetric tensors and on matrices of column vectors."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tnet_algos.networks import kernel

_POWER_STEPS = 30  # about what one power iteration takes


def sum_of_cubes(columns: np.ndarray) -> np.ndarray:
    """Return Σ b⊗³ over the columns b."""
    return kernel("sum_of_cubes")(B=columns)


def power_step(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return T(·, b, b) for each column b."""
    return kernel("power_step", _POWER_STEPS)(T=tensor, B=columns)


def cubic_form(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return T(b, b, b) for each column b."""
    return (power_step(tensor, columns) * columns).sum(axis=0)


def symmetric_part(tensor: np.ndarray, groups: Iterable[Sequence[int]] | None = None) -> np.ndarray:
    """Return the mean over all orders of the axes, or of those within each group."""
    groups = [range(tensor.ndim)] if groups is None else list(groups)
    total, orders = sum_over_orders(tensor, groups), (math.factorial(len(g)) for g in groups)
    return total if total is tensor else np.divide(total, math.prod(orders), out=total)


def sum_over_orders(tensor: np.ndarray, groups: Iterable[Sequence[int]]) -> np.ndarray:
    """Return the sum over all orders of the axes within each group."""
    for group in groups:
        # The sum over k axes is that over k - 1, with the last swapped into each place.
        for count in range(1, len(group)):
            total = tensor.copy()
            for axis in group[:count]:
                total += tensor.swapaxes(axis, group[count])
            tensor = total
    return tensor


def norm(array: np.ndarray) -> float:
    """Return the root of the sum of squares."""
    return (
        math.sqrt(np.vdot(array, array))
        if array.flags.c_contiguous
        else float(np.linalg.norm(array))
    )


def lengths(columns: np.ndarray) -> np.ndarray:
    """Return the length of each column."""
    return np.sqrt(np.square(columns).sum(axis=0))


def normalised(array: np.ndarray, axis: int | tuple[int, int] = 0) -> np.ndarray:
    """Scale to unit length along `axis`; what is zero stays zero."""
    size = np.sqrt(np.square(array).sum(axis=axis, keepdims=True))
    return array / np.where(size > 0, size, 1)


def distinct(directions: np.ndarray, scores: np.ndarray, above: float, most: int) -> np.ndarray:
    """Return unit columns by falling score, less those that correlate `above` with one kept."""
    ranked = directions[:, np.argsort(-scores, kind="stable")]
    available = lengths(ranked) > 0
    kept: list[int] = []
    while len(kept) < most and available.any():
        kept.append(int(available.argmax()))
        available &= np.abs(ranked[:, kept[-1]] @ ranked) <= above
    return ranked[:, kept]


def weyl_sequence(count: int, first: int = 0) -> np.ndarray:
    """Return the fractional parts of k²√2. They need no seed, and share no period with data."""
    return np.arange(first, first + count) ** 2 * 2**0.5 % 1
