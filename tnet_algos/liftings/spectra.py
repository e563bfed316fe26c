"""Eigenvalues and norms of operators that are known only by their action."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

_TOLERANCE = 1e-7
_SMALL = 40  # ARPACK needs room; below this, and for most of a spectrum, columns are cheaper


def eigenpairs(
    matrix: LinearOperator, count: int, rng: np.random.Generator, *, by_magnitude: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` top eigenvalues of a symmetric operator, largest first, with vectors."""
    size = matrix.shape[0]
    start = rng.normal(size=size)
    if size <= max(_SMALL, 3 * count):
        values, vectors = np.linalg.eigh(matrix @ np.eye(size))
    elif not (matrix @ start).any():
        values, vectors = np.zeros(count), np.zeros((size, count))
    else:
        which = "LM" if by_magnitude else "LA"
        values, vectors = eigsh(matrix, count, which=which, v0=start, tol=_TOLERANCE)
    top = np.argsort(-np.abs(values) if by_magnitude else -values, kind="stable")[:count]
    return values[top], vectors[:, top]


def spectral_norm(matrix: LinearOperator, rng: np.random.Generator, *, symmetric: bool) -> float:
    """Return the largest singular value."""
    values, _ = eigenpairs(matrix if symmetric else matrix.H @ matrix, 1, rng, by_magnitude=True)
    return float(abs(values[0]) ** (1 if symmetric else 0.5))
