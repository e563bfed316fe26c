"""``method="auto"``: the cheapest method that can work, then dearer ones, within bounds."""

from contextlib import suppress

import tnet
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting
from tnet_algos.selection.direct import direct, is_clear
from tnet_algos.selection.fits import same_minimum
from tnet_algos.selection.jennrich import first_try
from tnet_algos.selection.job import Job
from tnet_algos.spectral.method import spectral
from tnet_algos.targets.dense import Dense

_LARGEST_LIFTED_DIM = 40  # the lifting costs d^6, and is a last resort
_HIGHEST_LIFTED_RANK = 4  # times the dimension; beyond it the lifting finds too few components
_NEARLY_FITTED = 0.2  # a residual that a few missing components could explain


def automatic(job: Job) -> None:
    """Try Jennrich's method, the direct fit and the lifting, until one is convincing."""
    dim, first = job.target.model.dims[0], None
    algebraic = job.target.model.is_cube and isinstance(job.target, Dense)
    if algebraic and (job.rank is None or job.rank <= max(dim, job.side)):
        job.method = "jennrich"
        first = first_try(job)
        if first is not None and first.exact:
            return
    job.method = "direct"
    direct(job, first if first and (job.rank is None or is_clear(job, first)) else None)
    best, rank = job.best, job.rank or 0
    stuck = job.tol.level < best.residual < _NEARLY_FITTED and not (job.tol.auto or job.reading)
    confirmed = job.witness is not None and same_minimum(job.witness, best)
    if (
        algebraic
        and stuck
        and not confirmed
        and dim <= _LARGEST_LIFTED_DIM
        and dim < rank <= _HIGHEST_LIFTED_RANK * dim
    ):
        job.method = "spectral"
        with suppress(tnet.MemoryLimitError):
            spectral(job, Lifting.of(DEFAULT_LIFTING))
