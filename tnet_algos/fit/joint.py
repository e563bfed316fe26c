"""The joint fit that ends every round, whichever method proposed the new columns."""

import math

import numpy as np

from tnet_algos.algebra import lengths, norm, sum_of_cubes, symmetric_dimension
from tnet_algos.fit.newton import polish
from tnet_algos.fit.penalised import PENALTY, THOROUGH, Pace, merged, settle
from tnet_algos.frames import Frame, compress, whiten
from tnet_algos.job import EXACT, Fit, Job

_PENALTY_OVER_NOISE = 0.65
_IDENTICAL = 0.9999


def whitened(job: Job) -> Frame:
    """Return the job's tensor, compressed and then whitened as far as its noise allows."""
    plain = compress(job.tensor, job.tol)
    return whiten(plain, job.noise_weight(job.noise, plain.dim))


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
        floor = _PENALTY_OVER_NOISE * job.caution * gain * job.noise_weight(job.noise, frame.dim)
        weight = max(weight, floor / PENALTY)
        columns = job.strongest(settle(frame.tensor, columns, weight, pace, remember))
        remember(columns)
        tally.found = columns.shape[1]
    return finish(job, frame, columns)


def finish(job: Job, frame: Frame, columns: np.ndarray) -> Fit:
    """Polish columns, drop those that only fit noise, and end the round."""
    with job.step("polish") as tally:
        # The frame is better conditioned, but it distorts noise: the original has the last word.
        job.latest = columns = frame.back @ polish(frame.tensor, columns)
        if frame.tensor is not job.tensor:
            job.latest = columns = polish(job.tensor, columns)
        columns = _without_surplus(job, columns)
        tally.found = columns.shape[1]
    return job.end_round(columns)


def _without_surplus(job: Job, columns: np.ndarray) -> np.ndarray:
    """Merge twins and drop columns no stronger than noise, if the fit holds without them."""
    if (residual := job.residual(columns)) > job.tol:
        return columns
    dim, count = columns.shape
    # The fit has absorbed part of the noise, and a spare column can lean on the others.
    unfitted = math.sqrt(max(1 - count * dim / symmetric_dimension(dim), 0.01))
    level = min(job.tol, max(EXACT, residual / unfitted))
    fewer = merged(columns, _IDENTICAL)
    fewer = fewer[:, lengths(fewer) ** 3 > job.noise_weight(level, dim) / unfitted]
    if fewer.shape[1] == count:
        return columns
    fewer = polish(job.tensor, fewer)
    return fewer if job.residual(fewer) <= job.tol else columns
