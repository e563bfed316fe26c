"""Ordinary measured data with known components, and how often the rank that is found is true.

A case counts if the data determine it: least squares, started at the truth, stays near the truth.
Each seed draws its own shape, factors, noise and blemishes, so any range of seeds is a new test.
"""

import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from scipy.sparse.linalg import spsolve

import tnet_algos

RECOVERED, DETERMINED = 0.95, 0.98  # cosines


class Case(NamedTuple):
    name: str
    data: np.ndarray
    factors: list[np.ndarray]
    options: dict


def unit(columns):
    return columns / np.linalg.norm(columns, axis=0)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def array_case(seed):
    rng = np.random.default_rng([1, seed])

    def sides(low, high, count):
        return rng.integers(low, high, count).tolist()

    shape = pick(
        rng,
        sides(10, 30, 3),
        sides(12, 40, 2) + sides(2, 5, 1),
        sides(150, 400, 1) + sides(6, 12, 2),
        sides(5, 12, 4),
    )
    rank, look = int(rng.integers(2, 8)), pick(rng, "normal", "positive", "peaks", "collinear")

    def factor(side):
        if look == "normal":
            return rng.normal(size=(side, rank))
        if look == "collinear":
            return rng.normal(size=(side, rank)) + 1.5 * rng.normal(size=(side, 1))
        if look == "peaks" and side > 8:
            centres = (rng.permutation(rank) + rng.uniform(0.3, 0.7, rank)) / rank
            return np.exp(-(((np.linspace(0, 1, side)[:, None] - centres) * rank) ** 2) / 2)
        return rng.random((side, rank))

    factors, spread = [unit(factor(side)) for side in shape], pick(rng, 1, 3, 10)
    operands = [x for axis, f in enumerate(factors) for x in (f, [axis, 9])]
    T = np.einsum(spread ** rng.random(rank), [9], *operands, range(len(shape)))
    size, level = np.sqrt(np.mean(T**2)), pick(rng, 0.01, 0.03, 0.1, 0.2)
    noise = pick(rng, "white", "white", "proportional", "counts" if T.min() >= 0 else "by slice")
    if noise == "counts":
        T = rng.poisson(T / T.mean() / (3 * level) ** 2).astype(float)
    else:
        by_slice = np.exp(rng.normal(size=shape[-1]) / 2) * np.ones(shape)
        scale = {"white": np.ones(shape), "proportional": np.abs(T), "by slice": by_slice}[noise]
        T = T + level * size * scale / np.sqrt(np.mean(scale**2)) * rng.normal(size=shape)
    offset, missing = pick(rng, 0, 0, 0, 30), pick(rng, 0, 0, 0.3)
    if offset:
        T = T + offset * T.std()
        factors = [unit(np.c_[f, np.ones(len(f))]) for f in factors]
    options = {"mask": rng.random(shape) > missing} if missing else {}
    name = (
        f"{shape} {look}, spread {spread}, {level:.0%} {noise}, offset {offset}, missing {missing}"
    )
    return Case(name, T, factors, options)


def sample_case(seed):
    rng = np.random.default_rng([2, seed])
    dim, rows = int(rng.integers(4, 13)), pick(rng, 3_000, 20_000, 100_000)
    rank, order = int(rng.integers(2, dim + dim // 3 + 1)), pick(rng, 3, 4, 4)
    kinds = {
        "exponential": lambda n: rng.exponential(size=n) - 1,
        "rare events": lambda n: ((rng.random(n) < 0.1) - 0.1) / 0.3,
        "lognormal": lambda n: (rng.lognormal(0, 0.5, n) - 1.133) / 0.604,
        "laplace": lambda n: rng.laplace(size=n) / 2**0.5,
        "uniform": lambda n: rng.uniform(-1, 1, n) * 3**0.5,
        "student": lambda n: rng.standard_t(5, n) * 0.6**0.5,
    }
    allowed = list(kinds)[: 3 if order == 3 else 6]
    names = [pick(rng, *allowed)] * rank if rng.random() < 0.5 else rng.choice(allowed, rank)
    mixing = unit(rng.normal(size=(dim, rank)))
    blemish = pick(rng, "none", "none", "rounded", "total column", "outlier", "smooth", "units")
    sources = np.column_stack([kinds[name](rows) for name in names])
    if blemish == "smooth":
        sources = lfilter([0.75**0.5], [1, -0.5], sources, axis=0)
    noise = pick(rng, 0, 0.01, 0.1)
    X = sources @ mixing.T + noise * rng.normal(size=(rows, dim)) + rng.normal(size=dim)
    if blemish == "total column":
        X, mixing = np.c_[X, X.sum(axis=1)], np.r_[mixing, [mixing.sum(axis=0)]]
    if blemish in ("rounded", "total column"):
        X = X.round(pick(rng, 2, 3, 4))
    if blemish == "outlier":
        X[rng.integers(rows), rng.integers(dim)] += 30
    if blemish == "units":
        units = 10 ** rng.uniform(-1, 1, dim)
        X, mixing = X * units, mixing * units[:, None]
    sources = names[0] if len(set(names)) == 1 else "mixed"
    name = f"{rows} x {dim}, order {order}, {sources}, noise {noise}, {blemish}"
    return Case(name, X, [unit(mixing)], {"order": order})


def least_squares_from(factors, axes, T, known):
    """Return where Levenberg-Marquardt takes the factors. Axis k of T has factors[axes[k]]."""
    places, values = np.nonzero(known), T[known]
    rank, offsets = factors[0].shape[1], np.cumsum([0, *map(len, factors)])
    rows = [offsets[axis] + place for axis, place in zip(axes, places, strict=True)]

    def terms(X, rows=rows):
        return np.prod([X[row] for row in rows], axis=0)

    X = np.vstack(factors)
    weights = np.linalg.lstsq(terms(X), values, rcond=None)[0]
    X, signs, damping = X * np.abs(weights) ** (1 / len(axes)), np.sign(weights), 1e-4
    entries = np.tile(np.repeat(np.arange(len(values)), rank), len(axes))
    unknowns = np.concatenate([(row[:, None] * rank + np.arange(rank)).ravel() for row in rows])
    for _ in range(25):
        residual = values - terms(X) @ signs
        slopes = [terms(X, rows[:k] + rows[k + 1 :]) * signs for k in range(len(rows))]
        J = sparse.csr_array((np.ravel(slopes), (entries, unknowns)), (len(values), X.size))
        H = J.T @ J
        H = H + damping * sparse.diags_array(H.diagonal() + 1e-300)
        trial = X + spsolve(H.tocsc(), J.T @ residual).reshape(X.shape)
        gain = 1 - np.sum((values - terms(trial) @ signs) ** 2) / (residual @ residual)
        if abs(gain) < 1e-6:
            break
        X, damping = (trial, max(damping / 10, 1e-10)) if gain > 0 else (X, damping * 10)
    return np.split(X, offsets[1:-1])


def is_determined(case):
    if "order" not in case.options:
        known = case.options.get("mask", np.ones(case.data.shape, bool))
        found = least_squares_from(case.factors, range(known.ndim), case.data, known)
        return least_cosine(case, found) > DETERMINED
    order, X, (mixing,) = case.options["order"], case.data - case.data.mean(axis=0), case.factors
    span = np.linalg.svd(mixing, full_matrices=False)
    span = span.U[:, span.S > 1e-9]
    back = span @ np.linalg.cholesky(np.cov((X @ span).T))
    Y, shape = X @ np.linalg.pinv(back).T, (back.shape[1],) * order
    pairs, eye = (Y[:, :, None] * Y[:, None]).reshape(len(Y), -1), np.eye(shape[0])
    T = (pairs.T @ (Y if order == 3 else pairs) / len(Y)).reshape(shape)
    if order == 4:
        T = T - sum(np.einsum(f"{pair}->abcd", eye, eye) for pair in ("ab,cd", "ac,bd", "ad,bc"))
    start = unit(np.linalg.pinv(back) @ mixing)
    (found,) = least_squares_from([start], [0] * order, T, np.ones(shape, bool))
    return least_cosine(case, [back @ found]) > DETERMINED


def least_cosine(case, found):
    """Return how near the worst-matched true component is to its match."""
    pairs = zip(case.factors, found, strict=True)
    cosines = np.min([np.abs(a.T @ unit(b)) for a, b in pairs], axis=0)
    matched = cosines[linear_sum_assignment(-cosines)]
    return matched.min() if len(matched) == len(cosines) else 0


def fitted(case, rank=None):
    with warnings.catch_warnings(action="ignore"):
        if "order" in case.options:
            return tnet_algos.decompose(tnet_algos.moments(case.data, **case.options), rank, rng=0)
        return tnet_algos.cp(case.data, rank, tol="auto", rng=0, **case.options)


def recovers(case, result):
    found = result.factors if isinstance(result.factors, list) else [result.factors]
    return result.rank == case.factors[0].shape[1] and least_cosine(case, found) > RECOVERED


def tally(cases, say=print):
    """Count the outcomes among the determined cases; also return each one's two times."""
    counts, times = Counter(), []
    for label, case in cases:
        if not is_determined(case):
            continue
        rank, start = case.factors[0].shape[1], time.process_time()
        given, middle = fitted(case, rank), time.process_time()
        result = fitted(case)
        times.append((middle - start, time.process_time() - middle))
        right = recovers(case, result)
        outcome = "right" if right else "wrong, with a note" if result.notes else "wrong and silent"
        counts.update(["determined", outcome])
        counts["right with the rank given"] += bool(recovers(case, given))
        counts["right, with a note"] += bool(right and result.notes)
        if not right:
            say(f"{label}: {case.name}: rank {result.rank} for {rank}, {outcome}")
    return counts, np.array(times)
