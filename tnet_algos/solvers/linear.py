"""Linear equations with the Gauss-Newton matrix JᵀJ, set on components of weight 1."""

from dataclasses import dataclass

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import Orthant
from tnet_algos.targets.target import Linear

ROUGH_SOLVE, FINE_SOLVE = 60, 400  # conjugate-gradient steps, at most
_CHEAP = 2**20  # multiplications for an inverse per row, which saves over half of those steps


@dataclass(frozen=True)
class Preconditioner:
    """Each factor's own block of JᵀJ, as in alternating least squares, and their `inverses`."""

    model: Model
    blocks: np.ndarray
    inverses: np.ndarray

    @classmethod
    def of(cls, model: Model, units: np.ndarray, damping: float | np.ndarray) -> "Preconditioner":
        """Return the preconditioner at these unit columns."""
        powers = np.array(model.powers)[:, None, None]
        shift = np.eye(units.shape[1]) * (model.degree * damping)
        blocks = powers * model.khatri_rao_grams(units) + shift
        return cls(model, blocks, np.linalg.inv(blocks))

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Return each factor times its inverse."""
        if len(self.inverses) == 1:
            return columns @ self.inverses[0]
        pairs = zip(self.model.rows, self.inverses, strict=True)
        return np.concatenate([columns[rows] @ inverse for rows, inverse in pairs])

    def on_face(self, held: np.ndarray) -> Linear:
        """Return the same where some entries are held: each row with its own block, if cheap."""
        if not isinstance(self.model.bounds, Orthant) or held.size * held.shape[1] ** 2 > _CHEAP:
            return self
        is_free = ~(held[:, :, None] | held[:, None, :])
        blocks = np.repeat(self.blocks, self.model.dims, axis=0)
        inverses = np.linalg.inv(np.where(is_free, blocks, np.eye(held.shape[1])))
        return lambda columns: (inverses @ columns[:, :, None])[:, :, 0]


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
