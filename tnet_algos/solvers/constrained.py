"""The minimum of a quadratic within a model's constraints.

It is found by conjugate gradients on one face of the bounds after another, each followed by a
projected search, as in Moré and Toraldo (SIAM Journal on Optimization, 1991).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import NUDGE, Bounds
from tnet_algos.solvers.linear import Preconditioner, conjugate_gradients
from tnet_algos.targets.target import Linear

_MOST_SHORTENINGS, _SHORTENING = 12, 0.4


class Iterate(NamedTuple):
    """A `change`, the `fall` in the quadratic that it brings, and minus the gradient there."""

    change: np.ndarray
    fall: float
    downhill: np.ndarray


@dataclass(frozen=True)
class Quadratic:
    """The function q(x) = ⟨x, `matrix` x⟩/2 − ⟨`downhill`, x⟩ of a change x in some columns."""

    matrix: Linear
    preconditioner: Preconditioner
    downhill: np.ndarray

    def unbounded_minimum(self, model: Model, accuracy: float, steps: int) -> np.ndarray:
        """Return the change that lowers q most, and keeps the fixed vectors."""
        least = accuracy * norm(model.unfixed(self.downhill))
        return self._solved(model.unfixed, self.preconditioner, self.downhill, least, steps)

    def minimum(
        self, model: Model, point: np.ndarray, accuracy: float, steps: int
    ) -> tuple[np.ndarray, float]:
        """Return about the same, but with `point` kept within bounds; and the fall in q."""
        bounds, downhill = model.bounds, self.downhill
        if bounds is None:
            change = self.unbounded_minimum(model, accuracy, steps)
            return change, float(np.vdot(change, downhill)) / 2
        held = bounds.active(point + NUDGE * model.unfixed(downhill))
        least = accuracy * norm(model.unfixed(bounds.face(held)(downhill)))
        now = Iterate(np.zeros_like(downhill), 0.0, downhill)
        # A third face would gain less than the next Newton step. A last gradient step makes sure
        # that little is predicted only near a stationary point.
        for most in (steps, steps, 1):
            face, start = bounds.face(held), point + now.change
            free, preconditioner = model.unfixed_on(face), self.preconditioner.on_face(held)
            step = self._solved(free, preconditioner, now.downhill, least, most)
            now, blocking = self._searched(bounds, point, now, step + face(start) - start)
            if not (blocking & ~held).any():
                break
            held |= blocking
        return now.change, now.fall

    def _searched(
        self, bounds: Bounds, point: np.ndarray, now: Iterate, step: np.ndarray
    ) -> tuple[Iterate, np.ndarray]:
        """Return a lower point on the projection of a step, and the bounds that were in its way."""
        start = point + now.change
        rejected = end = start + step
        for _ in range(_MOST_SHORTENINGS):
            change = bounds.project(end) - point
            left = self.downhill - self.matrix(change)
            if (fall := float(np.vdot(change, self.downhill + left)) / 2) >= now.fall:
                return Iterate(change, fall, left), bounds.active(rejected)
            rejected, end = end, start + _SHORTENING * (end - start)
        return now, bounds.active(rejected)

    def _solved(
        self, free: Linear, preconditioner: Linear, right_side: np.ndarray, least: float, steps: int
    ) -> np.ndarray:
        """Return the solution in the subspace that `free` projects on, to a residual `least`."""
        right_side = free(right_side)
        if not (size := norm(right_side)):
            return right_side
        return size * conjugate_gradients(
            lambda x: free(self.matrix(x)),
            lambda x: free(preconditioner(x)),
            right_side / size,
            least / size,
            steps,
        )
