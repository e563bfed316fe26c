"""Jennrich's method, for linearly independent components: diagonalise two slices at once."""

from tnet_algos.fit.joint import finish
from tnet_algos.fit.pencil import from_slices
from tnet_algos.frames import compress
from tnet_algos.job import Job

_TRIES = 4  # a pair of slices may have two eigenvalues too close to tell apart
_HOPELESS = 0.3  # a residual from which polishing is not worth its time


def jennrich(job: Job, *, quick: bool = False) -> None:
    """Decompose by eigenvectors, then polish. With `quick`, give up unless the start is good."""
    with job.step("compress") as tally:
        frame = compress(job.tensor, job.tol, most=job.rank)
        tally.found = frame.dim
    for _ in range(1 if quick else _TRIES):
        with job.step("diagonalise") as tally:
            starts = [frame.back @ from_slices(frame.tensor, job.rng) for _ in range(_TRIES)]
            start = min(map(job.fit_of, starts), key=lambda fit: fit.residual)
            tally.found = start.count
        if quick and start.residual > _HOPELESS:
            job.end_round(start)
        else:
            finish(job, frame, frame.forth @ start.columns)
        if job.converged:
            return
