"""Planted counts and documents."""

import numpy as np
import scipy.sparse


def events(factors, weights, rng):
    """Return Poisson counts with these means, as a sparse array. The vectors add up to 1."""
    counts = rng.poisson(weights)
    coords = [
        np.concatenate([rng.choice(len(f), n, p=f[:, r]) for r, n in enumerate(counts)])
        for f in factors
    ]
    T = scipy.sparse.coo_array((np.ones(counts.sum()), tuple(coords)), list(map(len, factors)))
    T.sum_duplicates()
    return T


def planted_counts(shape, rank, total, breadth, seed):
    """Return counts, and their factors and weights. Entries of vectors have a gamma law."""
    rng = np.random.default_rng(seed)
    factors = [rng.gamma(breadth, size=(side, rank)) for side in shape]
    factors, weights = [f / f.sum(axis=0) for f in factors], rng.uniform(0.5, 1.5, rank)
    weights *= total / weights.sum()
    return events(factors, weights, rng), factors, weights


def corpus(documents, words, topics, concentration, length, seed):
    """Return word counts, and the topics as columns. At concentration 0, none are mixed."""
    rng = np.random.default_rng(seed)
    laws, shares = rng.dirichlet(np.full(words, 0.05), topics), rng.dirichlet(np.full(topics, 5))
    mixtures = np.eye(topics)[rng.choice(topics, documents, p=shares)]
    mixtures = rng.dirichlet(concentration * shares, documents) if concentration else mixtures
    drawn = rng.multinomial(rng.poisson(length, documents), mixtures).T
    rows = np.concatenate([np.repeat(np.arange(documents), own) for own in drawn])
    pairs = zip(drawn, laws, strict=True)
    columns = np.concatenate([rng.choice(words, own.sum(), p=law) for own, law in pairs])
    counts = np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))
    return scipy.sparse.csr_array(counts, (documents, words)), laws.T
