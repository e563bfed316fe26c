"""``method="auto"``: the cheapest method that can work, then dearer ones, within bounds."""

import math
from contextlib import suppress

import tnet
from tnet_algos.fit.direct import direct
from tnet_algos.fit.jennrich import jennrich
from tnet_algos.job import Job
from tnet_algos.judging.fits import is_final
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting
from tnet_algos.spectral.method import spectral

_LARGEST_LIFTED_DIM = 40  # the lifting costs d^6, and is a last resort
_HIGHEST_LIFTED_RANK = 4  # times the dimension; beyond it the lifting finds too few components
_SAME_MINIMUM = 1e-3


def automatic(job: Job) -> None:
    """Try Jennrich's method, the direct fit and the lifting, until one converges."""
    dim = len(job.tensor)
    if job.rank is None or job.rank <= dim:
        job.method = "jennrich"
        jennrich(job, quick=True)
        if is_final(job.best, None, job.tol) or (job.converged and job.best.count == job.rank):
            return
    job.method = "direct"
    direct(job)
    if job.converged or job.rank is None or _is_settled(job):
        return
    if dim <= _LARGEST_LIFTED_DIM and job.rank <= _HIGHEST_LIFTED_RANK * dim:
        job.method = "spectral"
        with suppress(tnet.MemoryLimitError):
            spectral(job, Lifting.of(DEFAULT_LIFTING))


def _is_settled(job: Job) -> bool:
    """Tell whether most rounds ended in the best minimum: then what is left is noise."""
    best = job.best.residual
    same = [math.isclose(r.residual, best, rel_tol=_SAME_MINIMUM) for r in job.rounds]
    return sum(same) > len(same) / 2
