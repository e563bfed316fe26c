"""The joint fit that ends every round, whichever method proposed the new columns."""

import math

import numpy as np

from tnet_algos.algebra import lengths, norm, sum_of_cubes, symmetric_dimension
from tnet_algos.fit.newton import cross_valley, polish
from tnet_algos.fit.penalised import PENALTY, THOROUGH, Pace, settle
from tnet_algos.fit.surplus import flat_triples, merged, with_two_for_three
from tnet_algos.frames import NEAR_ISOTROPIC, Frame, compress, whiten
from tnet_algos.job import Job
from tnet_algos.judging.fits import EXACT, Fit, prefers
from tnet_algos.judging.noise import noise_weight

_PENALTY_OVER_NOISE = 0.65
_IDENTICAL = 0.9999
_QUIET = 1e-4  # in louder noise, close components cannot be told apart
_MOST_TRIPLES = 4  # that are tried in vain before the rest are taken for true components


def whitened(job: Job, within: float = NEAR_ISOTROPIC) -> Frame:
    """Return the job's tensor, compressed and then whitened as far as its noise allows."""
    plain = compress(job.tensor, job.tol)
    return whiten(plain, noise_weight(job.tensor, job.noise, plain.dim), within)


def peel(frame: Frame, fit: Fit | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a fit's columns in `frame`, and the tensor that they leave unexplained there."""
    columns = np.zeros((frame.dim, 0)) if fit is None else frame.forth @ fit.columns
    return columns, frame.tensor - sum_of_cubes(columns)


def typical_weight(tensor: np.ndarray, count: int) -> float:
    """Return the weight of each of `count` nearly orthogonal components that make up `tensor`."""
    return max(norm(tensor), np.finfo(float).eps) / math.sqrt(count)


def fit_jointly(
    job: Job, frame: Frame, columns: np.ndarray, weight: float, pace: Pace = THOROUGH
) -> Fit:
    """Fit columns in `frame` to the job's tensor, and end the round.

    `weight` is typical of the components that the new columns are meant for.
    """

    def remember(columns: np.ndarray) -> None:
        job.latest = frame.back @ columns

    with job.step("fit") as tally:
        # The penalty must outweigh noise, or spare columns would live on it.
        gain = (norm(frame.forth) ** 2 / frame.dim) ** 1.5
        floor = (
            _PENALTY_OVER_NOISE
            * job.caution
            * gain
            * noise_weight(job.tensor, job.noise, frame.dim)
        )
        weight = max(weight, floor / PENALTY)
        columns = job.strongest(settle(frame.tensor, columns, weight, pace, remember))
        tally.found = columns.shape[1]
    return finish(job, frame, columns)


def finish(job: Job, frame: Frame, columns: np.ndarray) -> Fit:
    """Polish columns, drop those that the fit does not need, and end the round."""
    with job.step("polish") as tally:
        job.latest = frame.back @ columns
        fit = _polished(job, frame, columns)
        job.latest = fit.columns
        if fit.residual <= job.tol:
            fit = _without_surplus(job, frame, fit)
        tally.found = fit.count
    return job.end_round(fit)


def _polished(job: Job, frame: Frame, columns: np.ndarray) -> Fit:
    # The frame is better conditioned, but it distorts noise: the original has the last word.
    columns = polish(frame.tensor, columns)
    columns = frame.back @ (columns if job.noise > _QUIET else cross_valley(frame.tensor, columns))
    return job.fit_of(columns if frame.tensor is job.tensor else polish(job.tensor, columns))


def _without_noise(job: Job, fit: Fit) -> Fit:
    """Drop repeats and columns no stronger than noise, if the fit holds without them."""
    dim = len(job.tensor)
    # The fit has absorbed part of the noise, and a spare column can lean on the others.
    unfitted = math.sqrt(max(1 - fit.count * dim / symmetric_dimension(dim), 0.01))
    level = min(job.tol, max(EXACT, fit.residual / unfitted))
    columns = merged(fit.columns, _IDENTICAL)
    columns = columns[:, lengths(columns) ** 3 > noise_weight(job.tensor, level, dim) / unfitted]
    if columns.shape[1] == fit.count:
        return fit
    fewer = job.fit_of(polish(job.tensor, columns))
    return fewer if fewer.residual <= job.tol else fit


def _without_surplus(job: Job, frame: Frame, fit: Fit) -> Fit:
    """Drop faint and needless columns, for as long as the fit is as good without them."""
    while True:
        fit = _without_noise(job, fit)
        columns = frame.forth @ fit.columns
        triples = flat_triples(columns)[:_MOST_TRIPLES]
        trials = (_polished(job, frame, with_two_for_three(columns, t, job.rng)) for t in triples)
        if (
            fewer := next((trial for trial in trials if prefers(trial, fit, job.tol)), None)
        ) is None:
            return fit
        fit = fewer
