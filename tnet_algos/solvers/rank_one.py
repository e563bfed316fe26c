"""The best single components of tensors, from many starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tnet_algos.solvers.alternating import ROUND, STARTS, Batch, random_starts, swept
from tnet_algos.targets.target import Target


def rank_one_fits(targets: Sequence[Target], rng: np.random.Generator) -> Batch:
    """Return each target's starts after one round, which comes within a few percent in noise."""
    if (model := targets[0].model).constraints.fixed:
        # The component is a new one, and so is free, although it is the first column here.
        free = replace(model, constraints=replace(model.constraints, fixed={}))
        targets = [replace(each, model=free) for each in targets]  # type: ignore[type-var]
    starts = np.array([random_starts(each, STARTS, 1, rng) for each in targets])
    return swept(targets, starts, ROUND)


def best_rank_one(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Return one column that explains about as much of the target as any can."""
    return rank_one_fits([target], rng).columns(target.model)
