"""Independent components in closed form: the eigenvectors of one random slice over another."""

import numpy as np

from tnet_algos.arrays.algebra import cubic_form, normalised
from tnet_algos.networks import kernel


def from_slices(tensor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return as many columns as there are dimensions; exact if `tensor` has that rank."""
    first, second = kernel("slices")(T=tensor, G=rng.normal(size=(2, len(tensor))))
    values, vectors = np.linalg.eig(first @ np.linalg.pinv(second, hermitian=True))
    # Noise can turn two close eigenvalues complex; their plane is still right.
    directions = normalised(np.where(values.imag < 0, vectors.imag, vectors.real))
    overlaps = (directions.T @ directions) ** 3
    weights = np.linalg.lstsq(overlaps, cubic_form(tensor, directions))[0]
    return directions * np.cbrt(weights)
