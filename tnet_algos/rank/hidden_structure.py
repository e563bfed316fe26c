"""Components that pass for noise one by one. Together they make a residual's slices alike."""

import math
from typing import cast

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.multistart.comparison import MARGIN
from tnet_algos.multistart.task import Task
from tnet_algos.rank.significance import CLOSE, fits_to_draws
from tnet_algos.solvers.alternating import ROUND
from tnet_algos.solvers.fit import Fit
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.frames import BlockMap
from tnet_algos.targets.noise import EntryNoise
from tnet_algos.targets.unformed import Unformed

_DRAWS = 3  # the residual must be unlike each
_CHEAP_GRAM = 400  # the side at which one costs about as much as a search for one component


def hidden_structure(task: Task, fit: Fit) -> float:
    """Return about Σ w⁴ over the components in the residual, or 0 if it is like a draw of noise."""
    noise, model, excess = task.noise, task.target.model, math.inf
    if noise is None or isinstance(task.target, Unformed) or fit.error <= task.policy.round_off:
        return 0.0
    for _ in range(_DRAWS):
        if isinstance(noise, EntryNoise):
            excess = min(excess, _slice_likeness(noise, fit, task.rng))
        else:
            # Sphering evens the Gram matrix out, but these draws also know the noise's size.
            (null,) = fits_to_draws(fit.columns, [noise.draw(task.rng)])
            excess = min(excess, max(fit.loss - MARGIN * null.loss, 0) ** 2 / model.side)
        if excess <= 0:
            return 0.0
    return excess


def _slice_likeness(noise: EntryNoise, fit: Fit, rng: np.random.Generator) -> float:
    """Return the sum of squares off the diagonal of the unfoldings' Gram matrices, less a draw's.

    Fitting leaves a pattern in any noise, so the draw is fitted too.
    """
    columns = BlockMap.of(fit.target.model.dims, dict(noise.measured_basis)) @ fit.columns
    residual = noise.as_measured(fit.residual)
    (null,) = fits_to_draws(columns, [noise.draw(residual, math.inf, rng)], ROUND // 2)
    model, left = residual.model, cast(Dense | Masked, null.residual)
    if not (factors := model.short_factors(_CHEAP_GRAM)):
        return 0.0
    own, chance = (
        np.mean([2 * norm(np.triu(Dense(each.tensor, model).gram(f), 1)) ** 2 for f in factors])
        for each in (residual, left)
    )
    # The ratio of two sums of m squares has a standard deviation of 2 / √m. Allow two.
    allowed = CLOSE + 4 / math.sqrt(sum(math.comb(model.dims[f], 2) for f in factors) or 1)
    excess = own - allowed * chance * (residual.norm / (left.norm or 1)) ** 4
    return float(excess) * (model.free_entries / residual.free_entries) ** 4
