"""Boosting: turning rough directions into accurate ones, and keeping one of each."""

from functools import cache

import numpy as np

import tnet
from tnet_algos.arrays.algebra import distinct, norm, normalised, power_step

_STEPS, _STEPS_ON_MATRICES = 3, 15
_SAME_COMPONENT = 0.8
_IDENTICAL = 1 - 1e-9  # a cosine that differs from 1 by round-off
_MOST_POWER_STEPS = 30


def boost_on_subspace(
    subspace: np.ndarray, directions: np.ndarray, most: int, *, thin: bool = True
) -> np.ndarray:
    """Climb ‖Uᵀ x⊗ᵏ‖² from each direction, and return the `most` highest summits.

    If they are to be `thin`ned, those that are close to a higher one are left out.
    """
    order = subspace.ndim - 1
    ascent = _ascent_kernel(order).bind(U=subspace)
    for _ in range(_steps(order)):
        gradients = ascent(X=directions)
        heights = (gradients * directions).sum(axis=0)
        directions = normalised(gradients)
    return distinct(directions, heights, _SAME_COMPONENT if thin else _IDENTICAL, most)


def _steps(order: int) -> int:
    """An ascent on matrices is slower than one on larger tensors, but its steps are cheaper."""
    return _STEPS_ON_MATRICES if order == 2 else _STEPS


@cache
def _ascent_kernel(order: int) -> tnet.Kernel:
    return tnet.compile(ascent_network(order), calls=_steps(order), check_symmetry=False)


def ascent_network(order: int) -> tnet.Network | tnet.Formula:
    """Return the gradient of ‖Uᵀ x⊗ᵏ‖² for each column x: ``ascent_order3``, at any order k."""
    left, right = "abcefg"[:order], "ijkmop"[:order]
    factors = [f"U[{', '.join(left)}, r]", *(f"X[{leg}, l]" for leg in left[1:])]
    factors += [f"U[{', '.join(right)}, r]", *(f"X[{leg}, l]" for leg in right)]
    basis = tnet.Tensor("U", [*"d" * order, "n"], [range(order)])
    return tnet.parse(f"{basis}; tensor X[d, l]; y[a, l] = {' '.join(factors)}")


def boost_on_tensor(tensor: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Run the tensor power iteration, as the paper does."""
    for _ in range(_MOST_POWER_STEPS):
        previous, directions = directions, normalised(power_step(tensor, directions))
        if norm(directions - previous) < 1e-14:
            break
    return directions
