"""Linear equations with the Gauss-Newton matrix JᵀJ, where the Jacobian J is never formed."""

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model.constraints import NUDGE, Orthant
from tnet_algos.solvers.lbfgs import BACKTRACKING
from tnet_algos.targets.target import Linear, Target

SINGULAR = 1e-12  # an eigenvalue that float64 cannot tell from 0; a pair 1° apart has 3e-11
ROUGH_SOLVE, FINE_SOLVE = 60, 400  # conjugate-gradient steps, at most
_CHEAP = 2**20  # multiplications for an inverse per row, which saves over half of those steps


class Linearisation:
    """The matrix H = JᵀJ + `shift` at some columns, less the curvature of a `residual` if given.

    It is set on their `units`, the components of weight 1, so that the `weights` do not matter.
    The preconditioner is each factor's own block, as in alternating least squares.
    """

    def __init__(
        self,
        target: Target,
        columns: np.ndarray,
        shift: float | np.ndarray = SINGULAR,
        residual: Target | None = None,
    ) -> None:
        self.model = model = target.model
        self.units, self.shift = model.directions(columns), shift
        self.weights = np.maximum(model.weights(columns), 1e-90)
        self.normal = target.normal_matrix(self.units)
        self._curvature = residual and residual.hessian(self.units)
        self._blocks = model.diagonal_blocks(self.units) + shift * np.eye(columns.shape[1])
        self.inverses = np.linalg.inv(self._blocks)

    def times(self, change: np.ndarray) -> np.ndarray:
        """Return H times a change."""
        image = self.normal(change) + self.shift * change
        return image - self._curvature(change) / self.weights if self._curvature else image

    def solved(
        self, b: np.ndarray, accuracy: float, steps: int, held: np.ndarray | None = None
    ) -> np.ndarray:
        """Return H⁻¹b, among the changes that keep to fixed vectors and to the bounds `held`."""
        free, preconditioner = self.model.free(held), self._preconditioner(held)
        if not (size := norm(b := free(b))):
            return b
        return size * conjugate_gradients(
            lambda x: free(self.times(x)),
            lambda x: free(preconditioner(x)),
            b / size,
            accuracy,
            steps,
        )

    def step(self, b: np.ndarray, accuracy: float, steps: int) -> tuple[np.ndarray, float]:
        """Return a change x within the constraints that raises ⟨b, x⟩ − ⟨x, H x⟩/2, and its value.

        With bounds, it is a solve on one face and then a projected search, as in a step of Moré
        and Toraldo's method (SIAM Journal on Optimization, 1991).
        """
        if (bounds := self.model.bounds) is None:
            change = self.solved(b, accuracy, steps)
            return change, float(np.vdot(change, b)) / 2
        point = self.units * self.weights
        held = bounds.active(point + NUDGE * self.model.unfixed(b))
        way = self.solved(b, accuracy, steps, held) + bounds.face(held)(point) - point
        for length in BACKTRACKING:
            change = bounds.project(point + length * way) - point
            if (gain := float(np.vdot(change, b - self.times(change) / 2))) >= 0:
                return change, gain
        return np.zeros_like(point), 0.0

    def _preconditioner(self, held: np.ndarray | None) -> Linear:
        """Return the blocks' inverses; where entries are held, one for each row if cheap."""
        model, rank = self.model, len(self.weights)
        if held is None or not isinstance(model.bounds, Orthant) or held.size * rank**2 > _CHEAP:
            pairs = list(zip(model.rows, self.inverses, strict=True))
            return lambda x: model.stacked([x[rows] @ inverse for rows, inverse in pairs])
        is_free = ~(held[:, :, None] | held[:, None, :])
        blocks = np.where(is_free, np.repeat(self._blocks, model.dims, axis=0), np.eye(rank))
        inverses = np.linalg.inv(blocks)
        return lambda x: (inverses @ x[:, :, None])[:, :, 0]


def conjugate_gradients(
    matrix: Linear, preconditioner: Linear, right_side: np.ndarray, accuracy: float, steps: int
) -> np.ndarray:
    """Return the solution for a right side of norm 1, to a residual of `accuracy`.

    SciPy's solver cannot stop where the curvature turns negative, as a Newton step must.
    """
    residual, previous = right_side.copy(), 1.0
    solution, search = np.zeros_like(residual), np.zeros_like(residual)
    for step in range(steps):
        guess = preconditioner(residual)
        if not (overlap := float(np.vdot(residual, guess))) > 0:
            break
        search = guess + (overlap / previous) * search
        image = matrix(search)
        if not (curvature := float(np.vdot(search, image))) > 0:
            return solution if step else search
        solution += (overlap / curvature) * search
        residual -= (overlap / curvature) * image
        previous = overlap
        if norm(residual) < accuracy:
            break
    return solution
