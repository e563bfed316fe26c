"""The best single component of a tensor, by power iteration from many starts."""

import numpy as np

from tnet_algos.targets.target import Target

_STARTS, _STEPS = 16, 12  # enough to come within a few percent of the best weight in noise


def best_rank_one(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Return one column that explains about as much of the target as any can."""
    model = target.model
    shares = np.repeat(model.powers, model.dims)[:, None]
    directions = model.random(_STARTS, rng)
    for _ in range(_STEPS):
        gradient = target.gradient(directions)
        weights = (gradient * directions).sum(axis=0) / model.degree
        best = np.abs(weights).argmax(keepdims=True)
        column = model.weighted(directions[:, best], weights[best])
        # Keeping half of the old direction stops the iteration from cycling.
        directions = model.directions(gradient / shares + directions * weights / 2)
    return column
