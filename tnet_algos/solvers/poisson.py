"""Expectation-maximisation (EM) of Poisson's likelihood, on many tensors and starts at once.

A step shares each count among the components in proportion to their values there, and sets each
vector to its share's marginal. The momentum is that of `alternating`, applied to logarithms.
"""

from collections.abc import Iterator

import numpy as np

from tnet_algos.solvers.alternating import FADING, ROUND, Batch, halving
from tnet_algos.targets.counts import Counts

ROUGH, FINE = 1e-6, 1e-9  # shares of its deviance by which a start that stands still may change
# Jeffreys's prior for each entry of a vector keeps early steps from settling on zeros. It fades.
PSEUDO_COUNT = 0.5
_LASTING_PRIOR = 0.15  # it helps broad components to predict; more makes room for a needless one
_MOST_STEPS = 2000
_FLOOR = 1e-12  # of a vector's sum. A step multiplies, so an entry at 0 could never return
_ROUND_OFF = 1e-13  # of the total count, in a deviance


def batch_of(counts: Counts, starts: np.ndarray) -> Batch:
    """Return the batch of columns of shape (tensors, starts, height, rank).

    Its vectors add up to 1, and so its weights are expected counts.
    """
    model = counts.model
    *units, weights = Batch.of(model, starts).parts
    for unit, power in zip(units, model.powers, strict=False):
        weights = weights * unit.sum(axis=3, keepdims=True) ** power
    parts = [*map(_distribution, units), np.maximum(weights, _FLOOR * weights.max())]
    return Batch(parts, parts, np.full(starts.shape[:2], np.inf), np.zeros(starts.shape[:2]))


def maximised(
    counts: Counts, batch: Batch, finalists: int, stall: float, prior: float = 0.0
) -> Iterator[Batch]:
    """Yield the better half of the starts after each round, and last the best `finalists`."""
    prior *= min(counts.values.max(), 1)  # values below 1 are no events

    def step(batch: Batch, number: int) -> Batch:
        return _stepped(counts, batch, prior * FADING**number)

    return halving(step, batch, finalists, _MOST_STEPS, stall, _round_off(counts))


def smoothed(counts: Counts, batch: Batch) -> Batch:
    """Return the batch after two rounds under a weak prior that does not fade."""
    for _ in range(2 * ROUND):
        batch = _stepped(counts, batch, _LASTING_PRIOR)
    return batch


def is_still(counts: Counts, batch: Batch) -> bool:
    """Tell whether a step without momentum would gain next to nothing."""
    once = _stepped(counts, batch._replace(ages=0 * batch.ages), 0.0)
    gain = once.losses - deviances(counts, once.parts[:-1], once.parts[-1])
    return bool((gain <= ROUGH * abs(once.losses) + _round_off(counts)).all())


def _round_off(counts: Counts) -> np.ndarray:
    return _ROUND_OFF * counts.values.sum(axis=0)[:, None]


def deviances(counts: Counts, units: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Return the deviance of each start of each tensor, given the parts of a batch."""
    return _expectation(counts, _by_axis(counts, units), weights)[2]


def _by_axis(counts: Counts, units: list[np.ndarray]) -> list[np.ndarray]:
    sides = [np.ascontiguousarray(np.moveaxis(u, 3, 0)) for u in units]
    return [sides[f].reshape(len(sides[f]), -1, sides[f].shape[3]) for f in counts.model.axes]


def _expectation(
    counts: Counts, units: list[np.ndarray], weights: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the vectors with the weights on the first, the means, and the deviances."""
    tensors, starts, rank, _ = weights.shape
    vectors = [units[0] * weights.reshape(-1, rank), *units[1:]]
    means = np.maximum(counts.means(vectors), np.finfo(float).tiny).reshape(-1, tensors, starts)
    totals = (weights * counts.known_shares(units).reshape(weights.shape)).sum(axis=(2, 3))
    return vectors, means, counts.deviances(means, totals)


def _stepped(counts: Counts, batch: Batch, prior: float) -> Batch:
    """Return the batch after a step of momentum and one of EM."""
    model, momentum = counts.model, (batch.ages / (batch.ages + 3))[..., None, None]
    pairs = zip(batch.parts, batch.earlier, strict=True)
    *ahead, weights = (_extrapolated(now, before, momentum) for now, before in pairs)
    units = _by_axis(counts, list(map(_distribution, ahead)))
    vectors, means, losses = _expectation(counts, units, weights)
    ratios = (counts.values[..., None] / means).reshape(len(means), -1)
    parts, fixed = [], model.constraints.fixed
    for factor, group in enumerate(model.form.groups):
        shares = vectors[group[0]] * counts.slopes(group[0], ratios, vectors) + prior
        own = shares / np.maximum(counts.exposures(group[0], units), np.finfo(float).tiny)
        own = np.moveaxis(own.reshape(len(own), *weights.shape[:3]), 0, 3)
        if factor in fixed:
            own[:, :, : fixed[factor].shape[1]] = fixed[factor].T
        parts.append(_distribution(own))
        for axis in group if counts.known is not None else ():
            units[axis] = np.moveaxis(parts[-1], 3, 0).reshape(shares.shape)
    events = shares.sum(axis=0).reshape(weights.shape)
    if prior:
        events *= counts.values.sum(axis=0)[:, None, None, None] / events.sum(axis=2, keepdims=True)
    weights = events / counts.known_shares(units).reshape(weights.shape)
    parts.append(np.maximum(weights, _FLOOR * (weights.max() or 1)))
    return Batch(parts, batch.parts, losses, (batch.ages + 1) * (losses <= batch.losses))


def _extrapolated(now: np.ndarray, before: np.ndarray, momentum: np.ndarray) -> np.ndarray:
    """Return now · (now / before)^momentum, by the Padé approximant: a power takes far longer."""
    total, change = now + before, momentum * (now - before)
    return now * ((total + change) / (total - change))


def _distribution(vectors: np.ndarray) -> np.ndarray:
    total = vectors.sum(axis=3, keepdims=True)
    return np.maximum(vectors / np.maximum(total, np.finfo(float).tiny), _FLOOR / vectors.shape[3])
