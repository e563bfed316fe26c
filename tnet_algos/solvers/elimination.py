"""Backward elimination: dropping components while the others keep their directions."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tnet_algos.model.components import Model


class Elimination(NamedTuple):
    """The rise in the squared residual, or `gain` of a dropped component, and the `weights` left.

    The others could turn to make up for it, so it gains no more than this.
    """

    gain: float
    weights: np.ndarray


def pruned(model: Model, columns: np.ndarray, count: int | None) -> np.ndarray:
    """Return the `count` most useful columns, with the weights that suit them alone."""
    if count is None or count >= columns.shape[1]:
        return columns
    steps = itertools.islice(eliminations(model, columns), columns.shape[1] - count - 1, None)
    weights = next(steps).weights
    return model.weighted(model.directions(columns), weights)[:, weights != 0]


def count_above(model: Model, columns: np.ndarray, least: float) -> int:
    """Return how many components are left once those that gain under `least` are dropped."""
    weak = itertools.takewhile(lambda step: step.gain < least, eliminations(model, columns))
    return columns.shape[1] - sum(1 for _ in weak)


def eliminations(model: Model, columns: np.ndarray) -> Iterator[Elimination]:
    """Yield the elimination of the least useful component, again and again."""
    weights, overlaps = model.weights(columns), model.overlaps(model.directions(columns))
    inverse = np.linalg.inv(overlaps + 1e-10 * np.eye(len(weights)))
    gone = np.zeros(len(weights), bool)
    for _ in range(len(weights)):
        # The diagonal is at least 1 but for round-off, which dependent columns magnify.
        gains = np.where(gone, np.inf, weights**2 / np.maximum(inverse.diagonal(), 1))
        place = int(gains.argmin())
        shares = inverse[place] / max(inverse[place, place], 1)
        gone[place] = True
        weights = np.where(gone, 0, weights - weights[place] * shares)
        yield Elimination(float(gains[place]), weights)
        inverse -= np.outer(shares, inverse[place])
