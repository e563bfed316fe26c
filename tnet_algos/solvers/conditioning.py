"""Which components can move without changing the fit.

Past the rescalings within a component, JᵀJ is singular exactly where a decomposition is not locally
unique (Breiding and Vannieuwenhoven, arXiv:1611.08117). A shifted solve finds such a direction.
"""

import numpy as np

from tnet_algos.arrays.algebra import lengths, norm
from tnet_algos.model.components import Model
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.linear import FINE_SOLVE, Preconditioner, conjugate_gradients
from tnet_algos.targets.target import Linear

SINGULAR = 1e-12  # an eigenvalue that float64 cannot tell from 0; a pair 1° apart has 3e-11
_MOST_SOLVES = 4
_VANISHED = 0.02  # of the length that a random change has along any one direction
_CLEAR_TURN = 0.1  # radians; bounds that allow less than this determine a component


def undetermined(fit: Fit, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Return the columns that can turn by a radian and raise the squared residual by under `noise`.

    That is to first order, with the others moving as they like. Bounds that stop such a move in
    both of its directions are held, and another is sought.
    """
    model = fit.target.model
    if fit.rank < 2 or fit.degenerate:
        return np.zeros(0, int)
    units, weights = model.directions(fit.columns), np.maximum(model.weights(fit.columns), 1e-90)
    shifts = np.maximum(noise / weights**2, SINGULAR)
    move = _free_move(fit, shifts, model.unfixed, rng.normal(size=units.shape))
    held = np.array(False)
    while move.any() and (bounds := model.bounds):
        turn = _CLEAR_TURN * move / lengths(move).max()
        ends = units + turn, units - turn
        oversteps = [norm(bounds.project(end) - end) for end in ends]
        crossed = bounds.active(ends[np.argmin(oversteps)]) & ~held
        if not crossed.any() or min(oversteps) < _VANISHED * norm(turn):
            break
        held = held | crossed
        move = _free_move(fit, shifts, model.unfixed_on(bounds.face(held)), move)
    # What barely takes part in a free move is not to blame for it.
    allowed = shifts * np.square(move).sum(axis=0)
    return np.flatnonzero(allowed > _VANISHED * allowed.max() * (1 if noise else _VANISHED))


def _free_move(fit: Fit, shifts: np.ndarray, free: Linear, change: np.ndarray) -> np.ndarray:
    """Return the part of a change that is `free` and hardly alters the fit, or zeros.

    With H = JᵀJ and the `shifts` S, the step x ← x − (H + S)⁻¹ H x keeps the moves along which H is
    less than S, and removes all others.
    """
    model = fit.target.model
    units = model.directions(fit.columns)
    normal = fit.target.normal_matrix(units)
    preconditioner = Preconditioner.of(model, units, shifts)
    change = free(change)
    image = free(normal(change))
    # Each solve mends the inaccuracy of the last. To stop early can only hide a free move.
    for _ in range(_MOST_SOLVES):
        size = norm(image) or 1.0
        change = change - size * conjugate_gradients(
            lambda x: free(normal(x)) + shifts * x,
            lambda x: free(preconditioner(x)),
            image / size,
            _VANISHED**3,
            FINE_SOLVE,
        )
        change = free(_without_rescalings(model, units, change))
        if norm(change) < _VANISHED:
            break
        image = free(normal(change))
        if (shifts * np.square(change).sum(axis=0)).max() > np.vdot(change, image):
            return change
    return np.zeros_like(change)


def _without_rescalings(model: Model, units: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return a change less the part that lengthens one vector and shortens another to match."""
    radial = model.dots(units, change)
    is_scalable = [part.any(axis=0) for part in model.factors(model.unfixed(units))]
    powers = np.array(model.powers)[:, None] * is_scalable
    growth = (powers * radial).sum(axis=0) / np.maximum(np.square(powers).sum(axis=0), 1)
    return change - units * np.repeat(radial - powers * growth, model.dims, axis=0)
