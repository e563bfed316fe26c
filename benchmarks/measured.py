"""Inexact tensors: whether the rank is found, and how good a fit at a given rank is."""

import warnings
from statistics import median

import numpy as np
from tensorly.decomposition import parafac

from benchmarks.measure import print_table, seconds, timed
from cases import measured as data
from tnet_algos import DecompositionWarning, decompose, score

RUNS = 10
PEER_RUNS = 5
CANCELS = 3  # times ‖T‖: a weight from which a peer's run is left out

CASES = [
    ("exponential sources", data.sources, 10, 15),
    ("exponential sources", data.sources, 20, 40),
    ("spherical mixture", data.mixture, 20, 5),
    ("spherical mixture", data.mixture, 20, 40),
    ("topics", data.topics, 50, 5),
    ("planted, 0.1% noise", data.white_noise, 60, 5),
]


def rank_row(name, make, dim, rank, seeds):
    right, worst, found, given = 0, [], [], []
    for seed in seeds:
        tensor, truth = make(dim, rank, np.random.default_rng(seed))
        time, result = timed(lambda: decompose(tensor, tol="auto", rng=seed))  # noqa: B023
        found.append(time)
        given.append(timed(lambda: decompose(tensor, rank, tol="auto", rng=seed))[0])  # noqa: B023
        right += result.rank == rank and result.converged
        worst.append(score(result, truth).correlations.min())
    times = [seconds(median(found)), f"{sum(found) / sum(given):.1f}"]
    return [f"{name} ({dim}, {rank})", f"{right} of {len(found)}", f"{median(worst):.4f}", *times]


def symmetric_peer_residual(tensor, rank, seed):
    """Return the residual of a parafac run whose three factors are merged, unless it cancels."""
    options = {"init": "random", "random_state": seed, "n_iter_max": 500, "tol": 1e-10}
    weights, factors = parafac(tensor, rank, normalize_factors=True, **options)
    signs = [np.where((factor * factors[0]).sum(axis=0) < 0, -1, 1) for factor in factors]
    mean = sum(factor * sign for factor, sign in zip(factors, signs, strict=True))
    cubes = np.einsum("ir,jr,kr->ijkr", mean, mean, mean).reshape(-1, rank)
    fitted = cubes @ np.linalg.lstsq(cubes, tensor.ravel())[0]
    size = np.linalg.norm(tensor)
    cancels = np.abs(weights).max() > CANCELS * size
    return np.inf if cancels else np.linalg.norm(tensor.ravel() - fitted) / size


def real_row(name, tensor, rank, seeds):
    runs = [timed(lambda: decompose(tensor, rank, tol="auto", rng=seed)) for seed in seeds]  # noqa: B023
    peer = min(symmetric_peer_residual(tensor, rank, seed) for seed in seeds[:PEER_RUNS])
    heaviest = max((r.weights[0] for _, r in runs if r.status != "degenerate"), default=0)
    return [
        f"{name}, rank {rank}",
        f"{max(result.residual for _, result in runs):.4f}",
        f"{peer:.4f}",
        f"{sum(result.status == 'settled' for _, result in runs)} of {len(runs)}",
        f"{heaviest / np.linalg.norm(tensor):.2f}" if heaviest else "–",
        seconds(median(time for time, _ in runs)),
    ]


def main(seed):
    warnings.simplefilter("ignore", DecompositionWarning)
    seeds = range(seed, seed + RUNS)
    header = ["Tensor", "Rank right", "Worst correlation", "Median time", "Over the rank given"]
    print_table('tol="auto" with no rank', header, (rank_row(*case, seeds) for case in CASES))
    header = ["Tensor", "Worst residual", "`parafac`", "Settled", "Top weight / ‖T‖", "Median time"]
    tensors = data.real_tensors().items()
    rows = (real_row(*named, rank, seeds) for named in tensors for rank in (1, 3, 10))
    print_table("Real tensors at a given rank", header, rows)
