"""Small operations on symmetric tensors and on matrices of column vectors."""

import itertools
import math

import numpy as np

from tnet_algos.networks import kernel


def sum_of_cubes(columns: np.ndarray) -> np.ndarray:
    """Return Σ b⊗³ over the columns b."""
    return kernel("sum_of_cubes")(B=columns)


def in_basis(tensor: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return the tensor whose components are `matrix` times those of `tensor`."""
    return np.ascontiguousarray(kernel("change_of_basis")(T=tensor, W=matrix))


def power_step(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return T(·, b, b) for each column b."""
    return kernel("power_step")(T=tensor, B=columns)


def cubic_form(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return T(b, b, b) for each column b."""
    return (power_step(tensor, columns) * columns).sum(axis=0)


def symmetric_part(tensor: np.ndarray) -> np.ndarray:
    """Return the mean over all orders of the three axes."""
    total = np.zeros(tensor.shape, tensor.dtype)
    for axes in itertools.permutations(range(3)):
        total += tensor.transpose(axes)
    return total / 6


def symmetric_dimension(dim: int) -> int:
    """Return the number of free entries of a symmetric tensor."""
    return math.comb(dim + 2, 3)


def highest_unique_rank(dim: int) -> int:
    """Return the highest rank up to which generic components are determined by their tensor.

    The components need fewer parameters than the tensor has entries; as many will do in dimensions
    1, 2 and 4. Nine components in six dimensions are the one exception below that line.
    """
    if dim == 6:
        return 8
    return (symmetric_dimension(dim) - (dim not in (1, 2, 4))) // dim


def norm(array: np.ndarray) -> float:
    """Return the root of the sum of squares."""
    return float(np.linalg.norm(array))


def lengths(columns: np.ndarray) -> np.ndarray:
    """Return the length of each column."""
    return np.linalg.norm(columns, axis=0)


def normalised(array: np.ndarray, axis: int | tuple[int, int] = 0) -> np.ndarray:
    """Scale to unit length along `axis`; what is zero stays zero."""
    size = np.linalg.norm(array, axis=axis, keepdims=True)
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
