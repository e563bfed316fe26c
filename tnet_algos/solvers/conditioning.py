"""Which components can move without changing the fit.

Past the rescalings within a component, JᵀJ is singular exactly where a decomposition is not locally
unique (Breiding and Vannieuwenhoven, arXiv:1611.08117). A shifted solve finds such a direction.
"""

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.linear import (
    FINE_SOLVE,
    block_inverses,
    block_preconditioner,
    conjugate_gradients,
)
from tnet_algos.targets.model import Model

_SINGULAR = 1e-12  # an eigenvalue that float64 cannot tell from 0; a pair 1° apart has 3e-11
_MOST_SOLVES = 4
_VANISHED = 0.02  # of the length that a random change has along any one direction


def undetermined(fit: Fit, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Return the columns that can turn by a radian and raise the squared residual by under `noise`.

    That is to first order, with the others moving as they like. With H = JᵀJ and S = noise / w²,
    the step x ← x − (H + S)⁻¹ H x keeps such moves in a random change x, and removes all others.
    """
    model = fit.target.model
    if fit.rank < 2 or fit.degenerate:
        return np.zeros(0, int)
    units, weights = model.directions(fit.columns), np.maximum(model.weights(fit.columns), 1e-90)
    normal, shifts = fit.target.normal_matrix(units), np.maximum(noise / weights**2, _SINGULAR)
    preconditioner = block_preconditioner(model, block_inverses(model, units, shifts))
    change = rng.normal(size=units.shape)
    image = normal(change)
    # Each solve mends the inaccuracy of the last. To stop early can only hide a free move.
    for _ in range(_MOST_SOLVES):
        size = norm(image) or 1.0
        change -= size * conjugate_gradients(
            lambda x: normal(x) + shifts * x, preconditioner, image / size, _VANISHED**3, FINE_SOLVE
        )
        change = _without_rescalings(model, units, change)
        if norm(change) < _VANISHED:
            break
        image, allowed = normal(change), shifts * np.square(change).sum(axis=0)
        if allowed.max() > np.vdot(change, image):
            # What barely takes part in a free move is not to blame for it.
            return np.flatnonzero(allowed > _VANISHED * allowed.max() * (1 if noise else _VANISHED))
    return np.zeros(0, int)


def _without_rescalings(model: Model, units: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return a change less the part that lengthens one vector and shortens another to match."""
    radial = np.array([part.sum(axis=0) for part in model.factors(units * change)])
    powers = np.array(model.powers)[:, None]
    idle = radial - powers * (powers * radial).sum(axis=0) / np.square(powers).sum()
    return change - units * np.repeat(idle, model.dims, axis=0)
