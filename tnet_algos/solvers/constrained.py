"""The minimum of a quadratic within a model's constraints.

It is found by conjugate gradients on one face of the bounds, and then a projected search, as in a
step of Moré and Toraldo's method (SIAM Journal on Optimization, 1991).
"""

from dataclasses import dataclass

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import NUDGE
from tnet_algos.solvers.lbfgs import BACKTRACKING
from tnet_algos.solvers.linear import Preconditioner, conjugate_gradients
from tnet_algos.targets.target import Linear


@dataclass(frozen=True)
class Quadratic:
    """The function q(x) = ⟨x, `matrix` x⟩/2 − ⟨`downhill`, x⟩ of a change x in some columns."""

    matrix: Linear
    preconditioner: Preconditioner
    downhill: np.ndarray

    def minimum(
        self, model: Model, point: np.ndarray, accuracy: float, steps: int
    ) -> tuple[np.ndarray, float]:
        """Return a change that lowers q and keeps `point` within the constraints, and the fall."""
        if (bounds := model.bounds) is None:
            change = self.solved(model.unfixed, self.preconditioner, accuracy, steps)
            return change, float(np.vdot(change, self.downhill)) / 2
        held = bounds.active(point + NUDGE * model.unfixed(self.downhill))
        face = bounds.face(held)
        step = self.solved(
            model.unfixed_on(face), self.preconditioner.on_face(held), accuracy, steps
        )
        for length in BACKTRACKING:
            change = bounds.project(point + length * (step + face(point) - point)) - point
            if (fall := float(np.vdot(change, self.downhill - self.matrix(change) / 2))) >= 0:
                return change, fall
        return np.zeros_like(point), 0.0

    def solved(
        self, free: Linear, preconditioner: Linear, accuracy: float, steps: int
    ) -> np.ndarray:
        """Return the minimum in the subspace that `free` projects on."""
        if not (size := norm(right_side := free(self.downhill))):
            return right_side
        return size * conjugate_gradients(
            lambda x: free(self.matrix(x)),
            lambda x: free(preconditioner(x)),
            right_side / size,
            accuracy,
            steps,
        )
