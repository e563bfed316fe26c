"""Batches of starts: how large, in which coordinates, and from which columns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tnet_algos.multistart.comparison import leaves_little, merit, same_minimum
from tnet_algos.multistart.rounds import SPAN_ROOM, finish, in_frame
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.alternating import (
    MOST_SWEEPS,
    RIDGE,
    ROUND,
    STARTS,
    random_starts,
    successive_halving,
    swept,
)
from tnet_algos.solvers.fit import SAME, Fit
from tnet_algos.solvers.newton import levenberg_marquardt
from tnet_algos.solvers.progress import Draft, Found, Search, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.frames import Frame, compress
from tnet_algos.targets.target import Target

FEW = 16  # components, which are fitted as a batch and sought one by one, whatever the shape
# Small problems have more local minima, and a start costs them little. There are _EFFORT starts
# over the root of a sweep's multiplications.
_EFFORT = 4e4
_SCATTER = 0.1  # of a column's length, by which those that share a component differ at first
_OVERHEAD = 2**19  # multiplications that take as long as a start's share of a sweep's calls


class Finalists(NamedTuple):
    """The `best` fit, and the `second`: the best that owes nothing to it, unless it is exact."""

    best: Fit
    second: Fit | None = None

    @property
    def agree(self) -> bool:
        """Whether the best is exact, or was found twice."""
        return self.best.exact or bool(self.second and same_minimum(self.best, self.second))

    def joined(self, *fits: Fit | None) -> "Finalists":
        """Return the best two of these and some more."""
        return Finalists(*sorted(filter(None, (*self, *fits)), key=merit)[:2])


def best_of_batches(task: Task, frame: Frame, rank: int) -> Search[Finalists]:
    """Return the best of a batch of random starts, after exchanges of its columns."""
    model, count = frame.target.model, _batch_size(frame.target, rank)
    # Random columns may all go to a dominant component, such as an offset, so half of the starts
    # are given it. Within bounds no column can leave it out: all share it, and fewer starts serve.
    strongest = best_rank_one(frame.target, task.rng)
    if model.bounds is None:
        starts = random_starts(frame.target, count, rank, task.rng)
        starts[::2, :, :1] = strongest
    else:
        starts = _SCATTER * random_starts(frame.target, min(count, 3 * rank), rank, task.rng)
        starts += strongest / rank ** (1 / model.degree)
    finalists = yield from _raced(task, frame, starts, 2, RIDGE)
    while better := (yield from _exchanged(task, finalists.best)):
        finalists = finalists.joined(better)
    return finalists


def briefly_extended(fit: Fit, rng: np.random.Generator) -> Fit:
    """Return a fit with one more component, after one round from this one's columns."""
    return refitted([fit.target], _with_another_column(fit, rng)[None], ROUND)[0]


def with_one_more(task: Task, fit: Fit) -> Search[Fit]:
    """Return the best fit with one more component: from this one's columns, and from new ones."""
    target, rank = task.target, fit.rank + 1
    if (frame := batch_frame(target, rank, fit)) is None:
        start = _with_another_column(fit, task.rng)[0]
        return (yield from finish(task, Frame.identity(target), start))
    starts = _with_another_column(in_frame(frame, fit), task.rng)
    if not (target.model.constraints.fixed or (fit.rank and leaves_little(fit, task.rng))):
        count = max(_batch_size(frame.target, rank) - len(starts), 1)
        starts = np.concatenate([starts, random_starts(frame.target, count, rank, task.rng)])
    return (yield from _raced(task, frame, starts)).best


def refitted(
    targets: Sequence[Target], starts: np.ndarray, most_sweeps: int = MOST_SWEEPS
) -> list[Fit]:
    """Return each target's best fit from its starts, of shape (targets, starts, height, rank)."""
    if not _batch_size(targets[0], starts.shape[3]):
        return list(map(levenberg_marquardt, targets, starts[:, 0]))
    batch = swept(targets, starts, most_sweeps)
    return [Fit.of(each, batch.columns(each.model, place)) for place, each in enumerate(targets)]


def affordable_starts(multiplications: int) -> int:
    """Return how many starts a problem gets, from the cost of one sweep."""
    return int(_EFFORT / math.sqrt(multiplications))


def batch_frame(target: Target, rank: int, known: Fit | None = None) -> Frame | None:
    """Return the coordinates for a batch, if any will do.

    A large tensor has its leading directions, once a `known` fit has filled in its hidden entries.
    """
    frame = Frame.identity(target)
    if rank and affordable_starts(4 * target.sweep_cost(rank)) < STARTS:
        whole = target if known is None else target.completed(known.columns)
        frame = compress(whole, 0, SPAN_ROOM * rank) if whole.spectra else frame
    return frame if _batch_size(frame.target, rank) else None


def _batch_size(target: Target, rank: int) -> int:
    """Return how many starts to fit at once, or 0 where the penalised fit does better."""
    if not 0 < rank <= max(target.model.side, FEW):
        return 0
    count = affordable_starts(target.sweep_cost(rank))
    return min(count, STARTS) if count > 1 else 0


def _raced(
    task: Task, frame: Frame, starts: np.ndarray, finalists: int = 1, ridge: float = 0.0
) -> Search[Finalists]:
    """Return the best of starts in a frame, by successive halving. Only the winner is polished."""
    yield Step("starts")
    model, plain = frame.target.model, Frame.identity(task.target)
    for batch in successive_halving([frame.target], starts[None], finalists, ridge=ridge):
        yield Draft(frame, batch.columns(model))
    yield Found(starts.shape[2])
    ends = [frame.back @ batch.columns(model, 0, place) for place in range(finalists)]
    if frame.target is not task.target:
        batch = swept([task.target], np.array([ends]))
        ends = [batch.columns(task.target.model, 0, place) for place in range(finalists)]
    others = [Fit.of(task.target, each) for each in ends[1:]]
    return Finalists((yield from finish(task, plain, ends[0]))).joined(*others)


def _with_another_column(fit: Fit, rng: np.random.Generator) -> np.ndarray:
    """Return starts with the residual's strongest component, or with one of the fit's split.

    What a fit lacks may be so like one of its components that little of it shows in the residual.
    """
    model, columns = fit.target.model, fit.columns
    starts = [np.hstack([columns, best_rank_one(fit.residual, rng)])]
    free = np.arange(model.constraints.fixed_columns, fit.rank)
    for place in rng.permutation(free)[: STARTS // 4]:
        units, weight = model.directions(columns[:, [place]]), model.weights(columns)[place]
        offset = model.random(1, rng) * fit.error
        halves = model.weighted(model.project(units + offset * [1, -1]), weight / 2)
        starts.append(np.hstack([np.delete(columns, place, axis=1), halves]))
    return np.array(starts)


def _exchanged(task: Task, fit: Fit) -> Search[Fit | None]:
    """Return a better minimum from starts that keep some of a fit's columns, if they find one.

    They are fitted to the tensor as that fit completes it, and in its leading directions. The
    cheaper that makes them, the more batches are tried.
    """
    target, rank, rng = task.target, fit.rank, task.rng
    if not rank or leaves_little(fit, rng):
        return None
    if not (frame := batch_frame(target.completed(fit.columns), rank)):
        return None
    yield Step("exchange")
    model, near = frame.target.model, Fit.of(frame.target, frame.forth @ fit.columns)
    count = _batch_size(frame.target, rank)
    saving = target.sweep_cost(rank) / (frame.target.sweep_cost(rank) + _OVERHEAD)
    for _ in range(int(np.clip(saving - 1, 1, STARTS))):
        is_kept = rng.random((count, 1, rank)) < 0.5
        starts = np.where(is_kept, near.columns, random_starts(near.residual, count, rank, rng))
        strongest = best_rank_one(near.residual, rng)
        for start, place in zip(starts[::2], np.argsort(model.weights(near.columns)), strict=False):
            start[:], start[:, [place]] = near.columns, strongest
        *_, batch = successive_halving([frame.target], starts[None], 1)
        if batch.losses[0, 0] < near.error**2 - SAME * fit.error**2:
            better = (yield from _raced(task, frame, batch.columns(model)[None])).best
            if merit(better)[0] < (1 - SAME / 2) * merit(fit)[0]:
                return better
    return None
