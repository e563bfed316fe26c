"""The minimum of a quadratic within a model's constraints.

It is found by conjugate gradients on one face of the bounds after another, each followed by a
projected search, as in Moré and Toraldo (SIAM Journal on Optimization, 1991).
"""

from dataclasses import dataclass

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.solvers.linear import conjugate_gradients
from tnet_algos.targets.constraints import NUDGE
from tnet_algos.targets.model import Model
from tnet_algos.targets.target import Linear

_MOST_SHORTENINGS, _SHORTENING = 12, 0.4
_FACES = 2  # more cost as much as further Newton steps, and gain less


@dataclass(frozen=True)
class Quadratic:
    """The function q(x) = ⟨x, `matrix` x⟩/2 − ⟨`downhill`, x⟩ of a change x in some columns."""

    matrix: Linear
    preconditioner: Linear
    downhill: np.ndarray

    def unbounded_minimum(self, model: Model, accuracy: float, steps: int) -> np.ndarray:
        """Return the change that lowers q most, and keeps the fixed vectors."""
        least = accuracy * norm(model.unfixed(self.downhill))
        return self._solved(model.unfixed, self.downhill, least, steps)

    def minimum(
        self, model: Model, point: np.ndarray, accuracy: float, steps: int
    ) -> tuple[np.ndarray, float]:
        """Return the change in `point` that lowers q most and is allowed, and the fall in q."""
        bounds, downhill = model.bounds, self.downhill
        if bounds is None:
            change = self.unbounded_minimum(model, accuracy, steps)
            return change, float(np.vdot(change, downhill)) / 2
        held = bounds.active(point + NUDGE * model.unfixed(downhill))
        least = accuracy * norm(model.unfixed(bounds.face(held)(downhill)))
        change, residual, fall = np.zeros_like(downhill), downhill, 0.0
        for _ in range(_FACES):
            face, start = bounds.face(held), point + change
            step = self._solved(lambda x: model.unfixed(face(x)), residual, least, steps)  # noqa: B023
            step = step + face(start) - start
            for shortenings in range(_MOST_SHORTENINGS):
                end = start + _SHORTENING**shortenings * step
                trial = (bounds.project(end) - point).astype(downhill.dtype)
                left = downhill - self.matrix(trial)
                if (gain := float(np.vdot(trial, downhill + left)) / 2) >= fall:
                    break
            else:
                break
            change, residual, fall = trial, left, gain
            crossed = bounds.active(end) & ~held
            if not (crossed.any() or shortenings):
                break
            held |= crossed
        return change, fall

    def _solved(self, free: Linear, right_side: np.ndarray, least: float, steps: int) -> np.ndarray:
        """Return the solution in the subspace that `free` projects on, to a residual `least`."""
        right_side = free(right_side)
        if not (size := norm(right_side)):
            return right_side
        return size * conjugate_gradients(
            lambda x: free(self.matrix(x)),
            lambda x: free(self.preconditioner(x)),
            right_side / size,
            least / size,
            steps,
        )
