"""The methods that lift: the spectral one's rounds, and the paper's as printed."""

import numpy as np

from tnet_algos.liftings.definition import Lifting
from tnet_algos.multistart.comparison import has_stalled, leaves_little, merit
from tnet_algos.multistart.rounds import (
    fit_jointly,
    in_frame,
    settled,
    still_sought,
    whitened,
)
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import rank_within
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.penalised import typical_weight
from tnet_algos.solvers.progress import Method, Search, Step
from tnet_algos.spectral.candidates import candidates
from tnet_algos.spectral.paper import paper
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import Frame

_START_WEIGHT = 0.5  # of the typical weight
_PATIENCE = 2  # rounds in a row that may bring nothing
_SPARE = 2  # candidates beyond those missing, in later rounds, as some kept columns may be wrong


def spectral(lifting: Lifting, task: Task) -> Search[Answer]:
    """Return the best fit of rounds that lift, round and boost the residual, and then fit."""
    yield Method("spectral")
    yield Step("whiten")
    frame = whitened(task)

    def widen(fit: Fit, wanted: int) -> Search[Fit]:
        yield Step("peel")
        inner = in_frame(frame, fit)
        residual = inner.residual
        assert isinstance(residual, Dense)
        sought = still_sought(frame, wanted, fit.rank) + _SPARE * bool(fit.rank)
        weight = typical_weight(residual.norm, sought)
        found = yield from candidates(lifting, residual.tensor, sought, task.rng, task.resources)
        columns = np.hstack([inner.columns, found * np.cbrt(_START_WEIGHT * weight)])
        return (yield from fit_jointly(task, frame, columns, weight))

    fit = best = Fit.empty(task.target)
    if task.rank is None:
        return (yield from rank_within(task, "spectral", fit, widen))
    idle = 0
    while idle < _PATIENCE:
        fit = yield from widen(fit, task.rank)
        improves = not best.rank or merit(fit) < merit(best)
        idle = 0 if improves and not has_stalled(fit, best) else idle + 1
        best = fit if improves else best
        if fit.exact or (fit.rank == task.rank and leaves_little(fit, task.rng)):
            break
    return Answer((yield from settled(best)), "spectral")


def as_printed(lifting: Lifting, task: Task) -> Search[Answer]:
    """Return what the paper's algorithm finds. It has no fit, and is shown as it is."""
    assert task.rank is not None
    yield Method("paper")
    rank = still_sought(Frame.identity(task.target), task.rank, 0)
    fit = yield from paper(lifting, task.dense, rank, task.policy.level, task.rng, task.resources)
    return Answer(fit, "paper")
