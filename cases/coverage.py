"""Noisy data with known components, and how many standard errors a fit is from them."""

import numpy as np

from cases.measured import SAMPLES, unit_columns
from tnet_algos import cp, decompose, moments, planted, score


def array(shape, rank, noise=0.0, proportional=0.0):
    def make(rng):
        truth = planted(shape, rank, noise=noise, rng=rng)
        tensor = truth.tensor * (1 + proportional * rng.normal(size=shape))
        return lambda **more: cp(tensor, rank, tol="auto", **more), truth.weights, truth.factors

    return make


def counts(nonnegative=False, density=1.0):
    def make(rng):
        shape, weights = (12, 14, 16), rng.uniform(300, 900, 4)
        factors = [rng.gamma(1, size=(d, 4)) * (rng.random((d, 4)) < density) for d in shape]
        factors = [factor / np.linalg.norm(factor, axis=0) for factor in factors]
        tensor = rng.poisson(np.einsum("r,ir,jr,kr->ijk", weights, *factors))
        options = {"mask": rng.random(shape) > 0.3, "tol": "auto", "nonnegative": nonnegative}
        return lambda **more: cp(tensor, 4, **options, **more), weights, factors

    return make


def sources(dim, rank, order=3, repeats=1, samples=SAMPLES):
    def make(rng):
        mixing, size = unit_columns(dim, rank, rng), (samples, rank)
        # The cumulants are 2 for an exponential source, and 12 for a Laplace one at order 4.
        signals, cumulant = (
            (rng.exponential(size=size), 2) if order == 3 else (rng.laplace(size=size), 12)
        )
        moment = moments(np.repeat(signals @ mixing.T, repeats, axis=0), order)
        return lambda **more: decompose(moment, rank, **more), np.full(rank, cumulant), [mixing]

    return make


def distances(result, weights, factors):
    """Return how many standard errors each true weight, and each true loading, is from the fit."""
    matches = score(result, factors).matches
    assert (matches >= 0).all()
    found, errors = (
        each if isinstance(each, list) else [each]
        for each in (result.factors, result.factor_errors)
    )
    loadings = []
    for true, own, error in zip(factors, found, errors, strict=True):
        signs = np.sign((true * own[:, matches]).sum(axis=0))
        loadings.append((np.abs(own[:, matches] * signs - true) / error[:, matches]).ravel())
    gaps = np.abs(result.weights[matches] - weights)
    return gaps / result.weight_errors[matches], np.concatenate(loadings)
