"""The coordinates in which a moment of samples is fitted."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.samples.moments import Estimate
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.noise import GROUND_STATE
from tnet_algos.targets.unformed import Summand, total

_ABOVE_ROUNDING = 4  # times the variance of the columns' rounding, below which a direction is empty
_COARSEST = 0.05  # of a column's variance; no rounding that can be seen leaves that much
_EVENINGS = 4  # steps towards equal errors, which go most of the way
_PURSUED, _PURSUIT_STEPS = 8, 15  # directions at first; steps, each of which cubes their error
_STANDS_OUT = 2  # times chance; a direction that does is tested again in the fit


class Basis(NamedTuple):
    """The matrix that takes a row to new coordinates, and that which takes a component back."""

    forth: np.ndarray
    back: np.ndarray

    def within(self, directions: np.ndarray) -> "Basis":
        """Return the basis of the span of some orthonormal columns, in the new coordinates."""
        return Basis(directions.T @ self.forth, self.back @ directions)


def principal(estimate: Estimate, dims: int) -> Basis:
    """Return so many principal directions."""
    vectors = estimate.spectrum[1][:, :dims]
    return Basis(vectors.T, vectors)


def sphered(estimate: Estimate, dims: int) -> Basis:
    """Return so many principal directions at unit variance, less those that hold only rounding.

    Rounding errors are independent and not Gaussian, so at unit variance they would be sources.
    """
    units, (values, vectors) = np.ones(len(estimate.mean)), estimate.spectrum
    if dims == len(units):
        # Correlations keep the digits that columns in very different units would lose.
        spreads = np.sqrt(np.maximum(estimate.covariance.diagonal(), 0))
        units = np.where(spreads > 0, spreads, 1)
        values, vectors = np.linalg.eigh(estimate.covariance / np.outer(units, units))
        values, vectors = values[::-1], vectors[:, ::-1]
    present = values > values[0] * len(values) * 1e-14
    if values[dims - 1] < _COARSEST * values.mean():
        rounding = (estimate.samples.rounding_variances() / units**2) @ np.square(vectors)
        present &= values > _ABOVE_ROUNDING * rounding
    present[0], present[dims:] = True, False
    scales, vectors = np.sqrt(np.maximum(values[present], 1e-300)), vectors[:, present]
    return Basis((vectors / scales).T / units, units[:, None] * vectors * scales)


def evening(groups: Sequence[Dense]) -> np.ndarray:
    """Return the map that shrinks the directions in which the moments of some groups differ most.

    Least squares does best where the sampling errors are equal, which heavy tails undo.
    """
    model, mean = groups[0].model, sum(each.tensor for each in groups) / len(groups)
    forth = np.eye(model.side)
    for _ in range(_EVENINGS):
        errors = (Dense(each.tensor - mean, model).in_basis(0, forth) for each in groups)
        values, vectors = np.linalg.eigh(sum(each.gram(0) for each in errors))
        if values[-1] > 0:
            # A variance along one direction goes with the 2k-th power of its scale.
            scales = np.maximum(values / values[-1], np.finfo(float).eps) ** (0.5 / model.powers[0])
            forth = (vectors / scales).T @ forth
    return forth


def _tails(rows: np.ndarray) -> np.ndarray:
    return rows.T @ (rows * np.square(rows).sum(axis=1, keepdims=True))


def least_gaussian(
    estimate: Estimate, noise: list[Summand], basis: Basis, rank: int | None, most: int
) -> Basis:
    """Return the part of a sphered basis in which the cumulant is large: projection pursuit.

    The search is FastICA's (Hyvärinen and Oja), from the directions of Cardoso's FOBI. It also ends
    on single rows, but a draw of the `noise` is as large there.
    """
    values, vectors = np.linalg.eigh(estimate.in_basis(basis.forth).samples.total(_tails))
    starts = vectors[:, np.argsort(-np.abs(values - np.median(values)))]
    most = min(most, len(starts))
    # Strong sources also show as a few principal directions, which come first in the basis.
    spikes = estimate.spikes if 2 * estimate.spikes <= most else 0
    starts = np.hstack([np.eye(len(starts), spikes), starts])
    count = max(_PURSUED, 2 * (rank or 0), 2 * spikes)
    power_step = partial(_power_step, Model.symmetric(len(estimate.mean), estimate.order), basis)
    summands = estimate.summands()
    while True:
        directions = starts[:, : min(count, most)]
        for _ in range(_PURSUIT_STEPS):
            images, squares = power_step(summands, directions)
            order = np.argsort(-squares, kind="stable")
            directions = np.linalg.qr(images[:, order])[0]
        chance = np.maximum(
            _STANDS_OUT * power_step(noise, directions)[1], pursuit_floor(estimate, basis)
        )
        ratios = squares[order] / chance
        found = int((ratios > 1).sum())
        if 2 * found <= count or count >= most:
            return basis.within(directions[:, np.argsort(-ratios)[: max(found, rank or 1)]])
        count *= 2


def pursuit_floor(estimate: Estimate, basis: Basis) -> float:
    """Return the squared weight that stands out from any in the cumulant of Gaussian rows."""
    variance = math.factorial(estimate.order) / estimate.samples.count
    return _STANDS_OUT * GROUND_STATE * len(basis.forth) * variance


def _power_step(
    model: Model, basis: Basis, summands: list[Summand], directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return T(·, u, ..., u) and T(u, ..., u)² for each direction u, all in the basis."""
    signs = np.ones((int(model.form.signed), directions.shape[1]))
    factors = model.named("B", np.vstack([basis.forth.T @ directions, signs]))
    gradients = total(summands, formulas.gradient, **factors)[: model.side]
    images = basis.forth @ gradients / len(model.shape)
    return images, (images * directions).sum(axis=0) ** 2
