"""Gaussian rounding: contract two modes with a random matrix, and take the top eigenvector."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

import tnet
from tnet_algos.arrays.algebra import normalised
from tnet_algos.networks import kernel, network
from tnet_algos.spectral.truncate import Truncated

POWER_STEPS = 6

_SINGULAR_STEPS = 6
_TRIALS_PER_COMPONENT = (8, 32)  # the least and the most; d² trials in all where that is between
_FEWEST_TRIALS = 64


def trial_count(dim: int, rank: int) -> int:
    """Return how many random contractions to try."""
    least, most = (each * rank for each in _TRIALS_PER_COMPONENT)
    return max(_FEWEST_TRIALS, least, min(dim**2, most))


def gaussian_rounding(lifted: Truncated, trials: int, rng: np.random.Generator) -> np.ndarray:
    """Return one unit column per trial."""
    shape = (trials, *lifted.left.shape[:2])
    gaussians, start = rng.standard_normal((2, *shape), np.float32)
    contracted = _rounding_kernel(lifted.symmetric).bind(G=gaussians, U=lifted.left, V=lifted.right)

    def apply(matrices: np.ndarray) -> np.ndarray:
        images = contracted(X=matrices)
        return images - kernel("middle_excess", POWER_STEPS)(X=images, S=lifted.excess)

    return top_directions(power_iteration(apply, start, POWER_STEPS), rng)


@cache
def _rounding_kernel(symmetric: bool) -> tnet.Kernel:
    """Compile the rounding network, telling the compiler of any symmetry in U and V."""
    net = network("rounding")
    groups = {"U": [(0, 1)], "V": [(1, 2)]} if symmetric else {}
    tensors = {
        name: tnet.Tensor(name, t.shape, groups.get(name, [])) for name, t in net.tensors.items()
    }
    nodes = tuple(replace(node, tensor=tensors[node.tensor.name]) for node in net.nodes)
    return tnet.compile(replace(net, nodes=nodes), calls=POWER_STEPS, check_symmetry=False)


def power_iteration(
    apply: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray, steps: int
) -> np.ndarray:
    """Iterate a map on a stack of matrices, each kept at unit norm."""
    for _ in range(steps):
        matrices = normalised(apply(matrices), axis=(1, 2))
    return matrices


def top_directions(matrices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the top right singular vector of each matrix, as a column."""
    step = kernel("singular_step", _SINGULAR_STEPS).bind(X=matrices)
    rows = rng.standard_normal(matrices.shape[:2], np.float32)
    for _ in range(_SINGULAR_STEPS):
        rows = normalised(step(B=rows), axis=1)
    return rows.T
