"""Boosting: turning rough directions into accurate ones, and keeping one of each."""

import numpy as np

from tnet_algos.arrays.algebra import distinct, norm, normalised, power_step
from tnet_algos.networks import kernel

_STEPS = {3: 3, 2: 15}  # by the order of the subspace; an ascent on matrices is slower but cheaper
_SAME_COMPONENT = 0.8
_MOST_POWER_STEPS = 30


def boost_on_subspace(subspace: np.ndarray, directions: np.ndarray, most: int) -> np.ndarray:
    """Climb ‖Uᵀ x⊗ᵏ‖² from each direction, and return the `most` highest distinct summits."""
    order = subspace.ndim - 1
    ascent = kernel(f"ascent_order{order}", _STEPS[order]).bind(U=subspace)
    for _ in range(_STEPS[order]):
        gradients = ascent(X=directions)
        heights = (gradients * directions).sum(axis=0)
        directions = normalised(gradients)
    return distinct(directions, heights, _SAME_COMPONENT, most)


def boost_on_tensor(tensor: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Run the tensor power iteration, as the paper does."""
    for _ in range(_MOST_POWER_STEPS):
        previous, directions = directions, normalised(power_step(tensor, directions))
        if norm(directions - previous) < 1e-14:
            break
    return directions
