"""Standard errors: how often they cover the truth, and what they cost."""

import warnings
from statistics import median

import numpy as np

from benchmarks.measure import print_table, timed
from benchmarks.measured_data import unit_columns
from tnet_algos import cp, decompose, moments, planted, score

DATA_SETS = 50
SAMPLES = 100_000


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


CASES = {
    "8 × 9 × 10 at rank 14, 2% noise": array((8, 9, 10), 14, noise=0.02),
    "12 × 14 × 16 at rank 5, noise 20% of each entry": array((12, 14, 16), 5, proportional=0.2),
    "Poisson counts, 30% missing": counts(),
    "The same, non-negative, with 30% of the loadings 0": counts(nonnegative=True, density=0.7),
    "15 exponential sources in 10 dimensions": sources(10, 15),
    "The same, each row ten times": sources(10, 15, repeats=10),
    "8 Laplace sources in 6 dimensions, order 4": sources(6, 8, order=4),
}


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


def cost(result, time):
    """Return the time of the errors over that of the rest."""
    own = sum(s.seconds for each in result.rounds for s in each.steps if s.name == "errors")
    return own / (time - own)


def coverage_row(name, make, seeds):
    weights, loadings, costs, infinite = [], [], [], 0
    for seed in seeds:
        fit, *truth = make(np.random.default_rng(seed))
        time, result = timed(lambda: fit(errors=True, rng=seed))  # noqa: B023
        costs.append(cost(result, time))
        # An infinite error covers anything, so those are counted apart.
        if np.isinf(result.weight_errors).any():
            infinite += 1
            continue
        for found, each in zip((weights, loadings), distances(result, *truth), strict=True):
            found.extend(each)
    shares = (f"{np.mean(np.array(each) <= 2):.1%}" for each in (weights, loadings))
    return [name, *shares, infinite, f"{median(costs):.2f}", f"{max(costs):.2f}", f"{costs[0]:.2f}"]


def large_row(shape, seed):
    truth = planted(shape, 353, noise=0.01, rng=seed)
    function = decompose if shape == 50 else cp
    time, result = timed(lambda: function(truth.tensor, 353, tol="auto", errors=True, rng=seed))
    factors = truth.factors if function is cp else [truth.factors]
    shares = (f"{np.mean(each <= 2):.1%}" for each in distances(result, truth.weights, factors))
    return [f"`{function.__name__}`", *shares, f"{cost(result, time):.2f}"]


def main(seed):
    warnings.simplefilter("ignore")
    seeds, covered = range(seed, seed + DATA_SETS), ["Weights covered", "Loadings covered"]
    header = ["Data", *covered, "Sets with infinite errors", "Median cost", "Highest", "First"]
    print_table(
        "Within two standard errors", header, (coverage_row(*case, seeds) for case in CASES.items())
    )
    rows = (large_row(shape, seed) for shape in (50, (50, 50, 50)))
    print_table("At (50, 353) with 1% noise", ["Function", *covered, "Cost"], rows)
