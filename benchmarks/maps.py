"""Where each method works: the runs, of three, that recover every component."""

import warnings
from statistics import mean

import tnet
from benchmarks.measure import print_table
from benchmarks.recovery import als_factors
from tnet_algos import DecompositionWarning, decompose, planted, score
from tnet_algos.model.components import Model

DIMS = (8, 16, 24)
RANKS_PER_DIM = (0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5)
METHODS = ("auto", "direct", "spectral", "jennrich", "paper", "parafac")
RUNS = 3
ALS_STEPS = 1000


def run(method, dim, rank, seed):
    """Return whether all components are recovered, and the share that a lifting found itself."""
    truth = planted(dim, rank, rng=seed)
    if method == "parafac":
        found = als_factors(truth.tensor, rank, seed, ALS_STEPS)
        return score(found, truth).recovered() == rank, None
    try:
        result = decompose(truth.tensor, rank, method=method, rng=seed)
    except tnet.TnetError:
        return False, None
    if method == "paper":  # its theorem promises no exact components
        is_near = score(result, truth).correlations.min() > 0.9
        return is_near and result.status in ("fitted", "approximate"), None
    share = None if result.found_by_lifting is None else result.found_by_lifting / rank
    return score(result, truth).recovered() == rank, share


def row(method, dim, seed):
    cells, failures = [], 0
    for rank in (round(ratio * dim) for ratio in RANKS_PER_DIM):
        if rank > Model.symmetric(dim).highest_unique_rank:
            cells.append("·")
        elif failures == 2:
            cells.append("")
        else:
            runs = [run(method, dim, rank, seed + k) for k in range(RUNS)]
            shares = [share for success, share in runs if success and share is not None]
            successes = sum(success for success, _ in runs)
            cells.append(f"{successes} ({mean(shares):.0%})" if shares else successes)
            failures = 0 if successes else failures + 1
    return [method, dim, *cells]


def main(seed):
    warnings.simplefilter("ignore", DecompositionWarning)
    header = ["Method", "d", *(f"n = {ratio:g}d" for ratio in RANKS_PER_DIM)]
    rows = (row(method, dim, seed) for method in METHODS for dim in DIMS)
    print_table("Success map: runs of 3 that recover all", header, rows)
