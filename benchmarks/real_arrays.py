"""Real arrays: the fit of a given rank beside TensorLy's, the rank found, and hidden pixels."""

import itertools
import warnings
from statistics import median

import numpy as np
import tensorly.datasets
from sklearn.datasets import load_digits, load_sample_image
from tensorly.decomposition import non_negative_parafac, parafac

from benchmarks.comparisons import record
from benchmarks.measure import print_table, seconds, timed
from tnet_algos import cp

RUNS = 5
RANKS = (2, 3, 4, 6)
# The least residuals at those ranks that any run of tnet or of TensorLy has reached.
BEST_KNOWN = {
    "serology": (0.50590, 0.46969, 0.43465, 0.38312),
    "IL-2": (0.31825, 0.23630, 0.20928, 0.17348),
    "kinetic": (0.04591, 0.03472, 0.02860, 0.02598),
}


def tensorly_sets():
    kinetic, il2 = tensorly.datasets.load_kinetic(), tensorly.datasets.load_IL2data()
    yield "serology", tensorly.datasets.load_covid19_serology().tensor, None
    yield "IL-2", np.nan_to_num(il2.tensor), ~np.isnan(il2.tensor)
    yield "kinetic", kinetic.tensor, ~kinetic.missing_values_position


def peer_residual(tensor, mask, rank, seed):
    fit = parafac(tensor, rank, init="random", mask=mask, random_state=seed, normalize_factors=True)
    known = True if mask is None else mask
    return np.linalg.norm((tensor - fit.to_tensor()) * known) / np.linalg.norm(tensor * known)


def given_rank_row(name, tensor, mask, rank, seeds):
    own, peer = [], []
    for seed in seeds:
        own.append(timed(lambda: cp(tensor, rank, mask=mask, tol="auto", rng=seed)))  # noqa: B023
        peer.append(timed(lambda: peer_residual(tensor, mask, rank, seed)))  # noqa: B023
    time, peer_time = median(time for time, _ in own), sum(time for time, _ in peer)
    residuals, best = [each.residual for _, each in own], BEST_KNOWN[name][RANKS.index(rank)]
    record("Real tensors", time, {"TensorLy": peer_time})
    return [
        f"{name}, rank {rank}",
        f"{max(residuals):.5f}",
        f"{min(residual for _, residual in peer):.5f}",
        f"{sum(each <= 1.001 * best for each in residuals)} of {len(own)}",
        " or ".join(sorted({each.status for _, each in own})),
        f"{time / peer_time:.2f}",
        f"{own[0][0] / peer_time:.2f}",
    ]


def found_rank_rows(seeds):
    *_, (_, kinetic, known) = sets = list(tensorly_sets())
    sets += [
        ("kinetic, as in the guide", kinetic[:16, :, :, ::3], known[:16, :, :, ::3]),
        ("Indian Pines", tensorly.datasets.load_indian_pines().tensor, None),
        ("digits", load_digits().images, None),
    ]
    for name, tensor, mask in sets:
        runs = [timed(lambda: cp(tensor, mask=mask, tol="auto", rng=seed)) for seed in seeds]  # noqa: B023
        ranks = sorted({each.rank for _, each in runs})
        yield [name, " or ".join(map(str, ranks)), seconds(median(time for time, _ in runs))]


def photograph_row(seed):
    image = load_sample_image("china.jpg")[::4, ::4] / 255
    known = np.random.default_rng(seed).random((*image.shape[:2], 1)) > 0.3
    known = np.broadcast_to(known, image.shape)
    time, own = timed(lambda: cp(image, 20, mask=known, nonnegative=True, tol="auto", rng=seed))
    peer_time, peer = timed(
        lambda: non_negative_parafac(
            image * known, 20, mask=known, init="random", random_state=seed
        )
    )
    fits = own.reconstruct(), peer.to_tensor()
    errors = [np.linalg.norm((fit - image)[~known]) / np.linalg.norm(image[~known]) for fit in fits]
    return [
        seed,
        *(f"{e:.3f}" for e in errors),
        f"{fits[0].max():.2f}",
        seconds(time),
        seconds(peer_time),
    ]


def main(seed):
    warnings.simplefilter("ignore")
    seeds = range(seed, seed + RUNS)
    header = ["Tensor", "Worst residual", "`parafac`'s best", "Within 0.1%", "Status"]
    header += ["Time over the peer's", "First call"]
    cases = itertools.product(tensorly_sets(), RANKS)
    print_table(
        "A given rank", header, (given_rank_row(*each, rank, seeds) for each, rank in cases)
    )
    rows = found_rank_rows(range(seed, seed + 2 * RUNS))
    print_table("The rank that is found", ["Tensor", "Rank", "Median time"], rows)
    header = ["Seed", "Hidden error", "TensorLy's", "Brightest pixel", "Time", "TensorLy's"]
    print_table("A photograph with hidden pixels", header, map(photograph_row, seeds))
