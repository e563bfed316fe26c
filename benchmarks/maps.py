"""Where each method works: the runs, of three, that recover every component."""

import warnings

import tnet
from benchmarks.measure import print_table
from benchmarks.recovery import als_factors
from tnet_algos import DecompositionWarning, decompose, planted, score
from tnet_algos.model.components import Model

DIMS = (8, 16, 24)
RANKS_PER_DIM = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5)
METHODS = ("auto", "direct", "spectral", "jennrich", "paper", "parafac")
RUNS = 3
ALS_STEPS = 1000


def recovers(method, dim, rank, seed):
    truth = planted(dim, rank, rng=seed)
    try:
        if method == "parafac":
            found = als_factors(truth.tensor, rank, seed, ALS_STEPS)
        else:
            found = decompose(truth.tensor, rank, method=method, rng=seed)
    except tnet.TnetError:
        return False
    return score(found, truth).recovered() == rank


def row(method, dim, seed):
    cells, failures = [], 0
    for rank in (round(ratio * dim) for ratio in RANKS_PER_DIM):
        if rank > Model.symmetric(dim).highest_unique_rank:
            cells.append("·")
        elif failures == 2:
            cells.append("")
        else:
            cells.append(sum(recovers(method, dim, rank, seed + k) for k in range(RUNS)))
            failures = 0 if cells[-1] else failures + 1
    return [method, dim, *cells]


def main(seed):
    warnings.simplefilter("ignore", DecompositionWarning)
    header = ["Method", "d", *(f"n = {ratio:g}d" for ratio in RANKS_PER_DIM)]
    rows = (row(method, dim, seed) for method in METHODS for dim in DIMS)
    print_table("Success map: runs of 3 that recover all", header, rows)
