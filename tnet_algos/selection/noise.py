"""The noise model: how much of a tensor chance can explain, and whether a rest is all chance."""

import math

import numpy as np

from tnet_algos.targets.dense import Dense
from tnet_algos.targets.target import Target

# In white noise, the best component explains CHANCE times what its parameters would in a linear
# model: the square of 1.66, the ground state of the spherical 3-spin glass. A real one does better.
CHANCE, SIGNIFICANT = 2.8, 6.0

_UNEVEN = 2.0  # times the spread in white noise; any identifiable sum of cubes has at least 4


def freedom(target: Target, count: int) -> int:
    """Return the degrees of freedom that so many components leave."""
    return max(target.free_entries - count * target.model.parameters, 0)


def strength(target: Target, count: int, before: float, after: float) -> float:
    """Return the log likelihood per parameter that the last of `count` components gains.

    `before` and `after` are the squared residuals without it and with it.
    """
    return freedom(target, count) / target.model.parameters * math.log(before / max(after, 1e-300))


def earns_its_place(target: Target, count: int, before: float, after: float) -> bool:
    """Tell whether the last of `count` components lowers the residual by more than chance."""
    return after < 1e-4 * before or strength(target, count, before**2, after**2) > SIGNIFICANT


def noise_level(target: Target, count: int, residual: float) -> float:
    """Return ‖noise‖ / ‖T‖, allowing for the share of it that a fit absorbs."""
    return min(1.0, residual * math.sqrt(target.free_entries / max(freedom(target, count), 1)))


def noise_weight(target: Target, level: float, parameters: int) -> float:
    """Return the weight of the best component with so many parameters in white noise."""
    return level * target.norm * math.sqrt(CHANCE * parameters / target.free_entries)


def is_white(rest: Target) -> bool:
    """Tell whether the spectra of a tensor's unfoldings are as flat as those of white noise.

    By the Marchenko-Pastur law, the eigenvalues' squared coefficient of variation is the ratio of
    the unfolding's sides. Components raise it to d / n, however many and however weak they are.
    """
    if not isinstance(rest, Dense):
        return False  # the spectra are not known
    for factor, gram in rest.grams.items():
        dim, width = len(gram), rest.model.unfolding_width(factor)
        spread = dim * np.square(gram).sum() - gram.trace() ** 2
        if spread > _UNEVEN * (dim + 1) / width * gram.trace() ** 2:
            return False
    return True
