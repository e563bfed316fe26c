"""The best single component of a tensor, by power iteration from many starts."""

import numpy as np

from tnet_algos.solvers.fit import SAME
from tnet_algos.targets.target import Target

_STARTS, POWER_STEPS = 16, 12  # enough to come within a few percent of the best weight in noise


def best_rank_one(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Return one column that explains about as much of the target as any can."""
    model = target.model
    shares = np.repeat(model.powers, model.dims)[:, None]
    directions, gradient_at = model.random(_STARTS, rng), target.rough_gradient()
    for steps_left in reversed(range(POWER_STEPS)):
        gradient = gradient_at(directions)
        weights = (gradient * directions).sum(axis=0) / model.degree
        sizes = np.abs(weights) if model.bounds is None else np.maximum(weights, 0)
        # Once most starts have the best weight, it is that of a strong component.
        if not steps_left or 2 * np.count_nonzero(sizes > (1 - SAME) * sizes.max()) > _STARTS:
            break
        # Keeping half of the old direction stops the iteration from cycling.
        # Under bounds a negative weight must be climbed out of, and not be deepened.
        kept = np.where(sizes > 0, weights / 2, -2 * weights)
        directions = model.directions(model.project(gradient / shares + directions * kept))
    best = sizes.argmax(keepdims=True)
    return model.weighted(directions[:, best], np.copysign(sizes, weights)[best])
