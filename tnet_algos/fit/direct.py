"""The direct method: the joint fit from random columns, refilled from the residual."""

import math

import numpy as np

from tnet_algos.algebra import highest_unique_rank, normalised, symmetric_dimension
from tnet_algos.fit.joint import fit_jointly, peel, typical_weight, whitened
from tnet_algos.fit.penalised import BRISK, THOROUGH
from tnet_algos.fit.splitting import split
from tnet_algos.frames import Frame, compress
from tnet_algos.job import Job
from tnet_algos.judging.fits import Fit, has_stalled, is_final

_ROUGHLY_ISOTROPIC = 1.5  # the fit needs less than the lifting does
_SPARE = 0.15
_START_LENGTH = 0.4
_EASY_SHARE = 0.6
_MOST_ROUNDS = 10  # per start
_SAME_MINIMUM = 1e-3
# Small tensors have more local minima, and a start costs them little.
_STARTS_BY_DIM = ((8, 12), (20, 6), (64, 3), (math.inf, 2))


def direct(job: Job) -> None:
    """Fit from random columns; restart until converged, or until starts agree on a minimum."""
    with job.step("whiten"):
        white = whitened(job, _ROUGHLY_ISOTROPIC)
        # Compression and whitening can lose weak components in noise; they show again without.
        plain = Frame.identity(job.tensor) if job.noise else compress(job.tensor, job.tol)
    starts = next(count for dim, count in _STARTS_BY_DIM if plain.dim <= dim)
    minima: list[float] = []
    for start in range(starts):
        fit = _refill(job, plain if start % 3 == 2 else white, None)
        fit = _refill(job, plain, fit)
        minima.append(fit.residual)
        repeats = sum(math.isclose(m, job.best.residual, rel_tol=_SAME_MINIMUM) for m in minima)
        if _is_trusted(job, plain.dim, start) or repeats > max(1, starts // 3):
            return


def _is_trusted(job: Job, dim: int, start: int) -> bool:
    """Tell whether the best fit has converged, with no sign that fewer columns would do.

    Enough columns fit any tensor. And under too high a rank, a brisk first try can share a few
    components out among more columns.
    """
    checked = start > 0 or job.rank in (None, job.best.count)
    return job.converged and checked and job.best.count <= highest_unique_rank(dim)


def _refill(job: Job, frame: Frame, fit: Fit | None) -> Fit:
    """Add random columns to `fit` at the scale of what it misses, round after round."""
    if fit is not None and is_final(fit, None, job.tol):
        return fit
    for _ in range(_MOST_ROUNDS):
        columns, rest = peel(frame, fit)
        missing = job.missing(columns.shape[1], frame.dim)
        spare = 2 + math.ceil(_SPARE * missing)
        weight = typical_weight(rest, missing + spare * (fit is not None))
        new = normalised(job.rng.normal(size=(frame.dim, missing + spare)))
        columns = np.hstack([columns, new * _START_LENGTH * np.cbrt(weight)])
        pace = BRISK if _looks_easy(job, frame, columns.shape[1]) else THOROUGH
        previous, fit = fit, split(job, frame, fit_jointly(job, frame, columns, weight, pace))
        if is_final(fit, previous, job.tol) or has_stalled(fit, previous):
            break
    assert fit is not None
    return fit


def _looks_easy(job: Job, frame: Frame, count: int) -> bool:
    """Tell whether this is a first try, on exact data, at a known rank that is low for d."""
    low = job.rank is not None and count * frame.dim < _EASY_SHARE * symmetric_dimension(frame.dim)
    return low and not job.noise and not any(entry.method == job.method for entry in job.rounds)
