"""Standard errors: how often they cover the truth, and what they cost."""

import warnings
from statistics import median

import numpy as np

from benchmarks.measure import print_table, timed
from cases.coverage import array, counts, distances, sources
from tnet_algos import cp, decompose, planted

DATA_SETS = 50


CASES = {
    "8 × 9 × 10 at rank 14, 2% noise": array((8, 9, 10), 14, noise=0.02),
    "12 × 14 × 16 at rank 5, noise 20% of each entry": array((12, 14, 16), 5, proportional=0.2),
    "Poisson counts, 30% missing": counts(),
    "The same, non-negative, with 30% of the loadings 0": counts(nonnegative=True, density=0.7),
    "15 exponential sources in 10 dimensions": sources(10, 15),
    "The same, each row ten times": sources(10, 15, repeats=10),
    "8 Laplace sources in 6 dimensions, order 4": sources(6, 8, order=4),
}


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
