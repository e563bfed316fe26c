"""Planted tensors, and checks of a fit by NumPy alone."""

import warnings

import numpy as np

from tnet_algos import DecompositionWarning


def positive(shape, rank, rng, density=1.0):
    factors = [rng.uniform(0.1, 1, (side, rank)) for side in shape]
    return [factor * (rng.random(factor.shape) < density) for factor in factors]


def tensor_of(factors, weights=None):
    operands = [x for axis, factor in enumerate(factors) for x in (factor, [axis, 9])]
    weights = np.ones(factors[0].shape[1]) if weights is None else weights
    return np.einsum(*operands, weights, [9], list(range(len(factors))))


def with_noise(tensor, share, rng):
    return tensor + share * np.sqrt(np.mean(tensor**2)) * rng.normal(size=tensor.shape)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=DecompositionWarning):
        return function(*arguments, **options)


def assert_stationary(result, tensor, bounded, known=True, fixed=()):
    """No entry that is free to move in the direction of descent has a gradient."""
    factors = result.factors if isinstance(result.factors, list) else [result.factors] * tensor.ndim
    residual = (tensor - tensor_of(factors, result.weights)) * known
    for axis in set(range(tensor.ndim)) - set(fixed):
        others = [x for k, f in enumerate(factors) if k != axis for x in (f, [k, 9])]
        downhill = np.einsum(residual, list(range(tensor.ndim)), *others, [axis, 9])
        if axis in bounded:
            assert factors[axis].min() >= 0 and result.weights.min() >= 0
            downhill = np.where(factors[axis] > 0, downhill, np.maximum(downhill, 0))
        assert np.abs(downhill).max() < 1e-4 * np.linalg.norm(residual)
