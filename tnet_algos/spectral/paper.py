"""The algorithm as the paper prints it: exact on orthogonal components, else off by √n/d."""

import math

import numpy as np

from tnet_algos.arrays.algebra import cubic_form, distinct
from tnet_algos.liftings.definition import Lifting
from tnet_algos.networks import kernel
from tnet_algos.networks.resources import Resources
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.penalised import typical_weight
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.spectral.boost import boost_on_tensor
from tnet_algos.spectral.lift import Eigenspace, lift
from tnet_algos.spectral.rounding import gaussian_rounding, trial_count
from tnet_algos.spectral.truncate import truncate
from tnet_algos.targets.dense import Dense

_ACCEPTED = 0.9  # the paper's 1 − 1/polylog(n), as a share of the weight
_SAME_COMPONENT = 0.99
_EXTRA_ROUNDS = 4
_PATIENCE = 2  # rounds in a row that may find nothing


def paper(
    lifting: Lifting,
    target: Dense,
    rank: int,
    tol: float,
    rng: np.random.Generator,
    resources: Resources,
) -> Search[Fit]:
    """Return what is found by lifting once, then truncating, rounding, boosting and peeling.

    The paper's components have weight 1. Here the unit is the typical weight of those still sought.
    """
    tensor, power = target.tensor, lifting.degree
    yield Step("lift")
    lifted = lift(lifting, tensor, rank, rng, resources, symmetric=False)
    yield Found(len(lifted.values))
    fit, idle = Fit.empty(target), 0
    found = fit.columns
    for _ in range(_EXTRA_ROUNDS + 2 * math.ceil(math.log2(rank))):
        missing = rank - fit.rank
        unit = typical_weight(fit.residual.norm, missing)
        yield Step("truncate")
        truncated = truncate(lifted.vectors * (lifted.values / unit**power), lifted.vectors)
        yield Step("round")
        rough = gaussian_rounding(truncated, trial_count(len(tensor), missing), rng)
        rough = _accepted(tensor, rough, _ACCEPTED * unit, found, missing)
        yield Found(rough.shape[1])
        yield Step("boost")
        new = _accepted(tensor, boost_on_tensor(tensor, rough), 0, found, missing)
        found = np.hstack([found, new])
        yield Found(new.shape[1])
        yield Step("peel")
        lifted = _peeled(lifted, new, cubic_form(tensor, new) ** power, rank - found.shape[1])
        # The method has no fit that could improve on what it found, so that stands as the result.
        yield (fit := Fit.of(target, _weighted(tensor, found)))
        idle = 0 if new.size else idle + 1
        if fit.error <= tol or fit.rank == rank or idle == _PATIENCE:
            break
    return fit


def _weighted(tensor: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return directions * np.cbrt(cubic_form(tensor, directions))


def _accepted(
    tensor: np.ndarray, directions: np.ndarray, least: float, found: np.ndarray, most: int
) -> np.ndarray:
    """Keep each ±b with T(b, b, b) above `least` that is unlike those found and those kept."""
    values = cubic_form(tensor, directions)
    unlike = np.abs(found.T @ directions).max(axis=0, initial=0) <= _SAME_COMPONENT
    kept = unlike & (np.abs(values) > least)
    signed = directions[:, kept] * np.sign(values[kept])
    return distinct(signed, np.abs(values[kept]), _SAME_COMPONENT, most)


def _peeled(lifted: Eigenspace, new: np.ndarray, strengths: np.ndarray, rank: int) -> Eigenspace:
    """Return the best approximation of the given rank to M − Σ strength · b⊗³ (b⊗³)ᵀ."""
    factors = np.concatenate([lifted.vectors, kernel("cubes")(B=new)], axis=-1)
    basis, triangle = np.linalg.qr(factors.reshape(-1, factors.shape[-1]))
    values, rotation = np.linalg.eigh((triangle * np.r_[lifted.values, -strengths]) @ triangle.T)
    top = np.argsort(-np.abs(values))[:rank]
    return Eigenspace(values[top], (basis @ rotation[:, top]).reshape(*factors.shape[:3], len(top)))
