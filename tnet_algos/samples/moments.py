"""The moments and cumulants of samples, as tensors that need not be formed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

import tnet
from tnet.errors import suggestion
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.labels import Labelled
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.model.formulas import Form
from tnet_algos.networks.resources import Resources
from tnet_algos.samples.rows import Samples, checked_samples
from tnet_algos.samples.topics import Topics
from tnet_algos.targets.implicit_tensors import Implicit, Written
from tnet_algos.targets.unformed import Summand

ORDERS = {"cumulant": (3, 4), "raw": (3, 4, 5, 6), "mixture": (3,), "topics": (3,)}

_GAUSSIAN_PART = "tensor C[d, d] symmetric; K[a, b, c, e] = -3 sym(C[a, b] C[c, e])"
_NOISE_PART = "tensor m[d]; K[a, b, c] = -3 sym(m[a] delta[b, c])"
_EDGE_ROOM = 3  # widths of the Tracy-Widom law, by which noise may pass its spectrum's edge


def _power(order: int) -> str:
    legs = "abcefg"[:order]
    return f"tensor X[N, d]; K[{', '.join(legs)}] = {' '.join(f'X[s, {leg}]' for leg in legs)}"


class Moments(Implicit):
    """A moment or cumulant of samples. Made by `moments`."""

    def __init__(self, X: Labelled, order: int, kind: str, variance: float | None) -> None:
        super().__init__(tnet.Formula.of(tnet.parse(_power(order))), {"X": X.values}, X.shape[1])
        self._kind, self._variance, self._table_labels = kind, variance, X.labels
        self._labels = dict(list(X.labels.items())[1:])  # the rows' are no part of a moment

    def _samples(self, resources: Resources) -> Samples:
        return Samples.of(self._arrays["X"], resources.client)

    def _estimate(self, samples: Samples, rank: int | None) -> Estimate:
        """Return the estimate from these samples, finding a mixture's variance if need be."""
        estimate = Estimate.of(samples, len(self.shape), self._kind, self._variance or 0.0)
        if self._kind == "mixture" and self._variance is None:
            return replace(estimate, variance=estimate.noise_variance(rank))
        return estimate

    def _summands(self, resources: Resources) -> Sequence[Summand]:
        return self._estimate(self._samples(resources), None).summands()

    def __repr__(self) -> str:
        return f"<{self._kind} moment of {len(self._arrays['X']):,} samples, of shape {self.shape}>"


def _scatter(block: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Return the count, the sum and the sum of squares of some rows, in one matrix."""
    rows = np.ones((len(block), len(origin) + 1))
    np.subtract(block, origin, out=rows[:, 1:])
    return rows.T @ rows


@dataclass(frozen=True, eq=False)
class Estimate:
    """The moment of one `order` and `kind` that some `samples` give."""

    samples: Samples
    order: int
    kind: str
    variance: float
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, samples: Samples, order: int, kind: str, variance: float) -> Estimate:
        """Return the estimate, having summed the samples' mean and covariance."""
        # Sums about a point in the data keep their digits when the mean is large.
        origin = samples.rows(np.flatnonzero(samples.kept)[:1])[0]
        sums = samples.total(partial(_scatter, origin=origin)) / samples.count
        offset = sums[0, 1:]
        covariance = sums[1:, 1:] - np.outer(offset, offset)
        return cls(samples, order, kind, variance, origin + offset, covariance)

    def on(self, samples: Samples) -> Estimate:
        """Return the same moment of other samples."""
        return self.of(samples, self.order, self.kind, self.variance)

    def in_basis(self, basis: np.ndarray) -> Estimate:
        """Return the moment of the rows times a matrix, which is orthonormal for a mixture."""
        origin = self.mean if self.kind == "cumulant" else None
        return replace(
            self,
            samples=self.samples.mapped(basis, origin),
            mean=basis @ self.mean if origin is None else np.zeros(len(basis)),
            covariance=basis @ self.covariance @ basis.T,
        )

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues, largest first, and eigenvectors of the second moment or cumulant."""
        second = self.covariance + np.outer(self.mean, self.mean) * (self.kind != "cumulant")
        values, vectors = np.linalg.eigh(second)
        return np.maximum(values[::-1], 0), vectors[:, ::-1]

    @cached_property
    def spikes(self) -> int:
        """How many of those eigenvalues stand above a flat floor of noise."""
        values, left = self.spectrum[0], np.arange(len(self.mean), 0, -1)
        floors = np.cumsum(values[::-1])[::-1] / left
        # The largest eigenvalue of white samples, and the scale on which it varies (Johnstone).
        count = self.samples.count
        root = math.sqrt(count) + np.sqrt(left)
        edge = root**2 + _EDGE_ROOM * root * (count**-0.5 + left**-0.5) ** (1 / 3)
        absent = values <= values[0] * len(values) * np.finfo(float).eps
        return int((absent | (values <= floors * edge / count)).argmax())

    def noise_variance(self, rank: int | None) -> float:
        """Return the variance of a spherical mixture's noise, from the directions with no mean."""
        dim = len(self.mean)
        if (self.spikes + 1 if rank is None else rank) >= dim:
            raise tnet.TnetError(
                "The variance of a mixture shows only in directions that its means do not span, "
                f"and in these {dim} dimensions there seem to be none. Give it with variance= "
                "(--variance)."
            )
        return float(self.spectrum[0][self.spikes if rank is None else rank :].mean())

    def summands(self) -> list[Summand]:
        """Return the mean power of the samples, and what its kind takes from that."""
        parts: list[Summand] = [self]
        form = Form((0,) * self.order)
        if self.kind == "mixture":
            arrays = {"m": self.variance * self.mean}
            parts.append(Written(formulas.source_of(_NOISE_PART), form, arrays, Resources()))
        elif self.kind == "cumulant" and self.order == 4:
            arrays = {"C": self.covariance}
            parts.append(Written(formulas.source_of(_GAUSSIAN_PART), form, arrays, Resources()))
        return parts

    def evaluate(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> np.ndarray:
        """See `Summand`."""
        centre = self.mean if self.kind == "cumulant" else None
        job = partial(_of_block, write, more, self.order, centre, arrays)
        return self.samples.total(job) / self.samples.count


def _of_block(
    write: Callable[..., Any],
    more: tuple[int, ...],
    order: int,
    centre: np.ndarray | None,
    arrays: dict[str, np.ndarray],
    block: np.ndarray,
) -> np.ndarray:
    source = formulas.source_of(_power(order))
    kernel = formulas.searched_kernel(write, Form((0,) * order), *more, source=source)
    return Model.stacked(kernel(X_=block if centre is None else block - centre, **arrays))


def moments(
    X: Any,
    order: int = 3,
    *,
    kind: str = "cumulant",
    variance: float | None = None,
    concentration: float | None = None,
) -> Implicit:
    """Return a moment of samples, for `decompose`, without forming it.

    Parameters
    ----------
    X : array_like, memory map or data frame of shape (samples, d)
        Real and finite, with d at most 8,192. An array is not copied: leave it unchanged.
        A frame's column names become the result's ``labels``. For topics, a row of word counts for
        each document; that may be a sparse matrix, of any width.
    order : int
        3 or 4; up to 6 for a raw moment, and 3 for a mixture or topics.
    kind : {"cumulant", "raw", "mixture", "topics"}
        The cumulant's components are the directions in which independent sources were mixed; order
        3 sees only skewed ones. ``"raw"`` is the mean of x⊗ᵏ. ``"mixture"`` is the third moment
        less 3σ² sym(mean ⊗ I), whose components are the means of spherical Gaussians.
        ``"topics"`` has the distributions of words from which the documents were drawn.
    variance : float, optional
        The σ² of a mixture. It can be left to be estimated only if the rank is below d.
    concentration : float, optional
        For topics, the sum α₀ of the parameters of the Dirichlet law by which documents mix them:
        0 if each has a single one. By default it is estimated.

    Returns
    -------
    Implicit
        Of shape (d,) * order.

    Examples
    --------
    >>> import numpy as np, tnet_algos
    >>> rng = np.random.default_rng(1)
    >>> mixing = rng.normal(size=(5, 6))
    >>> X = rng.laplace(size=(200_000, 6)) @ mixing.T
    >>> result = tnet_algos.decompose(tnet_algos.moments(X, order=4), rng=0)
    >>> result.rank, bool(tnet_algos.score(result, mixing).correlations.min() > 0.99)
    (6, True)
    """
    if not isinstance(kind, str) or kind not in ORDERS:
        raise tnet.TnetError(
            f"Unknown kind {kind!r}.{suggestion(str(kind), ORDERS)} Use one of {', '.join(ORDERS)}."
        )
    if checks.checked_count(order, "order", limits.MOST_ORDER) not in ORDERS[kind]:
        orders = " or ".join(map(str, ORDERS[kind]))
        raise tnet.TnetError(f"The kind {kind!r} has order {orders}, not {order}. Change either.")
    options = {"variance": (variance, "mixture"), "concentration": (concentration, "topics")}
    for name, (value, own) in options.items():
        if value is not None and not (
            kind == own and isinstance(value, Real) and 0 <= float(value) < math.inf
        ):
            raise tnet.TnetError(
                f"{name} is a non-negative number, and goes with kind={own!r}; not {value!r} "
                f"with {kind!r}."
            )
    if kind == "topics":
        return Topics(X, concentration)
    return Moments(checked_samples(X), int(order), kind, variance)
