"""Tensors with no symmetry, of higher order, with missing entries, or given by samples."""

import json
import subprocess
import sys
import tracemalloc
import warnings
from statistics import median

import numpy as np
from sklearn.decomposition import FastICA

from benchmarks.comparisons import record
from benchmarks.measure import print_table, seconds, timed
from cases import measured as data
from cases.shared import SHARED
from tnet_algos import cp, decompose, moments, planted, score

RUNS = 5


def no_symmetry(shape, rank, unknown=0.0):
    def run(seed):
        truth = planted(shape, rank, rng=seed)
        mask = np.random.default_rng(seed).random(shape) >= unknown if unknown else None
        return truth, lambda: cp(truth.tensor, rank, mask=mask, rng=seed)

    return f"{' × '.join(map(str, shape))}, rank {rank}" + f", {unknown:.0%} unknown" * bool(
        unknown
    ), run


def symmetric(dim, rank, order, signed=False):
    def run(seed):
        truth = planted(dim, rank, order=order, signed=signed, rng=seed)
        return truth, lambda: decompose(truth.tensor, rank, rng=seed)

    return f"order {order}, ({dim}, {rank})" + ", mixed signs" * signed, run


def off_diagonal(seed):
    truth, (i, j, k) = planted(20, 30, rng=seed), np.indices((20, 20, 20))
    return truth, lambda: decompose(truth.tensor, 30, mask=(i != j) & (j != k) & (i != k), rng=seed)


EXACT = [
    no_symmetry((30, 30, 30), 220),
    no_symmetry((50, 50, 50), 353),
    *(symmetric(*size, 4, s) for size in [(20, 240), (30, 600), (40, 600)] for s in (False, True)),
    symmetric(12, 120, 5),
    ("(20, 30), repeated indices unknown", off_diagonal),
    no_symmetry((30, 30, 30), 20, unknown=0.7),
]


def exact_row(name, run, seeds):
    times, right = [], 0
    for truth, fit in map(run, seeds):
        time, result = timed(fit)
        times.append(time)
        right += result.residual < 1e-8 and score(result, truth).recovered() == len(truth.weights)
    return [name, f"{right} of {len(times)}", seconds(median(times))]


FIRST_CALL = """
import json, sys, time
import numpy as np
from tensorly.decomposition import parafac
from tnet_algos import cp
seed = int(sys.argv[1])
rng = np.random.default_rng(seed)
factors = [f / np.linalg.norm(f, axis=0) for f in rng.normal(size=(3, 30, 120))]
T = np.einsum("ir,jr,kr->ijk", *factors)
times = []
for _ in range(2):
    start = time.perf_counter()
    assert cp(T, 120, rng=seed).residual < 1e-8
    times.append(time.perf_counter() - start)
start = time.perf_counter()
stop = lambda _, error: bool(error < 1e-8)
fit = parafac(T, 120, 3000, "random", tol=1e-16, random_state=seed, linesearch=True, callback=stop)
times.append(time.perf_counter() - start)
print(json.dumps([*times, np.linalg.norm(T - fit.to_tensor()) / np.linalg.norm(T)]))
"""


def first_call_row(seed):
    command = [sys.executable, "-W", "ignore", "-c", FIRST_CALL, str(seed)]
    first, warm, peer, error = json.loads(subprocess.check_output(command))
    record("Exact tensors, first call", first, {"TensorLy": peer})
    return [str(seed), *map(seconds, (first, warm, peer)), f"{error:.0e}", f"{peer / first:.1f}"]


def wide_row(count, seed):
    rng = np.random.default_rng(seed)
    means = data.unit_columns(2000, 20, rng)
    samples = rng.standard_normal((count, 2000), np.float32)
    samples *= 0.02
    for rows in np.array_split(np.arange(count), count // 5000):
        samples[rows] += means.T[rng.integers(20, size=len(rows))]
    tracemalloc.start()
    time, result = timed(lambda: decompose(moments(samples, kind="mixture"), rng=seed))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    worst = score(result, means).correlations.min()
    return [f"{count:,}", str(result.rank), f"{worst:.4f}", seconds(time), f"{peak / 1e6:,.0f} MB"]


def sources_row(seed):
    samples, mixing = data.exponential_sources(20, 40, np.random.default_rng(seed))
    time, result = timed(lambda: decompose(moments(samples, order=3), rng=seed))
    worst = score(result, mixing).correlations.min()
    return [
        str(seed),
        str(result.rank),
        f"{worst:.4f}",
        f"{result.agreement.min():.3f}",
        seconds(time),
    ]


def audio_rows(seeds):
    recordings = np.load(SHARED / "audio" / "eight_sources.npz")["samples"].astype(float)
    found = {"tnet, rank 8": [], "tnet, rank found": [], "FastICA": []}
    for seed in seeds:
        mixing = data.unit_columns(6, 8, np.random.default_rng(seed))
        mixed = recordings @ mixing.T
        fits = [decompose(moments(mixed, order=4), rank, rng=seed) for rank in (8, None)]
        fits.append(FastICA(random_state=seed).fit(mixed).mixing_)
        for counts, fit in zip(found.values(), fits, strict=True):
            counts.append((score(fit, mixing).correlations > 0.99).sum())
    return [
        [name, f"{np.mean(each):.2f}", f"{min(each)} to {max(each)}"]
        for name, each in found.items()
    ]


def main(seed):
    warnings.simplefilter("ignore")
    seeds = range(seed, seed + RUNS)
    header = ["Tensor", "All recovered, to 1e-8", "Median time"]
    print_table("Exact tensors", header, (exact_row(*case, seeds) for case in EXACT))
    header = ["Seed", "First call", "Second", "`parafac`", "Its residual", "Speed-up, first call"]
    print_table("30 × 30 × 30 at rank 120", header, map(first_call_row, seeds))
    header = ["Samples", "Rank found", "Worst correlation", "Time", "Peak beyond the samples"]
    print_table(
        "20 means in 2,000 dimensions", header, (wide_row(n, seed) for n in (20_000, 200_000))
    )
    header = ["Seed", "Rank found", "Worst correlation", "Least agreement", "Time"]
    print_table("Exponential sources at (20, 40)", header, map(sources_row, seeds))
    if SHARED.exists():
        header = ["Method", "Directions at cosine 0.99, mean", "Range"]
        print_table("Eight recordings in six channels", header, audio_rows(range(seed, seed + 20)))
