"""Comparing fits of one target."""

import numpy as np

from tnet_algos.arrays.matching import matching
from tnet_algos.solvers.elimination import eliminations
from tnet_algos.solvers.fit import EXACT, SAME, Fit
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.noise import GROUND_STATE

# Times the best gain on noise. On ordinary data, spurious components seldom reach it, and those
# that the data determine seldom fall short.
MARGIN = 1.5
SHARP = 16.0  # a ratio of two gains that sets them far apart: within a tail it is seldom over six
NEARLY_FITTED = 0.02  # a residual that close or faint components alone could leave
_PROGRESS = 0.9  # a round must leave at most this share of the residual, or add components


def agreement(fit: Fit, other: Fit) -> np.ndarray:
    """Return each column's cosine with its match in the other fit, or 0 where it has none."""
    cosines, found = fit.target.model.cosines(fit.columns, other.columns), np.zeros(fit.rank)
    rows, matches = matching(cosines)
    found[rows] = np.minimum(cosines[rows, matches], 1)
    return found


def merit(fit: Fit) -> tuple[float, int]:
    """Return the key that sorts the best fit first. One that cancels must be clearly ahead."""
    return max(fit.error, EXACT) * (1 + SAME / 2 * fit.degenerate), fit.rank


def same_minimum(fit: Fit, other: Fit) -> bool:
    """Tell whether two fits are as good as each other."""
    return abs(fit.error - other.error) <= SAME * fit.error + EXACT


def has_stalled(fit: Fit, previous: Fit) -> bool:
    """Tell whether a round brought neither components nor a clearly smaller residual."""
    return fit.rank <= previous.rank and fit.error > _PROGRESS * previous.error


def leaves_little(fit: Fit, rng: np.random.Generator) -> bool:
    """Tell at a glance whether the residual is like white noise, or far less than any component.

    The latter says nothing of a tiny residual: several columns may share one strong component.
    """
    if fit.exact or fit.degenerate or not fit.rank:
        return fit.exact
    model, left = fit.target.model, fit.residual.norm**2
    if fit.error > NEARLY_FITTED and next(eliminations(model, fit.columns)).gain > SHARP * left:
        return True
    chance = GROUND_STATE * left * model.parameters / fit.target.free_entries
    return bool(model.weights(best_rank_one(fit.residual, rng))[0] ** 2 < MARGIN * chance)
