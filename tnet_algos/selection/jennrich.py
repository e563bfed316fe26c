"""Jennrich's method, for linearly independent components: diagonalise two slices at once."""

from tnet_algos.selection.fits import Fit
from tnet_algos.selection.job import Job
from tnet_algos.selection.ranks import accept, read
from tnet_algos.selection.rounds import finish
from tnet_algos.solvers.pencil import from_slices
from tnet_algos.targets.frames import compress, span_gap

_TRIES = 4  # a pair of slices may have two eigenvalues too close to tell apart
_HOPELESS = 0.3  # a residual from which polishing is not worth its time


def jennrich(job: Job) -> None:
    """Decompose by eigenvectors, then polish. Without a rank, drop what is noise."""
    for most in dict.fromkeys([job.rank, job.rank or span_gap(job.dense.grams[0])]):
        for _ in range(_TRIES):
            if diagonalised(job, most, quick=False).exact:
                return
    if job.rank is None:
        accept(job, job.best, read(job, job.best))


def first_try(job: Job) -> Fit | None:
    """Return a fit by one try of the method, unless that shows no promise."""
    for most in dict.fromkeys([job.rank or span_gap(job.dense.grams[0]), job.rank]):
        fit = diagonalised(job, most, quick=True)
        if fit.exact or (most is not None and fit.residual < _HOPELESS and not fit.degenerate):
            return fit
    return None


def diagonalised(job: Job, most: int | None, *, quick: bool) -> Fit:
    """Make one round in at `most` so many dimensions. With `quick`, polish only a good start."""
    with job.step("compress") as tally:
        frame = compress(job.dense, job.tol.noise * (most is None), most)
        tally.found = frame.dim
    with job.step("diagonalise") as tally:
        starts = [from_slices(frame.tensor, job.rng) for _ in range(_TRIES)]
        left, place = min((frame.target.minus(s).norm, place) for place, s in enumerate(starts))
        tally.found = frame.dim
    if quick and left > _HOPELESS * frame.target.norm:
        return job.end_round(job.fit_of(frame.back @ starts[place]))
    return finish(job, frame, starts[place])
