"""Non-negative fits beside TensorLy's, warm starts, and the scores of new samples."""

import itertools
import warnings
from statistics import median

import numpy as np
import tensorly.datasets
from tensorly.decomposition import non_negative_parafac, non_negative_parafac_hals

from benchmarks.comparisons import record
from benchmarks.measure import print_table, seconds, timed
from cases.shared import SHARED
from tnet_algos import cp, load_tensor, planted, score

RUNS = 5
PEER = {"init": "random", "tol": 1e-8, "n_iter_max": 2000}
PEER_UPDATES = 1000  # multiplicative ones, which take a minute or more on the kinetic data
AMINO_ACIDS = SHARED / "formats" / "ttb_aminoacids.mat"


def recovery_row(rank, density, seeds):
    times, right = [], 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        factors = list(rng.random((3, 30, rank)) * (rng.random((3, 30, rank)) < density))
        tensor = np.einsum("ir,jr,kr->ijk", *factors)
        time, result = timed(lambda: cp(tensor, rank, nonnegative=True, rng=seed))  # noqa: B023
        times.append(time)
        right += score(result, factors).recovered(1e-5) == rank
    return [rank, f"{density:.0%}", f"{right} of {len(times)}", seconds(median(times))]


def real_tensors():
    kinetic, il2 = tensorly.datasets.load_kinetic(), tensorly.datasets.load_IL2data()
    yield "IL-2", np.nan_to_num(il2.tensor), ~np.isnan(il2.tensor)
    if AMINO_ACIDS.exists():
        yield "amino acids", load_tensor(AMINO_ACIDS), None
    yield (
        "Indian Pines",
        np.array(tensorly.datasets.load_indian_pines().tensor[:40, :40], float),
        None,
    )
    yield "kinetic", kinetic.tensor, ~kinetic.missing_values_position


def peer_residual(tensor, mask, rank, seed):
    if mask is None:
        fit, mask = non_negative_parafac_hals(tensor, rank, random_state=seed, **PEER), True
    else:
        options = PEER | {"n_iter_max": PEER_UPDATES}
        fit = non_negative_parafac(tensor, rank, mask=mask, random_state=seed, **options)
    return np.linalg.norm((tensor - fit.to_tensor()) * mask) / np.linalg.norm(tensor * mask)


def real_row(name, tensor, mask, rank, seeds):
    own, peer, options = [], [], {"mask": mask, "tol": "auto", "nonnegative": True}
    for seed in seeds:
        own.append(timed(lambda: cp(tensor, rank, rng=seed, **options)))  # noqa: B023
        peer.append(timed(lambda: peer_residual(tensor, mask, rank, seed)))  # noqa: B023
    best, peer_time = min(each for _, each in peer), median(time for time, _ in peer)
    record("Real tensors, non-negative", median(time for time, _ in own), {"TensorLy": peer_time})
    return [
        f"{name}, rank {rank}",
        f"{max(result.residual for _, result in own):.5f}",
        f"{best:.5f}",
        f"{sum(r.converged and r.residual <= 1.001 * best for _, r in own)} of {len(own)}",
        seconds(peer_time),
        f"{median(time for time, _ in own) / peer_time:.2f}",
        f"{own[0][0] / peer_time:.2f}",
    ]


def held_out_row(sample, seed):
    tensor, options = load_tensor(AMINO_ACIDS), {"tol": "auto", "nonnegative": True, "rng": seed}
    whole, rest = cp(tensor, 3, **options), cp(np.delete(tensor, sample, axis=0), 3, **options)
    scores = rest.transform(tensor[[sample]])[0, score(rest.factors[1:], whole.factors[1:]).matches]
    fitted = whole.factors[0] * whole.weights
    again = np.abs(whole.transform(tensor) - fitted).max() / fitted.max()
    return [
        sample + 1,
        f"{np.abs(scores - fitted[sample]).max() / fitted[sample].max():.2%}",
        f"{again:.0e}",
    ]


def warm_row(noise, seeds):
    cold, warm = [], []
    for seed in seeds:
        tensor = planted((100, 100, 100), 20, noise=noise, rng=seed).tensor
        earlier = cp(tensor, 20, tol="auto", rng=seed)
        tensor += 0.01 * tensor.std() * np.random.default_rng(seed).normal(size=tensor.shape)
        for times, init in ((cold, None), (warm, earlier)):
            times.append(timed(lambda: cp(tensor, 20, tol="auto", init=init, rng=seed))[0])  # noqa: B023
    ratios = np.divide(warm, cold)
    return [f"{noise:.0%}", seconds(median(cold)), f"{median(ratios):.2f}", f"{max(ratios):.2f}"]


def main(seed):
    warnings.simplefilter("ignore")
    seeds = range(seed, seed + RUNS)
    header = ["Noise at first", "Cold start", "Warm over cold, median", "Highest"]
    print_table("Warm starts at 100³, rank 20", header, (warm_row(n, seeds) for n in (0, 0.05)))
    rows = (recovery_row(*case, seeds) for case in ((160, 0.3), (60, 1)))
    print_table("Non-negative 30³", ["Rank", "Density", "All recovered", "Median time"], rows)
    if AMINO_ACIDS.exists():
        header = ["Sample held out", "Gap in its scores", "Gap on the training data"]
        print_table("Amino acids", header, (held_out_row(sample, seed) for sample in range(5)))
    header = [
        "Tensor",
        "Worst residual",
        "Peer's best",
        "Within 0.1%",
        "Peer's time",
        "Ours over it",
        "First call",
    ]
    cases = itertools.product(real_tensors(), (3, 5))
    print_table("Real tensors", header, (real_row(*each, rank, seeds) for each, rank in cases))
