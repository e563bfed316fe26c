"""The rank of counts, by thinning: fit some of the events, and score the fit on the others.

If each event goes to a fold at random, the folds of Poisson counts are independent, with the same
means up to a factor (Neufeld, Dharamshi, Gao and Witten, arXiv:2301.07276).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tnet_algos.multistart.batches import FEW
from tnet_algos.multistart.comparison import MARGIN, SHARP
from tnet_algos.multistart.counts import batch_size, exchanged, extended, narrowed, random_starts
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.curve import CLEAR, drops_in
from tnet_algos.rank.significance import Evidence, freedom, most_unique
from tnet_algos.solvers.alternating import Batch
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.poisson import (
    PSEUDO_COUNT,
    ROUGH,
    batch_of,
    deviances,
    maximised,
    smoothed,
)
from tnet_algos.solvers.progress import Search, Significant, Step
from tnet_algos.targets.counts import Counts
from tnet_algos.targets.noise import GROUND_STATE

FOLDS = 10  # so that a fit to the others is much like that to all
ENOUGH_HELD_OUT = 5000  # entries or events, whose error is then known to about a hundredth
OVERDISPERSED = 2.0  # times the variance of Poisson counts, which chance seldom gives
_SHRINKAGES = 4.0 ** np.arange(-5, 2)  # events for each slice, of which the best is taken
_LEAST_GAIN = 0.04  # for each parameter of a component; a needless one can do about as well as none
_TAIL = 0.01  # of all that components have gained: past a few, one that gains less is in a tail


def rank_by_thinning(task: Task, counts: Counts) -> Search[tuple[int, Answer]]:
    """Return the rank that predicts best, with the evidence. Two components in a row must fail."""
    thinning, parameters = Thinning(counts, task.rng), counts.model.parameters
    curve, needed, best, is_endless = [thinning.flat_deviance()], [0.0], 0, False
    while (rank := len(curve)) <= min(best + 2, most_unique(task.target)) and not is_endless:
        yield Step("thin")
        curve.append(thinning.held_out_deviance(rank))
        # Counts that vary more than Poisson's law says share that excess among their folds.
        spread = thinning.deviance / (task.target.free_entries * freedom(task.target, rank))
        needed.append(parameters * (_LEAST_GAIN + GROUND_STATE * max(spread - 1, 0)))
        if not best or curve[best] - curve[rank] > sum(needed[best + 1 :]):
            best, fits = rank, thinning.columns
            yield (fit := Fit.of(task.target, counts.frame.back @ thinning.columns[0]))
            yield Significant(fit.columns)
        is_endless = best == rank >= FEW and curve[-2] - curve[-1] < _TAIL * (curve[1] - curve[-1])
    # A component may have gained only by leading the others out of a local maximum.
    while best > 1 and not is_endless:
        yield Step("thin")
        curve[best - 1] = min(curve[best - 1], thinning.narrowed_deviance(fits))
        if curve[best - 1] - curve[best] > needed[best]:
            break
        best, fits = best - 1, thinning.columns
    gains = -np.diff(curve, prepend=math.nan)
    grown, drops = best, drops_in(gains[2 : best + 1]) if best > 1 else np.zeros(1)
    if (is_endless or spread > OVERDISPERSED) and drops.max() > CLEAR:
        best = 2 + int(np.flatnonzero(drops >= min(drops.max(), SHARP))[-1])
    last, following = (
        Evidence(gains[rank], needed[rank] / MARGIN) if 1 < rank < len(curve) else None
        for rank in (best, best + 1)
    )
    if is_endless or best < grown:
        following = Evidence(math.inf, 1.0)  # later components have passed, or would
    empty = Fit.empty(task.target)
    return best, Answer(empty, "direct", curve=tuple(curve), last=last, next=following)


class Thinning:
    """Some folds of the events, and the `columns` and mean `deviance` of the latest fits.

    Each fit is to all the events but those of one fold.
    """

    def __init__(self, counts: Counts, rng: np.random.Generator) -> None:
        used = min(math.ceil(FOLDS * ENOUGH_HELD_OUT / counts.values.sum()), FOLDS)
        self._held_out = replace(counts, values=counts.thinned(FOLDS, rng)[:, :used])
        self._rest = replace(counts, values=counts.values - self._held_out.values)
        self._rng, self.columns = rng, np.zeros((used, counts.model.height, 0))
        self._share, self.deviance = used / FOLDS, math.nan

    def flat_deviance(self) -> float:
        """Return the deviance on the folds of one rate for all entries."""
        rest = self._rest
        flat = np.ones((len(self.columns), 1, rest.model.height, 1))
        *units, weights = batch_of(rest, flat).parts
        known = 1.0 if rest.known is None else rest.known.mean()
        weights = rest.values.sum(axis=0).reshape(weights.shape) / (known * (FOLDS - 1))
        return float(deviances(self._held_out, units, weights).sum() / self._share)

    def held_out_deviance(self, rank: int) -> float:
        """Return the deviance on the folds of fits of a rank above the last, for all the events."""
        rest, rng, count = self._rest, self._rng, batch_size(self._rest, rank)
        starts = extended(rest, self.columns, rank, count, rng)
        starts[:, count // 2 :] = random_starts(rest, count - count // 2, rank, rng)
        batch = self._raced(starts)
        return self._kept(self._raced(exchanged(rest, batch, rng)) if rank > 1 else batch)

    def narrowed_deviance(self, fits: np.ndarray) -> float:
        """Return the same for fits with one column less than these."""
        return self._kept(self._raced(narrowed(self._rest, fits)))

    def _raced(self, starts: np.ndarray) -> Batch:
        *_, batch = maximised(self._rest, batch_of(self._rest, starts), 1, ROUGH, PSEUDO_COUNT)
        return batch

    def _kept(self, batch: Batch) -> float:
        """Make a batch the latest fits, and return the better of its two scores."""
        model, folds = self._rest.model, range(len(batch.losses))
        self.columns = np.array([batch.columns(model, fold) for fold in folds])
        self.deviance = float(batch.losses.mean())
        return min(self._score(batch), self._score(smoothed(self._rest, batch)))

    def _score(self, batch: Batch) -> float:
        weights = np.repeat(batch.parts[-1], len(_SHRINKAGES), axis=1) / (FOLDS - 1)
        scores = deviances(self._held_out, list(self._shrunk(batch)), weights)
        return float(scores.sum(axis=0).min() / self._share)

    def _shrunk(self, batch: Batch) -> Iterator[np.ndarray]:
        """Yield the vectors drawn towards their mean: the most likely have zeros that are not."""
        *units, weights = batch.parts
        for own in units:
            mean = (own * weights).sum(axis=2, keepdims=True) + PSEUDO_COUNT
            mean /= mean.sum(axis=3, keepdims=True)
            prior = own.shape[3] * _SHRINKAGES[:, None, None]
            yield (weights * own + prior * mean) / (weights + prior)
