"""Holding components that grow where nothing is known.

Least squares sees only the known entries, so a component may gain a little there by growing without
end on the others. Each hidden entry then counts as a weak measurement of the best single component.
"""

import math
from dataclasses import replace

import numpy as np

from tnet_algos.multistart.batches import refitted
from tnet_algos.multistart.starts import best_of_starts
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.fit import EXACT, Fit
from tnet_algos.solvers.progress import Search, Step, outcome
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.dense import Masked

_SHRUNK = 0.75  # of a hidden entry; one that the known ones determine yields far less to the pull


def held(task: Task, fit: Fit) -> Search[Fit | None]:
    """Return a fit whose hidden entries are held, if those of this one are not determined.

    That is so if one is larger than any known entry, and shrinks under so weak a pull.
    """
    if not isinstance(target := task.target, Masked):
        return None
    known, peak = target.known, np.abs(target.model.tensor(fit.columns)[~target.known]).max()
    if peak <= np.abs(target.tensor).max():
        return None
    yield Step("hold")
    prior = Fit.of(target, best_rank_one(target, task.rng))
    # A prior's weight is the noise's variance over its own. The hidden entries share it.
    roots = np.where(
        known, 1, min(fit.error / max(prior.error, EXACT), 1) * math.sqrt(target.share)
    )
    tensor = np.where(known, target.tensor, roots * target.model.tensor(prior.columns))
    pulled = replace(target, tensor=tensor, known=roots)
    (near,) = refitted([pulled], fit.columns[None, None])
    if np.abs(target.model.tensor(near.columns)[~known]).max() > _SHRUNK * peak:
        return None
    best, _ = outcome(best_of_starts(replace(task, target=pulled, rank=fit.rank), near))
    yield (fit := replace(Fit.of(target, best.columns), stationary=best.stationary))
    return fit
