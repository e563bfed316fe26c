"""Jennrich's method, for linearly independent components: diagonalise two slices at once."""

import numpy as np

from tnet_algos.algebra import cubic_form, normalised
from tnet_algos.fit.joint import finish
from tnet_algos.frames import Frame, compress
from tnet_algos.job import Job
from tnet_algos.networks import kernel

_TRIES = 4  # a pair of slices may have two eigenvalues too close to tell apart
_HOPELESS = 0.3  # a residual from which polishing is not worth its time


def jennrich(job: Job, *, quick: bool = False) -> None:
    """Decompose by eigenvectors, then polish. With `quick`, give up unless the start is good."""
    with job.step("compress") as tally:
        frame = compress(job.tensor, job.tol, most=job.rank)
        tally.found = frame.dim
    for _ in range(1 if quick else _TRIES):
        with job.step("diagonalise") as tally:
            starts = [frame.back @ _from_slices(frame, job.rng) for _ in range(_TRIES)]
            columns = min(starts, key=job.residual)
            tally.found = columns.shape[1]
        if quick and job.residual(columns) > _HOPELESS:
            job.end_round(columns)
        else:
            finish(job, frame, frame.forth @ columns)
        if job.converged:
            return


def _from_slices(frame: Frame, rng: np.random.Generator) -> np.ndarray:
    first, second = kernel("slices")(T=frame.tensor, G=rng.normal(size=(2, frame.dim)))
    values, vectors = np.linalg.eig(first @ np.linalg.pinv(second, hermitian=True))
    # Noise can turn two close eigenvalues complex; their plane is still right.
    directions = normalised(np.where(values.imag < 0, vectors.imag, vectors.real))
    overlaps = (directions.T @ directions) ** 3
    weights = np.linalg.lstsq(overlaps, cubic_form(frame.tensor, directions))[0]
    return directions * np.cbrt(weights)
