"""Components that pass for noise one by one. Together they make a residual's slices alike."""

import itertools
import math
from collections.abc import Iterator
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
from tnet_algos.targets.noise import EntryNoise, SamplingNoise
from tnet_algos.targets.sparse import Sparse
from tnet_algos.targets.unformed import Unformed

_DRAWS = 3  # the residual must be unlike each
_CHEAP_GRAM = 400  # the side at which one costs about as much as a search for one component


def hidden_structure(task: Task, fit: Fit) -> float:
    """Return about Σ w⁴ over the components in the residual, or 0 if it is like a draw of noise."""
    noise, excess = task.noise, math.inf
    if (
        noise is None
        or isinstance(task.target, Sparse | Unformed)
        or fit.error <= task.policy.round_off
    ):
        return 0.0
    if isinstance(noise, EntryNoise):
        excesses = _slice_likenesses(noise, fit, task.rng)
    else:
        excesses = _excess_losses(noise, fit, task.rng)
    for own in itertools.islice(excesses, _DRAWS):
        if (excess := min(excess, own)) <= 0:
            return 0.0
    return excess


def _excess_losses(noise: SamplingNoise, fit: Fit, rng: np.random.Generator) -> Iterator[float]:
    """Yield the same from the residual's size, draw by draw. Sphering evens Gram matrices out."""
    while True:
        (null,) = fits_to_draws(fit.columns, [noise.draw(rng)])
        yield max(fit.loss - MARGIN * null.loss, 0) ** 2 / fit.target.model.side


def _slice_likenesses(noise: EntryNoise, fit: Fit, rng: np.random.Generator) -> Iterator[float]:
    """Yield the sum of squares off the diagonal of the unfoldings' Gram matrices, less a draw's.

    Fitting leaves a pattern in any noise, so each draw is fitted too.
    """
    columns = BlockMap.of(fit.target.model.dims, dict(noise.measured_basis)) @ fit.columns
    residual = noise.as_measured(fit.residual)
    model, factors = residual.model, residual.model.short_factors(_CHEAP_GRAM)

    def likeness(target: Dense | Masked) -> float:
        grams = map(Dense(target.tensor, model).gram, factors)
        return sum(2 * norm(np.triu(gram, 1)) ** 2 for gram in grams) / max(len(factors), 1)

    # The ratio of two sums of m squares has a standard deviation of 2 / √m. Allow two.
    allowed = CLOSE + 4 / math.sqrt(sum(math.comb(model.dims[f], 2) for f in factors) or 1)
    own = likeness(residual)
    while True:
        (null,) = fits_to_draws(columns, [noise.draw(residual, math.inf, rng)], ROUND // 2)
        left = cast(Dense | Masked, null.residual)
        excess = own - allowed * likeness(left) * (residual.norm / (left.norm or 1)) ** 4
        yield excess * (model.free_entries / residual.free_entries) ** 4
