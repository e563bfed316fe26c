"""Spectral truncation: clip the singular values of two flattenings of UVᵀ at 1.

Clipping a flattening N is multiplying it by min(1, (NᵀN)^(-1/2)), a map on two modes. The last two
modes both lie in V, which absorbs that map. The middle two straddle U and V, where absorbing it
would raise the rank d²-fold, so it is kept beside them.
"""

from dataclasses import dataclass

import numpy as np

import tnet
from tnet_algos.networks import kernel, network


@dataclass(frozen=True)
class Truncated:
    """The order-6 tensor with entries Σ left[a,b,s,r] right[t,j,k,r] middle[s,t,c,i]."""

    left: np.ndarray
    right: np.ndarray
    middle: np.ndarray


def truncate(left: np.ndarray, right: np.ndarray, *, symmetric: bool = False) -> Truncated:
    """Clip the flattenings {1,2,3,4}{5,6} and then {1,2,5,6}{3,4} of left · rightᵀ.

    `symmetric` promises that `right` is symmetric in its last two modes, which halves a side.
    """
    columns = left.reshape(-1, left.shape[-1])
    clipping = _clipping("projection_gram", {"V": right, "H": columns.T @ columns}, symmetric)
    right = np.ascontiguousarray(kernel("projection_apply")(V=right, P=clipping))
    return Truncated(left, right, _clipping("middle_gram", {"U": left, "V": right}, False))


def _clipping(name: str, arrays: dict[str, np.ndarray], symmetric: bool) -> np.ndarray:
    """Return min(1, gram^(-1/2)), of shape (d, d, d, d), for the Gram matrix of that name."""
    gram = tnet.operator(network(name), arrays, symmetric=symmetric, store=True)
    squares, vectors = np.linalg.eigh(gram @ np.eye(gram.shape[1], dtype=gram.dtype))
    over = squares > 1
    shrunk = gram.unpack(vectors[:, over] * np.sqrt(1 - squares[over] ** -0.5))
    dim = len(shrunk)
    shrunk = shrunk.reshape(dim * dim, -1)
    return (np.eye(dim * dim, dtype=gram.dtype) - shrunk @ shrunk.T).reshape((dim,) * 4)
