"""Finding the rank of ordinary data, of data that are hard to test, and of large arrays."""

import itertools
import warnings

import numpy as np

from benchmarks.measure import print_table, seconds, timed
from cases import ordinary as data
from cases.shared import SHARED
from tnet_algos import cp, decompose, load_tensor, moments, planted, score

CASES = 300
RUNS = 20
FOUND = 0.95  # a cosine

NOISES = {
    "normal, 20³": lambda rng: rng.normal(size=(20, 20, 20)),
    "normal, 6 × 7 × 8": lambda rng: rng.normal(size=(6, 7, 8)),
    "Student's t₃, 20³": lambda rng: rng.standard_t(3, (20, 20, 20)),
    "centred counts of mean 0.3, 30³": lambda rng: rng.poisson(0.3, (30, 30, 30)) - 0.3,
    "uneven slices, 100 × 8 × 3": lambda rng: rng.normal(size=(100, 8, 3)) * rng.lognormal(size=3),
    "normal samples, order 3": lambda rng: moments(rng.normal(size=(5000, 6)), 3),
    "normal samples, order 4": lambda rng: moments(rng.normal(size=(5000, 6)), 4),
    "Laplace samples, order 3": lambda rng: moments(rng.laplace(size=(5000, 6)), 3),
}


def fitted(tensor, seed, rank=None):
    return (cp if isinstance(tensor, np.ndarray) else decompose)(tensor, rank, tol="auto", rng=seed)


def corpus_row(kind, make, seed):
    cases = ((each, make(each)) for each in range(seed, seed + CASES))
    counts, times = data.tally(cases, say=lambda _: None)
    total, right = counts["determined"], counts["right"]
    outcomes = ("right", "wrong and silent", "right with the rank given")
    return [
        kind,
        total,
        *(f"{counts[outcome] / total:.1%}" for outcome in outcomes),
        f"{counts['right, with a note'] / right:.1%}",
        f"{times[:, 1].sum() / times[:, 0].sum():.1f}",
    ]


def counts(draw):
    def make(rng):
        factors = list(draw(rng, (3, 30, 3)))
        means = np.einsum("ir,jr,kr->ijk", *factors)
        return rng.poisson(0.3 * means / means.mean()), factors

    return make


def among_white_columns(rng):
    rotation = np.linalg.qr(rng.normal(size=(123, 123)))[0]
    columns = np.c_[rng.laplace(size=(50_000, 3)) / 2**0.5, rng.normal(size=(50_000, 120))]
    return moments(columns @ rotation.T, order=4), [rotation[:, :3]]


def six_in_five(rng):
    mixing = rng.normal(size=(5, 6))
    return moments(rng.laplace(size=(200_000, 6)) @ mixing.T, order=4), [mixing]


HARD = [
    (
        "counts of mean 0.3, 30³, rank 3, exponential factors",
        counts(lambda r, s: r.exponential(size=s)),
        RUNS,
    ),
    ("the same, uniform factors", counts(lambda rng, shape: rng.random(shape)), RUNS),
    ("3 Laplace sources among 120 white columns, 50,000 rows", among_white_columns, 5),
    ("6 Laplace sources in 5 dimensions, 200,000 rows", six_in_five, RUNS),
]


def hard_row(name, make, runs, seed):
    outcomes = []
    for each in range(seed, seed + runs):
        tensor, truth = make(np.random.default_rng(each))
        result = fitted(tensor, each)
        found = score(result, truth).correlations
        right = result.rank == len(found) and found.min() > FOUND
        outcomes.append("right" if right else "note" if result.notes else "silent")
    return [name, *map(outcomes.count, ("right", "note", "silent"))]


def noise_row(name, make, seed):
    seeds = range(seed, seed + RUNS)
    ranks = [fitted(make(np.random.default_rng(each)), each).rank for each in seeds]
    return [name, f"{ranks.count(0)} of {RUNS}"]


def false_structure_row(shape, rank, seed):
    seeds = range(seed, seed + RUNS)
    results = (fitted(planted(shape, rank, noise=0.05, rng=s).tensor, s, rank) for s in seeds)
    count = sum(any("Structure remains" in note for note in each.notes) for each in results)
    return [f"{' × '.join(map(str, shape))}, rank {rank}", f"{count} of {RUNS}"]


def large_row(shape, rank, seed):
    truth = planted(shape, rank, noise=0.05, rng=seed)
    given, _ = timed(lambda: fitted(truth.tensor, seed, rank))
    time, result = timed(lambda: fitted(truth.tensor, seed))
    worst = score(result, truth).correlations.min()
    name = f"{' × '.join(map(str, shape))}, rank {rank}"
    return [name, result.rank, f"{worst:.4f}", seconds(time), f"{time / given:.1f}"]


def amino_row(tensor, axes, seed):
    results = [fitted(tensor.transpose(axes), each) for each in range(seed, seed + 10)]
    three = [each for each in results if each.rank == 3 and each.converged]
    worst = max((each.residual for each in three), default=np.nan)
    return [
        " × ".join(str(tensor.shape[axis]) for axis in axes),
        f"{len(three)} of 10",
        f"{worst:.4f}",
    ]


def main(seed):
    warnings.simplefilter("ignore")
    header = ["Data", "Cases", "Right", "Wrong and silent", "Right with the rank given"]
    header += ["Right ones with a note", "Time over the rank given"]
    kinds = [("arrays", data.array_case), ("samples", data.sample_case)]
    print_table("Ordinary data", header, (corpus_row(*kind, seed) for kind in kinds))
    header = ["Data", "Right", "Wrong, with a note", "Wrong and silent"]
    print_table("Hard cases", header, (hard_row(*case, seed) for case in HARD))
    rows = (noise_row(*named, seed) for named in NOISES.items())
    print_table("Noise alone", ["Noise", "Rank 0"], rows)
    sizes = [((1000, 8, 8), 8), ((3000, 3, 4), 3), ((60, 60, 2), 6), ((20,) * 3, 12), ((5,) * 4, 4)]
    rows = (false_structure_row(*size, seed) for size in sizes)
    print_table("The true rank, with 5% noise", ["Array", '"Structure remains"'], rows)
    header = ["Array", "Rank found", "Worst correlation", "Time", "Over the rank given"]
    sizes = [((100,) * 3, 10), ((200,) * 3, 10), ((5, 2000, 2000), 3)]
    print_table("Large arrays with 5% noise", header, (large_row(*size, seed) for size in sizes))
    if SHARED.exists():
        tensor = load_tensor(SHARED / "formats" / "ttb_aminoacids.mat")
        rows = (amino_row(tensor, axes, seed) for axes in itertools.permutations(range(3)))
        print_table("The amino acids", ["Shape", "Rank 3", "Worst residual"], rows)
