"""``loss="poisson"``: the most likely non-negative components of counts."""

from dataclasses import replace

import numpy as np

from tnet_algos.multistart.comparison import MARGIN
from tnet_algos.multistart.counts import extended, most_likely, narrowed
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer, Likelihood
from tnet_algos.rank.significance import Evidence
from tnet_algos.rank.thinning import rank_by_thinning
from tnet_algos.solvers.alternating import Batch
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.poisson import PSEUDO_COUNT, batch_of, deviances, maximised
from tnet_algos.solvers.progress import Method, Search, Significant, Step
from tnet_algos.targets.counts import Counts
from tnet_algos.targets.noise import GROUND_STATE

_VANISHED = 1e-9  # of the largest expected count of a component
_COARSE = 1e-4  # the stall of the fits that only feed a note


def poisson(counts: Counts, first: np.ndarray | None, task: Task) -> Search[Answer]:
    """Return the answer at the task's rank or at that which thinning finds, from any `first`."""
    yield Method("direct")
    model, frame, answer = counts.model, counts.frame, Answer(Fit.empty(task.target), "direct")
    if (rank := task.rank) is None:
        rank, answer = yield from rank_by_thinning(task, counts)
        rank = max(rank, 0 if first is None else first.shape[1])
    best, second, stationary = yield from most_likely(counts, rank, first, task.rng)
    *units, weights = best.parts
    kept = (weights > _VANISHED * weights.max()).ravel()
    kept[: model.constraints.fixed_columns] = True
    fit = Fit.of(task.target, frame.back @ best.columns(model)[:, kept])
    yield (fit := replace(fit, stationary=stationary))
    yield Significant(fit.columns)
    deviance = float(deviances(counts, units, weights)[0, 0])
    lead = 0.0 if second is None else float(second.losses[0, 0]) - deviance
    if task.rank == fit.rank and counts.are_whole and not model.constraints.fixed:
        yield Step("test")
        last, following = _likelihood_ratios(counts, best, deviance, task.rng)
        answer = replace(answer, last=last, next=following)
    return replace(
        answer,
        fit=fit,
        independent_fit=second and Fit.of(task.target, frame.back @ second.columns(model)),
        likelihood=Likelihood(max(deviance, 0.0), lead, counts.dispersion(fit.error)),
    )


def _likelihood_ratios(
    counts: Counts, best: Batch, deviance: float, rng: np.random.Generator
) -> tuple[Evidence | None, Evidence]:
    """Return the evidence for the weakest component, and for one more, by their gains in the fit.

    Each errs towards the rank that was given: the one need only meet Akaike's criterion, and the
    other must pass what it could gain on noise. Only entries that stand for events are parameters.
    """

    def raced(starts: np.ndarray) -> float:
        *_, batch = maximised(counts, batch_of(counts, starts), 1, _COARSE, PSEUDO_COUNT)
        return float(batch.losses[0, 0])

    (*units, weights), columns = best.parts, best.columns(counts.model)[None]
    parameters = max(np.max(sum((weights * u > PSEUDO_COUNT).sum(axis=3) for u in units)), 1)
    wider = raced(extended(counts, columns, columns.shape[2] + 1, 2, rng))
    following = Evidence(deviance - wider, GROUND_STATE * parameters)
    if columns.shape[2] == 1:
        return None, following
    return Evidence(raced(narrowed(counts, columns)) - deviance, 2 * parameters / MARGIN), following
