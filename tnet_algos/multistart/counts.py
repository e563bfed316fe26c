"""The most likely fits of one rank to counts, by the same races of starts as for least squares."""

from typing import NamedTuple

import numpy as np

from tnet_algos.model.components import Model
from tnet_algos.multistart.batches import affordable_starts
from tnet_algos.solvers.alternating import STARTS, Batch
from tnet_algos.solvers.poisson import FINE, PSEUDO_COUNT, ROUGH, batch_of, is_still, maximised
from tnet_algos.solvers.progress import Draft, Found, Search, Step
from tnet_algos.targets.counts import Counts

_FEWEST_STARTS = 4
_MOST_EXCHANGES = 8
_TRIES = 3  # new columns for each that may go
_SAME = 2e-5  # of the deviance, by which two rough runs to one maximum may differ
_WORTH_EXCHANGING = 1e-4  # of the deviance: a race that gains less is the last


class MostLikely(NamedTuple):
    """The `best` fit and the `second`, which owes nothing to it, as batches of one."""

    best: Batch
    second: Batch | None
    stationary: bool


def most_likely(
    counts: Counts, rank: int, first: np.ndarray | None, rng: np.random.Generator
) -> Search[MostLikely]:
    """Return the best fits of one tensor. Given `first` columns, the best is no worse than they."""
    model, second = counts.model, None

    def raced(step: str, starts: np.ndarray, finalists: int, prior: float) -> Search[Batch]:
        yield Step(step)
        for batch in maximised(counts, batch_of(counts, starts), finalists, ROUGH, prior):
            yield Draft(counts.frame, batch.columns(model))
        yield Found(rank)
        return batch

    if first is None:
        starts = random_starts(counts, batch_size(counts, rank), rank, rng)
        both = yield from raced("starts", starts, 2, PSEUDO_COUNT)
        best, second = both.best(1), both.take(np.array([[1]]))
    else:
        best = yield from raced("starts", extended(counts, first[None], rank, 1, rng), 1, 0.0)
    is_full = batch_size(counts, rank) == STARTS
    is_found_twice = second and second.losses[0, 0] <= (1 + _SAME) * best.losses[0, 0]
    for _ in range(0 if is_full and is_found_twice else _MOST_EXCHANGES):
        starts = exchanged(counts, best, rng)
        earlier, other = best.losses[0, 0], (yield from raced("exchange", starts, 1, PSEUDO_COUNT))
        best = other if other.losses[0, 0] < earlier else best
        if earlier - best.losses[0, 0] <= _WORTH_EXCHANGING * abs(earlier):
            break
    yield Step("settle")
    *_, best = maximised(counts, best, 1, FINE)
    return MostLikely(best, second, is_still(counts, best))


def batch_size(counts: Counts, rank: int) -> int:
    """Return how many starts each tensor gets."""
    starts = min(affordable_starts(counts.sweep_cost(rank)), STARTS)
    return max(starts // counts.values.shape[1], _FEWEST_STARTS)


def random_starts(counts: Counts, count: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return columns of shape (tensors, count, height, rank), each about the counts' marginals."""
    marginals = counts.marginals(rank)
    return marginals * rng.exponential(size=(counts.values.shape[1], count, len(marginals), rank))


def extended(
    counts: Counts, columns: np.ndarray, rank: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return starts that have each tensor's `columns`, and then random ones up to a rank."""
    starts = random_starts(counts, count, rank, rng)
    starts[..., : columns.shape[2]] = columns[:, None]
    return starts


def exchanged(counts: Counts, batch: Batch, rng: np.random.Generator) -> np.ndarray:
    """Return starts from each tensor's fit: itself, and with one column given up for another.

    The new one lies between an old one and the marginals.
    """
    model, rank = counts.model, batch.parts[0].shape[2]
    fits = np.array([batch.columns(model, tensor) for tensor in range(len(batch.losses))])
    starts, marginals = fits[:, None].repeat(batch_size(counts, rank), 1), counts.marginals(rank)
    for own, columns in zip(starts, fits, strict=True):
        free = _least_useful(model, columns)
        for number, start in enumerate(own[1:] if len(free) else ()):
            near = (columns[:, rng.integers(rank)] + marginals[:, 0]) / 2
            start[:, free[number // _TRIES % len(free)]] = near * rng.exponential(size=len(near))
    return starts


def narrowed(counts: Counts, fits: np.ndarray) -> np.ndarray:
    """Return starts from each tensor's columns, with one of the least useful left out."""
    choices = (_least_useful(counts.model, columns)[:_FEWEST_STARTS] for columns in fits)
    pairs = zip(fits, choices, strict=True)
    return np.array([[np.delete(columns, place, 1) for place in own] for columns, own in pairs])


def _least_useful(model: Model, columns: np.ndarray) -> np.ndarray:
    """Return the columns that are not fixed: first those that are weak, or like another."""
    likeness = (model.overlaps(model.directions(columns)) - np.eye(columns.shape[1])).max(axis=1)
    by_use = np.argsort(model.weights(columns) * (1 - likeness))
    return by_use[by_use >= model.constraints.fixed_columns]
