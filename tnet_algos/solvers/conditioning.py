"""Which components can move without changing the fit.

Past the rescalings within a component, JᵀJ is singular exactly where a decomposition is not locally
unique (Breiding and Vannieuwenhoven, arXiv:1611.08117). A shifted solve finds such a direction.
"""

import numpy as np

from tnet_algos.arrays.algebra import lengths, norm
from tnet_algos.model.components import Model
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.linear import FINE_SOLVE, SINGULAR, Linearisation

_MOST_SOLVES = 4
_VANISHED = 0.02  # of the length that a random change has along any one direction
_CLEAR_TURN = 0.1  # radians; bounds that allow less than this determine a component


def undetermined(fit: Fit, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Return the columns that can turn by a radian and raise the squared residual by under `noise`.

    That is to first order, with the others moving as they like. Bounds that stop such a move in
    both of its directions are held, and another is sought.
    """
    model = fit.target.model
    if fit.rank < 2:
        return np.zeros(0, int)
    shifts = np.maximum(noise / np.maximum(model.weights(fit.columns), 1e-90) ** 2, SINGULAR)
    system, held = Linearisation(fit.target, fit.columns, shifts), np.array(False)
    move = _free_move(system, None, rng.normal(size=fit.columns.shape))
    while move.any() and (bounds := model.bounds):
        turn = _CLEAR_TURN * move / lengths(move).max()
        ends = system.units + turn, system.units - turn
        oversteps = [norm(bounds.project(end) - end) for end in ends]
        crossed = bounds.active(ends[np.argmin(oversteps)]) & ~held
        if not crossed.any() or min(oversteps) < _VANISHED * norm(turn):
            break
        held = held | crossed
        move = _free_move(system, held, move)
    # What barely takes part in a free move is not to blame for it.
    allowed = shifts * np.square(move).sum(axis=0)
    return np.flatnonzero(allowed > _VANISHED * allowed.max() * (1 if noise else _VANISHED))


def _free_move(system: Linearisation, held: np.ndarray | None, change: np.ndarray) -> np.ndarray:
    """Return the part of a change that hardly alters the fit, with some bounds held; or zeros.

    With the shifts S, the step x ← x − (JᵀJ + S)⁻¹ JᵀJ x keeps the moves along which JᵀJ is less
    than S, and removes all others.
    """
    free = system.model.free(held)
    image = system.normal(change := free(change))
    # Each solve mends the inaccuracy of the last. To stop early can only hide a free move.
    for _ in range(_MOST_SOLVES):
        change = change - system.solved(image, _VANISHED**3, FINE_SOLVE, held)
        change = free(_without_rescalings(system.model, system.units, change))
        if norm(change) < _VANISHED:
            break
        image = system.normal(change)
        if (system.shift * np.square(change).sum(axis=0)).max() > np.vdot(change, image):
            return change
    return np.zeros_like(change)


def _without_rescalings(model: Model, units: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return a change less the part that lengthens one vector and shortens another to match."""
    radial = model.dots(units, change)
    is_scalable = [part.any(axis=0) for part in model.factors(model.unfixed(units))]
    powers = np.array(model.powers)[:, None] * is_scalable
    growth = (powers * radial).sum(axis=0) / np.maximum(np.square(powers).sum(axis=0), 1)
    return change - units * np.repeat(radial - powers * growth, model.dims, axis=0)
