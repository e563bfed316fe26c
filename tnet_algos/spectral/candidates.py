"""One lifting of the spectral method, in the form that works at real sizes."""

import numpy as np

from tnet_algos.arrays.algebra import cubic_form, normalised
from tnet_algos.liftings.definition import Lifting
from tnet_algos.networks.resources import Resources
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.spectral import order_four
from tnet_algos.spectral.boost import boost_on_subspace
from tnet_algos.spectral.lift import lift
from tnet_algos.spectral.rounding import gaussian_rounding, top_directions, trial_count
from tnet_algos.spectral.truncate import truncate
from tnet_algos.targets.frames import compress, without_trace


def candidates(
    lifting: Lifting, tensor: np.ndarray, rank: int, rng: np.random.Generator, resources: Resources
) -> Search[np.ndarray]:
    """Return at most `rank` unit columns near components of a whitened tensor, by lifting alone."""
    # A few components span few dimensions, and the lifting costs the sixth power of those.
    frame = compress(tensor, 0, most=2 * rank).scaled(rank)
    traceless = rank > frame.dim > 2 and not lifting.has_trace
    source = (without_trace(frame.tensor) if traceless else frame.tensor).astype(np.float32)
    trials = trial_count(frame.dim, rank)
    yield Step("lift")
    if per_trial := lifting.half_order == 2 and lifting.gaussians:
        tops = order_four.top_eigenmatrices(lifting, source, trials, rng, resources)
        subspace = order_four.principal_subspace(tops, rank)
    else:
        # The top eigenvalues are all set to 1: only their eigenspace is kept.
        subspace = lift(lifting, source, rank, rng, resources).vectors
    yield Found(subspace.shape[-1])
    if lifting.half_order == 3:
        yield Step("truncate")
        truncated = truncate(subspace, subspace, symmetric=True)
    yield Step("round")
    if lifting.half_order == 3:
        rough = gaussian_rounding(truncated, trials, rng)
    elif per_trial:
        rough = top_directions(tops, rng)
    else:
        rough = order_four.round_eigenspace(subspace, trials, rng)
    yield Found(trials)
    yield Step("boost")
    directions = boost_on_subspace(subspace, rough, rank).astype(np.float64)
    yield Found(directions.shape[1])
    signs = np.where(cubic_form(frame.tensor, directions) < 0, -1, 1)
    return normalised(frame.back @ directions) * signs
