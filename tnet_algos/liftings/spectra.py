"""Eigenvalues and norms of operators that are known only by their action."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from tnet_algos.liftings.definition import Lifting

ROUGH_VECTORS = 10  # that Lanczos holds for a rough norm; each may have millions of entries

_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 1e-2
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
        values, vectors = _by_lanczos(matrix, count, start, by_magnitude)
    top = np.argsort(-np.abs(values) if by_magnitude else -values, kind="stable")[:count]
    return values[top], vectors[:, top]


def self_adjoint(matrix: LinearOperator, lifting: Lifting) -> LinearOperator:
    """Return (M + Mᵀ)/2, which for most liftings is M itself; for a rectangular one, M Mᵀ."""
    if not lifting.is_square:
        return matrix @ matrix.H
    return matrix if lifting.is_mirrored else (matrix + matrix.H) / 2


def _by_lanczos(
    matrix: LinearOperator, count: int, start: np.ndarray, by_magnitude: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` top eigenpairs, in any order, with every copy of a repeated eigenvalue.

    Lanczos sees one direction of each eigenspace, that of its start, and finds others only through
    rounding. A lifting's symmetries repeat its eigenvalues. So those that are found are lowered to
    the last of them, and a new start looks for any that still stands above it.
    """
    which, height = ("LM", np.abs) if by_magnitude else ("LA", np.real)
    values, vectors = eigsh(matrix, count, which=which, v0=start, tol=_TOLERANCE)
    for shift in range(1, count):
        last = height(values).argmin()
        excess = aslinearoperator(vectors * (values - values[last])) @ aslinearoperator(vectors.T)
        (value,), vector = eigsh(
            matrix - excess, 1, which=which, v0=np.roll(start, shift), tol=_TOLERANCE
        )
        if height(value) <= height(values[last]) + _TOLERANCE * np.abs(values).max():
            break
        values[last], vectors[:, last] = value, vector[:, 0]
    return values, vectors


def spectral_norm(matrix: LinearOperator, rng: np.random.Generator, *, symmetric: bool) -> float:
    """Return the largest singular value."""
    values, _ = eigenpairs(matrix if symmetric else matrix.H @ matrix, 1, rng, by_magnitude=True)
    return float(abs(values[0]) ** (1 if symmetric else 0.5))


def rough_norm(matrix: LinearOperator, rng: np.random.Generator, *, symmetric: bool) -> float:
    """Return the largest singular value to about 1%, with few vectors in the matrix's own type."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.H
    square = matrix if symmetric else tall.H @ tall
    if (size := square.shape[0]) <= _SMALL:
        return spectral_norm(tall, rng, symmetric=symmetric)
    start = square @ rng.standard_normal(size).astype(matrix.dtype)
    if not start.any():
        return 0.0
    (value,) = eigsh(
        square, 1, ncv=ROUGH_VECTORS, v0=start, tol=_ROUGH_TOLERANCE, return_eigenvectors=False
    )
    return float(abs(value) ** (1 if symmetric else 0.5))
