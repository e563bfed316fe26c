"""Rounding for liftings of order 4, which have no pair of modes to spare for a contraction."""

from dataclasses import replace
from typing import Any

import numpy as np

import tnet
from tnet_algos.arrays.algebra import normalised
from tnet_algos.liftings.definition import Lifting
from tnet_algos.networks import kernel
from tnet_algos.networks.resources import Resources
from tnet_algos.spectral.rounding import power_iteration, top_directions

_POWER_STEPS = 24


def round_eigenspace(subspace: np.ndarray, trials: int, rng: np.random.Generator) -> np.ndarray:
    """Return the top direction of each of `trials` random matrices in a subspace (d, d, n)."""
    mixes = rng.standard_normal((trials, subspace.shape[-1]), np.float32)
    return top_directions(normalised(kernel("mixtures")(U=subspace, G=mixes), axis=(1, 2)), rng)


def top_eigenmatrices(
    lifting: Lifting,
    tensor: np.ndarray,
    rank: int,
    trials: int,
    rng: np.random.Generator,
    resources: Resources,
) -> np.ndarray:
    """Return the top eigenvector of R M R as a matrix, for `trials` draws of the Gaussians."""
    dim = len(tensor)
    net = _per_trial(lifting)
    draws = {name: rng.standard_normal((dim, trials), np.float32) for name in lifting.gaussians}
    lifted = tnet.compile(
        net,
        lifting.sizes(dim, rank),
        calls=_POWER_STEPS,
        memory_limit=resources.memory_limit,
        check_symmetry=False,
        client=resources.client,
    ).bind(**{lifting.tensor: tensor}, **draws)

    def apply(matrices: np.ndarray) -> np.ndarray:
        return isotropic(np.moveaxis(lifted(np.moveaxis(isotropic(matrices), 0, -1)), -1, 0))

    return power_iteration(apply, rng.standard_normal((trials, dim, dim), np.float32), _POWER_STEPS)


def random_matrices(dim: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return what `top_eigenmatrices` would, for a lifting that knows nothing of T."""
    return normalised(isotropic(rng.standard_normal((count, dim, dim), np.float32)), axis=(1, 2))


def principal_subspace(matrices: np.ndarray, rank: int) -> np.ndarray:
    """Return an orthonormal basis (d, d, rank) for the main directions among some matrices."""
    rows = matrices.reshape(len(matrices), -1)
    vectors = np.linalg.eigh(rows.T @ rows)[1][:, -rank:]
    return vectors.reshape(*matrices.shape[1:], -1)


def isotropic(matrices: np.ndarray) -> np.ndarray:
    """Apply the paper's R = √2 (E aaᵀ ⊗ aaᵀ)^(+1/2): symmetrise, and shrink the trace."""
    return kernel("isotropy")(X=matrices)


def _per_trial(lifting: Lifting) -> tnet.Formula:
    """Return the applied lifting, with Gaussian vectors of its own for each vector in the block."""
    formula = lifting.formula.applied(symmetric=True).expanded()
    trial, count = formula.output[-1], formula.shape[-1]
    draws = {name: tnet.Tensor(name, ("d", count)) for name in lifting.gaussians}

    def own(node: Any) -> Any:
        drawn = draws.get(node.tensor.name)
        return replace(node, tensor=drawn, indices=(*node.indices, trial)) if drawn else node

    terms = tuple(replace(term, nodes=tuple(map(own, term.nodes))) for term in formula.terms)
    inputs = tuple({**formula.tensors, **draws}.values())
    return replace(formula, inputs=inputs, equations=(replace(formula.result, terms=terms),))
