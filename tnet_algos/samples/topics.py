"""The moments of documents' word counts, whose components are topics.

They are those of Anandkumar, Ge, Hsu, Kakade and Telgarsky (arXiv:1210.7559), for documents that
mix their topics by a Dirichlet law of some concentration α₀. At 0, each has a single topic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import tnet
from tnet_algos.arrays.algebra import weyl_sequence
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.foreign import as_entries
from tnet_algos.arrays.labels import Labels
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.model.formulas import Form
from tnet_algos.networks import kernel
from tnet_algos.networks.resources import Resources
from tnet_algos.samples.rows import checked_samples
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.implicit_tensors import Implicit, Written, formed
from tnet_algos.targets.target import Linear
from tnet_algos.targets.unformed import Scaled, Summand

MOST_FOUND = 48  # topics that are sought where no rank is given
_FEWEST_DOCUMENTS = 4
_ABOVE_NOISE = 1.4  # times the noise's level, which eigenvalues of noise pass by up to a sixth
_CONCENTRATIONS = np.r_[0, 2.0 ** np.arange(-4, 7)]  # that are tried first
_MOST_COMPARED = 64  # topics, among which trying those takes some seconds

# A word is never paired with itself, so a document's counts give moments without bias.
_TRIPLES = """tensor X[N, d]; tensor w[N]
K[a, b, c] = w[s] X[s, a] X[s, b] X[s, c] - 3 sym(w[s] X[s, a] delta[a, b] X[s, c]) \
+ 2 w[s] X[s, a] delta[a, b] delta[b, c]"""
_PAIRS_BY_MEAN = """tensor X[N, d]; tensor w[N]; tensor m[d]
K[a, b, c] = sym(w[s] X[s, a] X[s, b] m[c]) - sym(w[s] X[s, a] delta[a, b] m[c])"""
_CUBED_MEAN = "tensor m[d]; K[a, b, c] = m[a] m[b] m[c]"


@dataclass(frozen=True, eq=False)
class Corpus:
    """The word `counts` of documents of some `lengths`, each with its share of the `weights`."""

    counts: Any
    lengths: np.ndarray
    weights: np.ndarray

    def part(self, number: int, parts: int) -> Corpus:
        """Return one of so many groups of the documents, the same for any seed."""
        dealt = np.argsort(weyl_sequence(len(self.lengths))) % parts
        weights = self.weights * (dealt == number)
        return Corpus(self.counts, self.lengths, weights / weights.sum())

    def _per_tuple(self, order: int) -> np.ndarray:
        return self.weights / math.prod([self.lengths - k for k in range(order)])

    @cached_property
    def mean(self) -> np.ndarray:
        """The share of each word."""
        return self._per_tuple(1) @ self.counts

    @cached_property
    def _repeats(self) -> np.ndarray:
        return self._per_tuple(2) @ self.counts

    def pairs(self, vectors: np.ndarray) -> np.ndarray:
        """Return the shares of the pairs of words, as a matrix, times some columns."""
        products = self._per_tuple(2)[:, None] * (self.counts @ vectors)
        return self.counts.T @ products - self._repeats[:, None] * vectors

    def terms(self, resources: Resources) -> list[Summand]:
        """Return the three tensors of which the third moment is made, at any concentration."""
        sources = {
            _TRIPLES: {"X": self.counts, "w": self._per_tuple(3)},
            _PAIRS_BY_MEAN: {"X": self.counts, "w": self._per_tuple(2), "m": self.mean},
            _CUBED_MEAN: {"m": self.mean},
        }
        form = Form((0, 0, 0))
        return [Written(formulas.source_of(s), form, own, resources) for s, own in sources.items()]

    def summands(self, concentration: float, resources: Resources) -> list[Summand]:
        """Return Σ p μ⊗³, where the topic μ has the share p."""
        pairs = zip(self.terms(resources), _factors(concentration), strict=True)
        return [Scaled([term], factor) for term, factor in pairs if factor]


def _factors(alpha: float) -> list[float]:
    return [(alpha + 1) * (alpha + 2) / 2, -3 * alpha * (alpha + 1) / 2, alpha**2]


class Span(NamedTuple):
    """The maps `forth` to coordinates in which topics are orthogonal, and `back`.

    It `is_cut_short` if there may be more topics.
    """

    forth: np.ndarray
    back: np.ndarray
    concentration: float
    is_cut_short: bool


class Topics(Implicit):
    """The third moment of documents. Made by `moments`."""

    def __init__(self, counts: Any, concentration: float | None) -> None:
        entries, self._labels = _checked_counts(counts)
        matrix = entries.array.tocsr().astype(np.float64)
        lengths = matrix.sum(axis=1)
        is_long = lengths >= 3
        if np.count_nonzero(is_long) < _FEWEST_DOCUMENTS:
            raise tnet.TnetError(
                f"Topics need at least {_FEWEST_DOCUMENTS} documents of 3 words or more, and X "
                f"has {np.count_nonzero(is_long)}. Pass a row of word counts for each document."
            )
        self._too_short, lengths = int(np.count_nonzero(~is_long)), lengths[is_long]
        self._corpus = Corpus(matrix[is_long], lengths, lengths / lengths.sum())
        self._concentration, self.shape = concentration, (entries.shape[1],) * 3

    def _summands(self, resources: Resources) -> Sequence[Summand]:
        given = self._concentration
        alpha = self._span(None).concentration if given is None else given
        return self._corpus.summands(alpha, resources)

    def _span(self, rank: int | None) -> Span:
        """Return the span of so many topics, or of those that stand out from the noise."""
        corpus = self._corpus
        # A word's noise goes with the root of its share. The rarest would swamp all others.
        roots = np.sqrt(corpus.mean + corpus.mean.mean())[:, None]
        most = rank or MOST_FOUND
        sought = most + (rank is None)  # one more shows whether there are others
        values, vectors = _leading(lambda v: corpus.pairs(v / roots) / roots, len(roots), sought)
        floor = values[0] * len(roots) * np.finfo(float).eps
        if rank is None:
            clear = vectors[:, values > _noise_level(corpus, roots, vectors[:, :0])]
            floor = max(floor, _ABOVE_NOISE * _noise_level(corpus, roots, clear))
        found = max(int((values > floor).sum()), 1)
        values, vectors = values[: min(found, most)], vectors[:, : min(found, most)]
        forth, back = (vectors / roots / np.sqrt(values)).T, roots * vectors * np.sqrt(values)
        mean, alpha = forth @ corpus.mean, self._concentration
        if alpha is None:
            alpha = _best_concentration(corpus, forth, mean)
        whitening = _whitening(mean, alpha)
        return Span(whitening @ forth, back @ np.linalg.inv(whitening), alpha, found > len(values))

    def __repr__(self) -> str:
        return f"<topics moment of {len(self._corpus.lengths):,} documents, of shape {self.shape}>"


def _checked_counts(table: Any) -> tuple[Entries, Labels]:
    entries, labels = as_entries(table, "X"), {}
    if entries is None:
        dense = checked_samples(table)
        entries, labels = Entries.of(dense.values), dict(list(dense.labels.items())[1:])
    if len(entries.shape) != 2:
        raise tnet.TnetError(
            f"X has shape {entries.shape}. Pass a row of counts for each document."
        )
    values = entries.values
    is_count = np.isfinite(values) & (values >= 0) & (np.floor(values) == values)
    for place in np.flatnonzero(~is_count)[:1]:
        raise tnet.TnetError(
            f"X{[int(own[place]) for own in entries.coords]} is {values[place]}, but topics need "
            "whole counts of words, from 0 up. Pass the counts, and not weights such as tf-idf."
        )
    return entries, labels


def _leading(times: Linear, side: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues, falling, and their vectors, of a symmetric matrix."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if side <= 4 * count + 20:
        values, vectors = np.linalg.eigh(times(np.eye(side)))
    else:
        start = weyl_sequence(side, 1)
        # One is added to each, as ARPACK cannot start on a matrix of zeros.
        shifted = LinearOperator((side, side), lambda v: times(v[:, None])[:, 0] + v, dtype=float)
        values, vectors = eigsh(shifted, count, which="LA", v0=start, tol=1e-4)
        values -= 1
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def _noise_level(corpus: Corpus, roots: np.ndarray, basis: np.ndarray) -> float:
    """Return the largest eigenvalue of half the difference of two halves, away from a basis.

    Within the topics' span the halves differ in their shares of the topics too, which is no noise.
    """
    first, second = (corpus.part(number, 2) for number in range(2))

    def difference(vectors: np.ndarray) -> np.ndarray:
        inner = (vectors - basis @ (basis.T @ vectors)) / roots
        image = (first.pairs(inner) - second.pairs(inner)) / (2 * roots)
        return image - basis @ (basis.T @ image)

    return float(_leading(difference, len(roots), 1)[0][0])


def _whitening(mean: np.ndarray, alpha: float) -> np.ndarray:
    """Return the inverse root of Σ p μ μᵀ = (α + 1) I − α m mᵀ, where the pairs' shares are I."""
    along = np.outer(mean, mean) / (mean @ mean)
    # The mean has length 1 there, but for noise.
    return along + (np.eye(len(mean)) - along) / math.sqrt(alpha + 1)


def _best_concentration(corpus: Corpus, forth: np.ndarray, mean: np.ndarray) -> float:
    """Return the concentration at which the whitened moment is nearest to orthogonal components.

    Its slices then commute. Two topics do not determine it.
    """
    from scipy.optimize import minimize_scalar

    if not 3 <= len(mean) <= _MOST_COMPARED:
        return 0.0
    terms = [formed([term], forth) for term in corpus.terms(Resources())]
    model = Model.symmetric(len(mean))

    def commutators(alpha: float) -> float:
        total = sum(factor * term for factor, term in zip(_factors(alpha), terms, strict=True))
        core = Dense(np.asarray(total), model).in_basis(0, _whitening(mean, alpha))
        return float(1 - kernel("tetrahedron")(T=core.tensor) / np.square(core.gram(0)).sum())

    best = int(np.argmin(list(map(commutators, _CONCENTRATIONS))))
    bounds = _CONCENTRATIONS[max(best - 1, 0) : best + 2][[0, -1]]
    return float(minimize_scalar(commutators, bounds=bounds, options={"xatol": 1e-3}).x)
