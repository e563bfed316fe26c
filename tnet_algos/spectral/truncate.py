"""Spectral truncation: clip the singular values of two flattenings of UVᵀ at 1.

Clipping a flattening N is multiplying it by min(1, (NᵀN)^(-1/2)), a map on two modes. The last two
modes both lie in V, which absorbs that map. The middle two straddle U and V, where absorbing it
would raise the rank d²-fold, so it is kept beside them.
"""

from dataclasses import dataclass

import numpy as np

from tnet_algos.networks import kernel


@dataclass(frozen=True)
class Truncated:
    """The order-6 tensor with entries Σ left[a,b,s,r] right[t,j,k,r] middle[s,t,c,i]."""

    left: np.ndarray
    right: np.ndarray
    middle: np.ndarray


def truncate(left: np.ndarray, right: np.ndarray) -> Truncated:
    """Clip the flattenings {1,2,3,4}{5,6} and then {1,2,5,6}{3,4} of left · rightᵀ."""
    columns = left.reshape(-1, left.shape[-1])
    gram = kernel("projection_gram")(V=right, H=columns.T @ columns)
    right = np.ascontiguousarray(kernel("projection_apply")(V=right, P=_clipping(gram)))
    return Truncated(left, right, _clipping(kernel("middle_gram")(U=left, V=right)))


def _clipping(gram: np.ndarray) -> np.ndarray:
    """Return min(1, gram^(-1/2)) for a Gram matrix over pairs of indices."""
    side = len(gram) ** 2
    squares, vectors = np.linalg.eigh(gram.reshape(side, side))
    over = squares > 1
    excess = (vectors[:, over] * (1 - squares[over] ** -0.5)) @ vectors[:, over].T
    return (np.eye(side, dtype=gram.dtype) - excess).reshape(gram.shape)
