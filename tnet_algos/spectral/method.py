"""The spectral method in the form that works at real sizes."""

import numpy as np

from tnet_algos.arrays.algebra import cubic_form, normalised, sum_of_cubes
from tnet_algos.liftings.definition import Lifting
from tnet_algos.selection.fits import Fit, has_stalled
from tnet_algos.selection.job import Job
from tnet_algos.selection.ranks import grow_to_rank
from tnet_algos.selection.rounds import fit_jointly, missing, peel, typical_weight, whitened
from tnet_algos.spectral import order_four
from tnet_algos.spectral.boost import boost_on_subspace
from tnet_algos.spectral.lift import lift
from tnet_algos.spectral.rounding import gaussian_rounding, top_directions, trial_count
from tnet_algos.spectral.truncate import truncate
from tnet_algos.targets.frames import compress, without_trace

_MOST_ROUNDS = 12
_PATIENCE = 2  # rounds in a row that may bring nothing
_START_WEIGHT = 0.5  # of the typical weight
_SPARE = 2  # candidates beyond those missing, in later rounds, as some kept columns may be wrong


def spectral(job: Job, lifting: Lifting) -> None:
    """Lift, round and boost what is still unexplained; fit; peel; repeat."""
    with job.step("whiten"):
        frame = whitened(job)

    def grow(fit: Fit | None, _roughly: bool = False) -> Fit:
        with job.step("peel"):
            columns, rest = peel(frame, fit)
        sought = missing(job, frame, columns.shape[1]) + _SPARE * (fit is not None)
        weight = typical_weight(rest.norm, sought)
        unexplained = frame.tensor - sum_of_cubes(columns)
        found = candidates(job, lifting, unexplained, sought) * np.cbrt(_START_WEIGHT * weight)
        return fit_jointly(job, frame, np.hstack([columns, found]), weight)

    if job.rank is None:
        grow_to_rank(job, grow)
        return
    fit: Fit | None = None
    idle = 0
    for _ in range(_MOST_ROUNDS):
        previous, fit = fit, grow(fit)
        idle = idle + 1 if has_stalled(fit, previous) else 0
        if fit.exact or (fit.clear and fit.count == job.rank) or idle >= _PATIENCE:
            return


def candidates(job: Job, lifting: Lifting, tensor: np.ndarray, rank: int) -> np.ndarray:
    """Return at most `rank` unit columns near components of a whitened tensor, by lifting alone."""
    # A few components span few dimensions, and the lifting costs the sixth power of those.
    frame = compress(tensor, 0, most=2 * rank).scaled(rank)
    traceless = rank > frame.dim > 2 and not lifting.has_trace
    source = (without_trace(frame.tensor) if traceless else frame.tensor).astype(np.float32)
    trials = trial_count(frame.dim, rank)
    rounding = _order_six if lifting.half_order == 3 else _order_four
    subspace, rough = rounding(job, lifting, source, rank, trials)
    with job.step("boost") as tally:
        directions = boost_on_subspace(subspace, rough, rank).astype(np.float64)
        tally.found = directions.shape[1]
    signs = np.where(cubic_form(frame.tensor, directions) < 0, -1, 1)
    return normalised(frame.back @ directions) * signs


def _order_six(
    job: Job, lifting: Lifting, tensor: np.ndarray, rank: int, trials: int
) -> tuple[np.ndarray, np.ndarray]:
    with job.step("lift") as tally:
        # The top eigenvalues are all set to 1: only their eigenspace is kept.
        subspace = lift(lifting, tensor, rank, job.rng, job.resources).vectors
        tally.found = subspace.shape[-1]
    with job.step("truncate"):
        truncated = truncate(subspace, subspace, symmetric=True)
    with job.step("round") as tally:
        rough, tally.found = gaussian_rounding(truncated, trials, job.rng), trials
    return subspace, rough


def _order_four(
    job: Job, lifting: Lifting, tensor: np.ndarray, rank: int, trials: int
) -> tuple[np.ndarray, np.ndarray]:
    with job.step("lift") as tally:
        if lifting.gaussians:
            tops = order_four.top_eigenmatrices(lifting, tensor, trials, job.rng, job.resources)
            subspace = order_four.principal_subspace(tops, rank)
        else:
            subspace = lift(lifting, tensor, rank, job.rng, job.resources).vectors
        tally.found = subspace.shape[-1]
    with job.step("round") as tally:
        tally.found = trials
        if lifting.gaussians:
            return subspace, top_directions(tops, job.rng)
        return subspace, order_four.round_eigenspace(subspace, trials, job.rng)
