"""Lifting: the top eigenvectors of a lifting's flattening, by subspace iteration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import tnet
from tnet_algos.arrays.algebra import norm
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.signal import signal_sign
from tnet_algos.liftings.spectra import self_adjoint
from tnet_algos.networks.resources import Resources

ITERATIONS = 8
SPARE_COLUMNS = 20

_ROUND_OFF = 100  # units in the last place, after one application of a lifting


@dataclass(frozen=True)
class Eigenspace:
    """Eigenvalues (n,), and orthonormal eigenvectors as tensors (d, ..., d, n)."""

    values: np.ndarray
    vectors: np.ndarray

    def without_null(self) -> "Eigenspace":
        """Return it less the eigenvalues that are round-off, whose eigenvectors are arbitrary."""
        sizes = np.abs(self.values)
        kept = sizes >= _ROUND_OFF * np.finfo(sizes.dtype).eps * sizes.max()
        return Eigenspace(self.values[kept], self.vectors[..., kept])


def lift(
    lifting: Lifting,
    tensor: np.ndarray,
    rank: int,
    rng: np.random.Generator,
    resources: Resources,
    *,
    symmetric: bool = True,
) -> Eigenspace:
    """Return the top `rank` eigenpairs of the lifting of `tensor`, on symmetric tensors or all.

    Of a rectangular lifting M, they are those of M Mᵀ.
    """
    matrix = tnet.operator(
        lifting.network,
        lifting.arrays(tensor, rng),
        sizes=lifting.sizes(len(tensor), rank),
        symmetric=symmetric,
        applications=ITERATIONS,
        vectors=rank + SPARE_COLUMNS,
        # Off the symmetric tensors, the stored matrix would have all d^6 entries.
        store=None if symmetric else False,
        memory_limit=resources.memory_limit,
        check_symmetry=False,
        client=resources.client,
    )
    start = rng.normal(size=(matrix.shape[0], min(rank + SPARE_COLUMNS, matrix.shape[0])))
    apply = self_adjoint(matrix, lifting).matmat
    values, vectors = subspace_iteration(apply, start.astype(tensor.dtype), ITERATIONS)
    top = leading(values, lifting, len(tensor), rank)[:rank]
    return Eigenspace(values[top], matrix.unpack(vectors[:, top]))


def leading(values: np.ndarray, lifting: Lifting, dim: int, rank: int) -> np.ndarray:
    """Order eigenvalues from the signal down: by their sizes, if it may have either sign."""
    sign = signal_sign(lifting, dim, rank)
    return np.argsort(-sign * values if sign else -np.abs(values), kind="stable")


def subspace_iteration(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Ritz values and vectors after at most `iterations` applications."""
    image = start
    for _ in range(iterations):
        basis = _orthonormal(image)
        image = apply(basis)
        projected = basis.T @ image
        if norm(image - basis @ projected) <= _ROUND_OFF * np.finfo(image.dtype).eps * norm(image):
            break
    values, rotation = np.linalg.eigh((projected + projected.T) / 2)
    return values, basis @ rotation


def _orthonormal(block: np.ndarray) -> np.ndarray:
    """Orthonormalise through the Gram matrix where that is safe, as it is all GEMMs."""
    wide = block.astype(np.float64, copy=False)
    squares, rotation = np.linalg.eigh(wide.T @ wide)
    if squares[0] <= 1e-6 * squares[-1]:
        return np.linalg.qr(block)[0]
    return (wide @ (rotation / np.sqrt(squares))).astype(block.dtype, copy=False)
