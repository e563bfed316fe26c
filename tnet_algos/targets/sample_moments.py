"""The moments and cumulants of samples, as tensors that need not be formed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

import tnet
from tnet.errors import suggestion
from tnet_algos.arrays import checks, limits
from tnet_algos.networks.resources import Resources
from tnet_algos.targets import formulas
from tnet_algos.targets.formulas import Form
from tnet_algos.targets.implicit_tensors import Implicit, Written
from tnet_algos.targets.model import Model
from tnet_algos.targets.samples import Samples, checked_samples
from tnet_algos.targets.unformed import Summand

ORDERS = {"cumulant": (3, 4), "raw": (3, 4, 5, 6), "mixture": (3,)}

_GAUSSIAN_PART = "tensor C[d, d] symmetric; K[a, b, c, e] = -3 sym(C[a, b] C[c, e])"
_NOISE_PART = "tensor m[d]; K[a, b, c] = -3 sym(m[a] delta[b, c])"
_EDGE_ROOM = 3  # widths of the Tracy-Widom law, by which noise may pass its spectrum's edge


def _power(order: int) -> str:
    legs = "abcefg"[:order]
    return f"tensor X[N, d]; K[{', '.join(legs)}] = {' '.join(f'X[s, {leg}]' for leg in legs)}"


class Moments(Implicit):
    """A moment or cumulant of samples. Made by `moments`."""

    def __init__(self, array: np.ndarray, order: int, kind: str, variance: float | None) -> None:
        super().__init__(tnet.Formula.of(tnet.parse(_power(order))), {"X": array}, array.shape[1])
        self._kind, self._variance = kind, variance

    def _estimates(self, resources: Resources, rank: int | None) -> list[Estimate]:
        """Return the estimates from all the samples, and from each half."""
        samples = Samples(self._arrays["X"], resources.client)
        # Sums about a point in the data keep their digits when the mean is large.
        origin = np.asarray(samples.array[0], np.float64)
        halves = [samples.total(partial(_scatter, origin=origin), half) for half in (0, 1)]
        estimate = partial(Estimate, samples, len(self.shape), self._kind, origin)
        variance = self._variance
        if self._kind == "mixture" and variance is None:
            variance = estimate(0.0, halves[0] + halves[1], None).noise_variance(rank)
        sums = zip([halves[0] + halves[1], *halves], (None, 0, 1), strict=True)
        return [estimate(variance or 0.0, scatter, half) for scatter, half in sums]

    def _summands(self, resources: Resources) -> Sequence[Summand]:
        return self._estimates(resources, None)[0].summands()

    def __repr__(self) -> str:
        return f"<{self._kind} moment of {len(self._arrays['X']):,} samples, of shape {self.shape}>"


def _scatter(block: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Return the count, the sum and the sum of squares of some rows, in one matrix."""
    rows = np.ones((len(block), len(origin) + 1))
    np.subtract(block, origin, out=rows[:, 1:])
    return rows.T @ rows


def _error_spread(block: np.ndarray, mean: np.ndarray, forth: np.ndarray, order: int) -> np.ndarray:
    """Return the sum over the rows of their power's unfolding times its transpose."""
    rows = (block - mean) @ forth.T
    return rows.T @ (rows * np.square(rows).sum(axis=1, keepdims=True) ** (order - 1))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The tensor of the samples, or of one `half` of them, which have the sums `scatter`."""

    samples: Samples
    order: int
    kind: str
    origin: np.ndarray
    variance: float
    scatter: np.ndarray
    half: int | None

    @property
    def count(self) -> int:
        """The number of samples."""
        return int(self.scatter[0, 0])

    @cached_property
    def mean(self) -> np.ndarray:
        """Their mean."""
        return self.origin + self.scatter[0, 1:] / self.count

    @property
    def covariance(self) -> np.ndarray:
        """Their covariance."""
        offset = self.mean - self.origin
        return self.scatter[1:, 1:] / self.count - np.outer(offset, offset)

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
        root = math.sqrt(self.count) + np.sqrt(left)
        edge = root**2 + _EDGE_ROOM * root * (self.count**-0.5 + left**-0.5) ** (1 / 3)
        absent = values <= values[0] * len(values) * np.finfo(float).eps
        return int((absent | (values <= floors * edge / self.count)).argmax())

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

    def whitening(self, dims: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the map to so many leading directions, and back.

        A cumulant's are scaled to unit variance, so that the columns' units do not matter, and then
        so that its sampling error is about equal in all of them.
        """
        if self.kind != "cumulant":
            return self.spectrum[1][:, :dims].T, self.spectrum[1][:, :dims]
        units, (values, vectors) = np.ones(len(self.mean)), self.spectrum
        if dims == len(units):
            # Correlations keep the digits that columns in very different units would lose.
            spreads = np.sqrt(np.maximum(self.covariance.diagonal(), 0))
            units = np.where(spreads > 0, spreads, 1)
            values, vectors = np.linalg.eigh(self.covariance / np.outer(units, units))
            values, vectors = values[::-1], vectors[:, ::-1]
        kept = max(1, min(dims, int((values > values[0] * len(values) * 1e-14).sum())))
        scales, vectors = np.sqrt(np.maximum(values[:kept], 1e-300)), vectors[:, :kept]
        return self._evened((vectors / scales).T / units, units[:, None] * vectors * scales)

    def _evened(self, forth: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shrink the directions in which heavy tails make the sampling error large."""
        spread = partial(_error_spread, mean=self.mean, forth=forth, order=self.order)
        values, vectors = np.linalg.eigh(self.samples.total(spread, self.half))
        if not values[-1] > 0:
            return forth, back
        # The root would overshoot, since the weights of the rows shrink with them.
        scales = np.cbrt(np.maximum(values / values[-1], np.finfo(float).eps ** (1 / self.order)))
        return (vectors / scales).T @ forth, back @ vectors * scales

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
        return self.samples.total(job, self.half) / self.count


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
    X: Any, order: int = 3, *, kind: str = "cumulant", variance: float | None = None
) -> Implicit:
    """Return a moment of samples, for `decompose`, without forming it.

    Parameters
    ----------
    X : array_like, memory map or data frame of shape (samples, d)
        Real and finite, with d at most 8,192. An array is not copied: leave it unchanged.
    order : int
        3 or 4; up to 6 for a raw moment, and 3 for a mixture.
    kind : {"cumulant", "raw", "mixture"}
        The cumulant's components are the directions in which independent sources were mixed; order
        3 sees only skewed ones. ``"raw"`` is the mean of x⊗ᵏ. ``"mixture"`` is the third moment
        less 3σ² sym(mean ⊗ I), whose components are the means of spherical Gaussians.
    variance : float, optional
        The σ² of a mixture. It can be left to be estimated only if the rank is below d.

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
    >>> result = tnet_algos.decompose(moments(X, order=4), rng=0)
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
    if variance is not None and not (
        kind == "mixture" and isinstance(variance, Real) and 0 <= float(variance) < math.inf
    ):
        raise tnet.TnetError(
            f"variance is a non-negative number, and goes with kind='mixture'; not {variance!r} "
            f"with {kind!r}."
        )
    return Moments(checked_samples(X), int(order), kind, variance)
