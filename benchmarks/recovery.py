"""Recovery and its time, on planted tensors and on images, and beside TensorLy."""

import warnings
from functools import partial
from statistics import median

import numpy as np
from sklearn.datasets import load_digits
from tensorly.decomposition import parafac, symmetric_parafac_power_iteration

from benchmarks.comparisons import record
from benchmarks.measure import megabytes, print_table, seconds, timed
from cases.memory import peak_bytes
from tnet_algos import DecompositionWarning, decompose, planted, score

RUNS = 5
MOST_ALS_STEPS = 3000
QUICK = 2  # seconds


def cubes(columns):
    return np.einsum("ir,jr,kr->ijk", columns, columns, columns, optimize=True)


def planted_row(dim, rank, seeds, method="auto", within=1e-6, **shape):
    times, successes, worst = [], 0, 1.0
    for seed in seeds:
        truth = planted(dim, rank, rng=seed, **shape)

        def run(truth=truth, seed=seed):
            return decompose(truth.tensor, rank, method=method, tol=shape.get("noise"), rng=seed)

        time, result = timed(run)
        found = score(result, truth)
        times.append(time)
        successes += found.recovered(within) == rank
        worst = min(worst, found.correlations.min())
    name = ", ".join([f"({dim}, {rank})", *(f"{k} {v:g}" for k, v in shape.items())])
    recovered = "–" if "noise" in shape else f"{successes} of {len(times)}"
    return [name, recovered, f"{worst:.4f}", seconds(median(times)), megabytes(peak_bytes(run))]


def als_factors(tensor, rank, seed, steps, callback=None):
    options = {"init": "random", "linesearch": True, "random_state": seed, "tol": 1e-300}
    return parafac(tensor, rank, n_iter_max=steps, callback=callback, **options).factors[0]


def als_steps(truth, seed):
    """Count the steps that parafac needs: it is told when it has the components."""
    rank, steps = len(truth.weights), []

    def watch(fit, error):
        steps.append(error)
        return True if error < 1e-5 and score(fit[1][0], truth).recovered() == rank else None

    als_factors(truth.tensor, rank, seed, MOST_ALS_STEPS, watch)
    return len(steps)


def warm_run(truth, find):
    """Return the time of `find`, the least of three if it is quick, and whether it succeeds."""
    time, found = timed(find)
    times = [time, *(timed(find)[0] for _ in range(2 * (time < QUICK)))]
    return min(times), score(found, truth).recovered() == len(truth.weights)


def tensorly_row(dim, rank, seeds):
    ours, theirs, power = [], [], []
    for seed in seeds:
        truth = planted(dim, rank, rng=seed)
        steps = als_steps(truth, seed)
        ours.append(warm_run(truth, partial(decompose, truth.tensor, rank, rng=seed)))
        theirs.append(warm_run(truth, partial(als_factors, truth.tensor, rank, seed, steps)))
        if not power:
            time, fit = timed(lambda t=truth: symmetric_parafac_power_iteration(t.tensor, rank))
            power.append((time, score(fit[1], truth).recovered() == rank))

    def typical(runs):
        return median([time for time, success in runs if success] or [time for time, _ in runs])

    cells = [
        f"{sum(success for _, success in runs)} of {len(runs)}, {seconds(typical(runs))}"
        for runs in (ours, theirs, power)
    ]
    if not any(success for _, success in theirs):
        return [f"({dim}, {rank})", *cells, "–"]
    record("Exact symmetric tensors", typical(ours), {"TensorLy": typical(theirs)})
    return [f"({dim}, {rank})", *cells, f"{typical(theirs) / typical(ours):.1f}"]


def other_rows(seeds):
    images = load_digits().images
    cases = [
        ("48 digits cropped to 6 × 6, spectral", images[:48, 1:7, 1:7], "spectral"),
        ("128 whole digits, auto", images[:128], "auto"),
    ]
    for name, stack, method in cases:
        columns = stack.reshape(len(stack), -1).T
        tensor, rank = cubes(columns), len(stack)
        runs = [timed(lambda: decompose(tensor, rank, method=method, rng=s)) for s in seeds]  # noqa: B023
        successes = sum(score(result, columns).recovered() == rank for _, result in runs)
        yield [name, f"{successes} of {len(runs)}", seconds(median(time for time, _ in runs))]
    for rank in (10, 64, 110):
        truths = [planted(32, rank, rng=seed) for seed in seeds]
        runs = [timed(lambda t=truth: decompose(t.tensor, rng=seeds[0])) for truth in truths]
        successes = sum(
            result.rank == rank == score(result, truth).recovered()
            for (_, result), truth in zip(runs, truths, strict=True)
        )
        time = seconds(median(time for time, _ in runs))
        yield [f"(32, {rank}) with the rank unknown", f"{successes} of {len(runs)}", time]


def main(seed):
    warnings.simplefilter("ignore", DecompositionWarning)
    seeds, more_seeds = range(seed, seed + RUNS), range(seed, seed + 2 * RUNS)
    header = ["(d, n)", "All recovered", "Worst correlation", "Median time", "Peak"]
    rows = (
        planted_row(dim, rank, more_seeds if dim < 50 else seeds[:1], "spectral", 1e-8)
        for dim, rank in [(16, 24), (24, 48), (32, 64), (50, 100)]
    )
    print_table("The spectral method, to 1e-8", header, rows)
    sizes = [(32, 144), (50, 353), (64, 512), (100, 1000)]
    print_table("High rank, auto", header, (planted_row(*size, seeds) for size in sizes))
    shapes = [{"spread": 10.0**k} for k in range(1, 5)] + [{"noise": 0.01}, {"noise": 0.1}]
    rows = (planted_row(32, 96, seeds, **shape) for shape in shapes)
    print_table("Unequal weights and noise, auto", header, rows)
    print_table(
        "Images and unknown rank", ["Tensor", "All recovered", "Median time"], other_rows(seeds)
    )
    header = ["(d, n)", "tnet", "`parafac`", "Symmetric power iteration", "Speed-up on `parafac`"]
    rows = (tensorly_row(*size, seeds) for size in [(32, 64), (50, 150), (32, 144)])
    print_table("Beside TensorLy: runs that recover all, and their median time", header, rows)
