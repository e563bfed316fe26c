"""Spectral truncation: clip the singular values of two flattenings of UVᵀ at 1.

Clipping a flattening N is multiplying it by min(1, (NᵀN)^(-1/2)) = I − SSᵀ, where S has a column
for each singular value above 1. The last two modes both lie in V, which absorbs that map. The
middle two straddle U and V, where absorbing it would multiply the rank, so S is kept beside them.
"""

import math
from dataclasses import dataclass

import numpy as np

import tnet
from tnet_algos.networks import kernel, network
from tnet_algos.spectral.lift import subspace_iteration

_SPARE_COLUMNS = 10
_ITERATIONS = 12
_LARGEST_DENSE = 256  # the side up to which a full eigendecomposition is as quick


@dataclass(frozen=True)
class Truncated:
    """UVᵀ times I − SSᵀ on its middle two modes: `left` is U, `right` is V and `excess` is S.

    If `symmetric`, U is symmetric in its first two modes and V in its last two.
    """

    left: np.ndarray
    right: np.ndarray
    excess: np.ndarray
    symmetric: bool


def truncate(left: np.ndarray, right: np.ndarray, *, symmetric: bool = False) -> Truncated:
    """Clip the flattenings {1,2,3,4}{5,6} and then {1,2,5,6}{3,4} of left · rightᵀ."""
    columns = left.reshape(-1, left.shape[-1])
    last = _excess("projection_gram", {"V": right, "H": columns.T @ columns}, symmetric)
    right = right - kernel("last_excess")(V=right, S=last)
    middle = _excess("middle_gram", {"U": left, "V": right}, symmetric=False)
    return Truncated(left, right, middle, symmetric)


def _excess(name: str, arrays: dict[str, np.ndarray], symmetric: bool) -> np.ndarray:
    """Return S, of shape (d, d, m), from the Gram matrix NᵀN of that name."""
    gram = tnet.operator(network(name), arrays, symmetric=symmetric, store=True)
    matrix = gram @ np.eye(gram.shape[1], dtype=gram.dtype)
    # No more eigenvalues exceed 1 than the trace, which is about n.
    most = math.ceil(matrix.trace()) + _SPARE_COLUMNS
    if len(matrix) <= max(_LARGEST_DENSE, 4 * most):
        squares, vectors = np.linalg.eigh(matrix)
    else:
        start = matrix[:, np.argsort(-matrix.diagonal())[:most]]
        squares, vectors = subspace_iteration(matrix.__matmul__, start, _ITERATIONS)
    over = squares > 1
    return gram.unpack(vectors[:, over] * np.sqrt(1 - squares[over] ** -0.5))
