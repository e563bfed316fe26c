"""The best fit of one rank: a batch of starts where that is cheap, and else one after another."""

import math

from tnet_algos.multistart.batches import (
    FEW,
    Finalists,
    affordable_starts,
    batch_frame,
    best_of_batches,
)
from tnet_algos.multistart.comparison import NEARLY_FITTED, leaves_little, merit
from tnet_algos.multistart.rounds import ROUGHLY_ISOTROPIC, penalised_rounds, settled, whitened
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.alternating import STARTS
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import levenberg_marquardt
from tnet_algos.solvers.penalised import BRISK, THOROUGH
from tnet_algos.solvers.progress import Search, Step
from tnet_algos.targets.frames import Frame
from tnet_algos.targets.target import Target

_REPEATS = 2  # further starts that must find nothing better than a minimum that was met twice
_EASY_SHARE = 0.52  # parameters over entries, up to which the basin is wide


def best_of_starts(task: Task, first: Fit | None = None) -> Search[Finalists]:
    """Return the best fits at the task's rank. A promising `first` fit counts as a start."""
    assert task.rank is not None
    target, rank = task.target, min(task.rank, task.target.model.sufficient_rank)
    frame, is_easy = batch_frame(target, rank), _is_easy(target, rank)
    patience = min(affordable_starts(4 * math.prod(target.model.shape) * rank) or 1, 2 * STARTS)
    if first or frame is None or rank > FEW // 2 or not is_easy:
        first = first or (yield from penalised_start(task, 0))
        if frame is None or first.exact:
            return (yield from _one_by_one(task, Finalists(first), patience))
        if is_easy and leaves_little(first, task.rng):
            if (finalists := (yield from _one_by_one(task, Finalists(first), 1))).agree:
                return finalists
            first = finalists.best
    finalists = (yield from best_of_batches(task, frame, rank)).joined(first)
    if is_easy:
        # A batch may spend several columns on one strong component, and miss the faintest.
        patience = _REPEATS * (finalists.best.error < NEARLY_FITTED)
    return (yield from _one_by_one(task, finalists, patience))


def _one_by_one(task: Task, finalists: Finalists, patience: int) -> Search[Finalists]:
    """Return the finalists after at most so many penalised starts, with the best one settled."""
    finalists, repeats = finalists._replace(best=(yield from settled(finalists.best))), 0
    for number in range(1, patience + 1):
        # Structure in the residual may be the trace of a wrong turn, which two starts can share.
        if finalists.agree and (repeats >= _REPEATS or leaves_little(finalists.best, task.rng)):
            break
        fit = yield from penalised_start(task, number)
        if merit(fit) < merit(finalists.best):
            fit = yield from settled(fit)
        finalists = finalists.joined(fit)
        repeats = (repeats + 1) * finalists.agree
    best, second = finalists
    if second is not None and not finalists.agree:
        second = levenberg_marquardt(task.target, second.columns)
    return Finalists(best, None if best.exact else second)


def _is_easy(target: Target, rank: int) -> bool:
    return rank * target.model.parameters < _EASY_SHARE * target.free_entries


def penalised_start(task: Task, number: int) -> Search[Fit]:
    """Return the fit of one start. Whitening helps most, but can lose weak components."""
    assert task.rank is not None
    frame = Frame.identity(task.target)
    if number % 3 < 2:
        yield Step("whiten")
        frame = whitened(task, ROUGHLY_ISOTROPIC, task.rank)
    annealing = BRISK if _is_easy(frame.target, task.rank) and not number else THOROUGH
    return (yield from penalised_rounds(task, frame, Fit.empty(task.target), annealing))
