"""FOOBI: the matrices of rank one in a subspace, by linear algebra alone.

From De Lathauwer, Castaing and Cardoso, "Fourth-order cumulant-based blind identification of
underdetermined mixtures" (IEEE Transactions on Signal Processing, 2007). The 2 × 2 minors of
Σ c_s U_s are linear in the matrix ccᵀ. They vanish on the span of the ccᵀ of the components, and
nowhere else as long as n (n − 1) ≤ d² (d² − 1) / 6. Two matrices of that span then give each c.
"""

import numpy as np
import scipy.linalg

import tnet
from tnet_algos.networks import kernel, network


def foobi(basis: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the n vectors (d, n) whose squares span an orthonormal `basis` (d, d, n)."""
    count = basis.shape[-1]
    detector = tnet.operator(
        network("rank_one_detector"), {"U": basis}, symmetric=True, store=True, check_symmetry=False
    )
    # The Gram matrix of the minors is a multiple of the identity less this one.
    size = detector.shape[0]
    _, null = scipy.linalg.eigh(detector @ np.eye(size), subset_by_index=(size - count, size - 1))
    pencil = detector.unpack(null @ rng.normal(size=(count, 2)))
    values, duals = scipy.linalg.eig(pencil[..., 0], pencil[..., 1])
    # Noise can make two eigenvalues a conjugate pair, whose two real parts span the same plane.
    mixes = pencil[..., 1] @ np.where(values.imag < 0, duals.imag, duals.real)
    sizes, vectors = np.linalg.eigh(kernel("mixtures")(U=basis, G=mixes.T))
    return vectors[np.arange(count), :, np.abs(sizes).argmax(axis=1)].T
