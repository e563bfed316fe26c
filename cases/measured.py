"""Tensors as people measure them: moments of samples, counts and graphs."""

import itertools

import networkx as nx
import numpy as np
from sklearn import datasets

from tnet_algos import planted

SAMPLES = 100_000


def third_moment(samples):
    count, dim = samples.shape
    slices = [(samples * samples[:, [a]]).T @ samples for a in range(dim)]
    return symmetrised(np.array(slices) / count)


def symmetrised(tensor):
    orders = list(itertools.permutations(range(tensor.ndim)))
    return sum(tensor.transpose(order) for order in orders) / len(orders)


def unit_columns(dim, count, rng):
    columns = rng.normal(size=(dim, count))
    return columns / np.linalg.norm(columns, axis=0)


def exponential_sources(dim, count, rng, samples=SAMPLES):
    """Return centred samples of mixed sources, and the mixing directions."""
    mixing = unit_columns(dim, count, rng)
    mixed = rng.exponential(size=(samples, count)) @ mixing.T
    return mixed - mixed.mean(axis=0), mixing


def sources(dim, count, rng, samples=SAMPLES):
    mixed, mixing = exponential_sources(dim, count, rng, samples)
    return third_moment(mixed), mixing


def mixture(dim, count, rng, deviation=0.2):
    """Return the third moment of a spherical mixture less its known correction, and the means."""
    means = unit_columns(dim, count, rng)
    samples = means.T[rng.integers(count, size=SAMPLES)]
    samples += deviation * rng.normal(size=samples.shape)
    correction = symmetrised(np.multiply.outer(samples.mean(axis=0), np.eye(dim)))
    return third_moment(samples) - 3 * deviation**2 * correction, means


def topics(dim, count, rng, concentration=0.3):
    """Return the frequencies of word triples, each from one topic, and the topics."""
    words = rng.dirichlet(np.full(dim, concentration), count).T
    chances = np.einsum("ir,jr,kr->ijk", words, words, words) / count
    counts = rng.multinomial(SAMPLES, chances.ravel()).reshape(chances.shape)
    return symmetrised(counts / SAMPLES), words


def white_noise(dim, count, rng, noise=1e-3, spread=1):
    truth = planted(dim, count, noise=noise, spread=spread, rng=rng)
    return truth.tensor, truth.factors


def standardised_moment(name):
    data = getattr(datasets, f"load_{name}")().data
    data = data[:, data.std(axis=0) > 0]
    return third_moment((data - data.mean(axis=0)) / data.std(axis=0))


def triangles(graph):
    edges = nx.to_numpy_array(graph, weight=None)
    return np.einsum("ij,jk,ki->ijk", edges, edges, edges)


def real_tensors():
    moments = {name: standardised_moment(name) for name in ("wine", "breast_cancer", "digits")}
    graphs = {"karate": nx.karate_club_graph(), "les_miserables": nx.les_miserables_graph()}
    return moments | {name: triangles(graph) for name, graph in graphs.items()}
