"""One round: add columns for what a fit misses, fit all of them together, and polish."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tnet_algos.selection.fits import EXACT, Fit
from tnet_algos.selection.job import Job
from tnet_algos.selection.noise import earns_its_place, noise_weight
from tnet_algos.selection.reading import pruned, significant_count
from tnet_algos.solvers.cancellation import LOST, cancellation
from tnet_algos.solvers.newton import gauss_newton, newton, undamped_gauss_newton
from tnet_algos.solvers.penalised import GLANCE, THOROUGH, Annealing, penalised_descent
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.solvers.splitting import with_splits
from tnet_algos.solvers.surplus import flat_triples, merged, with_two_for_three
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import NEAR_ISOTROPIC, Frame, compress, whiten
from tnet_algos.targets.target import Target

_SPARE = 0.15  # columns beyond those sought, which give the descent room
_START_WEIGHT = 0.064
_IDENTICAL = 0.9999
_MOST_TRIPLES = 4  # that are tried in vain before the rest are taken for true components


def whitened(
    job: Job, within: float = NEAR_ISOTROPIC, noise: float | None = None, most: int | None = None
) -> Frame:
    """Return the target in at `most` so many dimensions, whitened as far as its noise allows."""
    if not isinstance(job.target, Dense):
        return Frame.identity(job.target)
    noise = job.tol.noise if noise is None else noise
    plain = compress(job.target, noise, most)
    return whiten(plain, noise_weight(job.target, noise, plain.target.model.parameters), within)


def peel(frame: Frame, fit: Fit | None) -> tuple[np.ndarray, Target]:
    """Return a fit's columns in `frame`, and what they leave unexplained there."""
    if fit is None:
        return np.zeros((frame.target.model.height, 0)), frame.target
    columns = frame.forth @ fit.columns
    return columns, frame.target.minus(columns)


def missing(job: Job, frame: Frame, found: int) -> int:
    """Return how many components to look for next; at least one."""
    model = frame.target.model
    # Almost every tensor is a sum of about this many, so more are never needed.
    enough = math.ceil(model.free_entries / model.parameters) + 2
    wanted = job.rank or max(2 * model.side, found + max(model.side, found // 2))
    return max(1, min(wanted, enough) - found)


def typical_weight(size: float, count: int) -> float:
    """Return the weight of each of `count` nearly orthogonal components, of that `size` in all."""
    return max(size, np.finfo(float).eps) / math.sqrt(count)


def refill(job: Job, frame: Frame, fit: Fit | None, annealing: Annealing = THOROUGH) -> Fit:
    """Add random columns at the scale of what `fit` misses, and make a round of them."""
    model = frame.target.model
    columns, rest = peel(frame, fit)
    sought = missing(job, frame, columns.shape[1])
    sought = min(sought, model.side) if annealing is GLANCE else sought
    count = sought + 2 + math.ceil(_SPARE * sought)
    weight = typical_weight(rest.norm, sought if fit is None else count)
    new = model.random(count, job.rng)
    if model.form.signed:
        # A column cannot change its sign without vanishing, so it starts with the one that gains.
        new[-1] = np.where(rest.gradient(new)[-1] < 0, -1, 1)
    new *= _START_WEIGHT ** (1 / model.degree)
    if fit is not None or sought == 1:
        # Noise is spread so thin that the penalty would leave no column on it, and a few columns
        # may all settle on a lesser component.
        best = best_rank_one(rest, job.rng)
        weight = min(weight, max(model.weights(best)[0], weight / count**2))
        new[:, :1] = model.weighted(model.directions(best), _START_WEIGHT)
    columns = np.hstack([columns, new * weight ** (1 / model.degree)])
    return _split(job, frame, fit_jointly(job, frame, columns, weight, annealing))


def fit_jointly(
    job: Job, frame: Frame, columns: np.ndarray, weight: float, annealing: Annealing = THOROUGH
) -> Fit:
    """Fit columns in `frame` to the job's target, and end the round.

    `weight` is typical of the components that the new columns are meant for.
    """

    def remember(columns: np.ndarray) -> None:
        job.latest = frame.back @ columns

    with job.step("fit") as tally:
        columns = pruned(
            frame.target,
            penalised_descent(frame.target, columns, weight, annealing, remember),
            job.rank,
        )
        tally.found = columns.shape[1]
    return finish(job, frame, columns)


def finish(job: Job, frame: Frame, columns: np.ndarray) -> Fit:
    """Polish columns, drop those that the fit does not need, and end the round."""
    with job.step("polish") as tally:
        job.latest = frame.back @ columns
        fit = _polished(job, frame, columns)
        job.latest = fit.columns
        if fit.residual <= max(job.tol.level, EXACT) and (
            job.rank or not job.tol.stated or fit.exact
        ):
            fit = _without_surplus(job, frame, fit)
        tally.found = fit.count
    return job.end_round(fit)


def at_rest(job: Job, fit: Fit) -> Fit:
    """Return the stationary point that a fit is near, or where it was seen to diverge."""
    if fit.stationary or fit.cancellation > LOST:
        return fit
    target = job.target

    def is_lost(columns: np.ndarray) -> bool:
        job.latest = columns
        return bool(cancellation(target.model, columns, target.norm).max() > LOST)

    with job.step("settle") as tally:
        point, reached = newton(target, fit.columns, is_lost)
        tally.found = fit.count
    return job.end_round(replace(job.fit_of(*point, reached), method=fit.method))


def _polished(job: Job, frame: Frame, columns: np.ndarray) -> Fit:
    point = undamped_gauss_newton(frame.target, gauss_newton(frame.target, columns))
    # The frame is better conditioned, but it distorts noise: the original has the last word.
    if frame.target is not job.target:
        point = gauss_newton(job.target, frame.back @ point.columns)
    return job.fit_of(*point)


def _split(job: Job, frame: Frame, fit: Fit) -> Fit:
    """Split columns that stand for two close components, where the fit is short of `tol`."""
    if fit.residual <= max(job.tol.level, EXACT):
        return fit
    with job.step("split") as tally:
        earns = partial(earns_its_place, frame.target)
        columns = with_splits(
            frame.target, frame.forth @ fit.columns, fit.residual, job.rank, earns
        )
        tally.found = None if columns is None else columns.shape[1]
    return fit if columns is None else finish(job, frame, columns)


def _without_noise(job: Job, fit: Fit) -> Fit:
    """Drop repeats and columns that gain no more than chance, if the fit holds without them."""
    columns = merged(job.target.model, fit.columns, _IDENTICAL)
    count = significant_count(job.target, columns, max(fit.residual, EXACT))
    if count == fit.count:
        return fit
    fewer = job.fit_of(*gauss_newton(job.target, pruned(job.target, columns, count)))
    return fewer if job.prefers(fewer, fit) else fit


def _without_surplus(job: Job, frame: Frame, fit: Fit) -> Fit:
    """Drop faint and needless columns, for as long as the fit is as good without them."""
    while True:
        fit = _without_noise(job, fit)
        columns = frame.forth @ fit.columns
        triples = flat_triples(columns)[:_MOST_TRIPLES] if frame.target.model.is_cube else []
        trials = (_polished(job, frame, with_two_for_three(columns, t, job.rng)) for t in triples)
        if (fewer := next((trial for trial in trials if job.prefers(trial, fit)), None)) is None:
            return fit
        fit = fewer
