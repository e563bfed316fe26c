"""Fits to sparse counts beside pyttb's cp_apr, their rank, and topics beside scikit-learn's LDA."""

import contextlib
import io
import warnings
from importlib.util import find_spec

import numpy as np
from scipy.optimize import linear_sum_assignment

import tnet_algos
from benchmarks.count_data import corpus, events, planted_counts
from benchmarks.measure import in_new_process, megabytes, print_table, seconds, timed
from cases.memory import peak_bytes

SMALL, LARGE = ((60, 60, 40), 5, 2000), ((3000, 2000, 300), 6, 60_000)
BREADTHS = 0.1, 0.3, 1.0
RANK_SEEDS = 20
PEER_SECONDS = 60  # after which cp_apr's Newton methods stop; its default has no such limit


def fit(T, rank=None, loss="poisson"):
    with warnings.catch_warnings(action="ignore", category=tnet_algos.DecompositionWarning):
        return tnet_algos.cp(T, rank, loss=loss, tol="auto", rng=0)


def log_likelihood(T, weights, factors):
    means = np.prod([f[own] for f, own in zip(factors, T.coords, strict=True)], axis=0) @ weights
    total = weights @ np.prod([f.sum(axis=0) for f in factors], axis=0)
    return T.data @ np.log(np.maximum(means, 1e-300)) - total


def match(truth, factors):
    """Return the mean over the components of the product of their vectors' cosines."""
    units = ([f / (np.linalg.norm(f, axis=0) + 1e-300) for f in own] for own in (truth, factors))
    cosines = np.abs(np.prod([a.T @ b for a, b in zip(*units, strict=True)], axis=0))
    return cosines[linear_sum_assignment(-cosines)].sum() / len(cosines)


def cp_apr(T, rank, algorithm, seed):
    import pyttb

    theirs = pyttb.sptensor(np.column_stack(T.coords).astype(int), T.data[:, None], T.shape)
    rng, limit = np.random.default_rng(seed), 1e6 if algorithm == "mu" else PEER_SECONDS
    start = pyttb.ktensor([np.asfortranarray(rng.random((side, rank))) for side in T.shape])
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        found, *_ = pyttb.cp_apr(theirs, rank, algorithm, stoptime=limit, init=start, printitn=0)
    return found.weights, found.factor_matrices


def first_fit(case, breadth, seed):
    T, *_ = planted_counts(*case, breadth, seed)
    return timed(lambda: fit(T, case[1]))[0]


def peer_row(case, breadth, seed):
    (shape, rank, _), (T, truth, _) = case, planted_counts(*case, breadth, seed)
    fit(T, rank)
    time, ours = timed(lambda: fit(T, rank))
    cells = [" × ".join(map(str, shape)), breadth, seconds(time)]
    cells += [seconds(in_new_process(first_fit, case, breadth, seed))]
    cells += [f"{match(truth, ours.factors):.3f}"]
    for algorithm in ("mu", "pdnr"):
        taken, theirs = timed(lambda algorithm=algorithm: cp_apr(T, rank, algorithm, seed))
        lead = log_likelihood(T, *ours) - log_likelihood(T, *theirs)
        cells.append(f"{taken / time:.0f}; {lead:+.1f}; {match(truth, theirs[1]):.3f}")
    return [*cells, f"{match(truth, fit(T, rank, 'squares').factors):.3f}"]


def growth_row(loss, seed):
    shape, rank, total = LARGE
    found = []
    for factor in (1, 10):
        T, *_ = planted_counts(shape, rank, factor * total, 0.3, seed)
        peak = peak_bytes(lambda T=T: fit(T, rank, loss))
        found.append((timed(lambda T=T: fit(T, rank, loss))[0], peak, T.nnz))
    (time, peak, _), ratios = found[0], np.divide(found[1], found[0])
    return [loss, seconds(time), megabytes(peak), *(f"{ratio:.1f}" for ratio in ratios)]


def rank_row(rank, breadth, seed):
    shape, _, total = SMALL
    right = eligible = silent = 0
    for own in range(seed, seed + RANK_SEEDS):
        T, factors, weights = planted_counts(shape, rank, total, breadth, own)
        fresh, found = events(factors, weights, np.random.default_rng([own, 1])), fit(T)
        # The true factors less the weakest component, at the same total.
        kept = np.argsort(weights)[1:]
        fewer = weights[kept] * total / weights[kept].sum(), [f[:, kept] for f in factors]
        if log_likelihood(fresh, weights, factors) > log_likelihood(fresh, *fewer):
            eligible, right = eligible + 1, right + (found.rank == rank)
            silent += found.rank != rank and not found.notes
    return [rank, breadth, f"{right} of {eligible}", silent]


def topics(X, rank):
    with warnings.catch_warnings(action="ignore", category=tnet_algos.DecompositionWarning):
        return tnet_algos.decompose(tnet_algos.moments(X, kind="topics"), rank, rng=0)


def first_topics(concentration, seed):
    X, _ = corpus(20_000, 5000, 5, concentration, 50, seed)
    return timed(lambda: topics(X, 5))[0]


def topic_row(concentration, seed):
    from sklearn.decomposition import LatentDirichletAllocation

    X, truth = corpus(20_000, 5000, 5, concentration, 50, seed)
    found = topics(X, None)
    time, ours = timed(lambda: topics(X, 5))
    cells = [concentration, found.rank, seconds(time)]
    cells += [seconds(in_new_process(first_topics, concentration, seed))]
    cells += [f"{tnet_algos.score(ours, truth).correlations.min():.3f}"]
    for options in ({}, {"learning_method": "online", "max_iter": 1}):
        peer = LatentDirichletAllocation(5, random_state=0, **options)
        taken = timed(lambda peer=peer: peer.fit(X))[0]
        cosine = tnet_algos.score(peer.components_.T, truth).correlations.min()
        cells.append(f"{taken / time:.1f}; {cosine:.3f}")
    return cells


def main(seed):
    if find_spec("pyttb"):
        header = ["Shape", "Breadth", "tnet", "First call", "Match", "cp_apr", "With `pdnr`"]
        cases = [(SMALL, breadth) for breadth in BREADTHS] + [(LARGE, 0.1), (LARGE, 0.3)]
        rows = (peer_row(*case, seed) for case in cases)
        print_table("Beside cp_apr", [*header, "Match of least squares"], rows)
    header = ["Loss", "Time", "Memory", "Ten times the events: time", "Memory", "Nonzeros"]
    print_table("Growth", header, (growth_row(loss, seed) for loss in ("poisson", "squares")))
    header = ["Concentration", "Rank found", "tnet", "First call", "Least cosine", "LDA"]
    print_table("Topics", [*header, "LDA, one pass"], (topic_row(a, seed) for a in (0, 0.5, 5)))
    rows = (rank_row(*case, seed) for case in ((5, 0.1), (8, 0.1), (5, 0.3), (3, 1.0), (5, 1.0)))
    print_table("The rank", ["Rank", "Breadth", "Right", "Wrong, with no note"], rows)
