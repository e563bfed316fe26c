"""Holding components that grow where nothing is known.

Least squares sees only the known entries, so a component may gain a little there by growing without
end on the others. Each hidden entry then counts as a weak measurement of the known ones' mean.
"""

from dataclasses import replace

import numpy as np

from tnet_algos.multistart.starts import best_of_starts, refitted
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import Search, Step
from tnet_algos.targets.dense import Masked


def held(task: Task, fit: Fit) -> Search[Fit | None]:
    """Return a fit whose hidden entries are held, if those of this one are not determined.

    That is so if one is larger than any known entry, and so weak a pull moves one by more than the
    largest residual.
    """
    target, residual = task.target, fit.residual
    if not isinstance(target, Masked) or not isinstance(residual, Masked) or fit.exact:
        return None
    filled, values = target.model.tensor(fit.columns), target.tensor[target.known]
    if np.abs(filled[~target.known]).max(initial=0) <= np.abs(values).max() or not values.var():
        return None
    yield Step("hold")
    # A prior's weight is the noise's variance over its own. Many hidden entries share it.
    root = min(residual.norm**2 / filled.size / values.var(), 1) ** 0.5 * target.share**0.5
    tensor = np.where(target.known, target.tensor, root * values.mean())
    pulled = replace(target, tensor=tensor, known=np.where(target.known, 1, root))
    (near,) = refitted([pulled], fit.columns[None, None])
    moves = np.abs(target.model.tensor(near.columns) - filled)[~target.known]
    if moves.max() <= np.abs(residual.tensor).max():
        return None
    search = best_of_starts(replace(task, target=pulled, rank=fit.rank), near)
    while True:  # its fits are of another target, and so are not shown
        try:
            next(search)
        except StopIteration as stop:
            best = stop.value.best
            break
    yield (fit := replace(Fit.of(target, best.columns), stationary=best.stationary))
    return fit
