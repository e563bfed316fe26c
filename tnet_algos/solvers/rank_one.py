"""The best single components of tensors, from many starts."""

from collections.abc import Sequence

import numpy as np

from tnet_algos.solvers.alternating import ROUND, STARTS, Batch, random_starts, swept
from tnet_algos.targets.target import Target


def rank_one_fits(targets: Sequence[Target], rng: np.random.Generator) -> Batch:
    """Return each target's starts after one round, which comes within a few percent in noise."""
    starts = np.array([random_starts(each, STARTS, 1, rng) for each in targets])
    return swept(targets, starts, ROUND)


def best_rank_one(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Return one column that explains about as much of the target as any can."""
    return rank_one_fits([target], rng).columns(target.model)
