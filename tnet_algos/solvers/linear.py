"""Linear equations with the Gauss-Newton matrix JᵀJ, set on components of weight 1."""

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.targets.model import Model
from tnet_algos.targets.target import Linear

ROUGH_SOLVE, FINE_SOLVE = 60, 400  # conjugate-gradient steps, at most


def block_inverses(
    model: Model, units: np.ndarray, damping: float | np.ndarray
) -> list[np.ndarray]:
    """Return the inverse of each factor's own block of JᵀJ, as in alternating least squares."""
    grams = [matrix.T @ matrix for matrix in model.factors(units)]
    inverses = []
    for factor, power in enumerate(model.powers):
        block = np.full_like(grams[0], power)
        for other, gram in enumerate(grams):
            for _ in range(model.powers[other] - (other == factor)):
                block *= gram
        block.flat[:: len(block) + 1] += model.degree * damping
        inverses.append(np.linalg.inv(block))
    return inverses


def block_preconditioner(model: Model, inverses: list[np.ndarray]) -> Linear:
    """Return the map that applies `block_inverses`."""
    if len(inverses) == 1:
        return lambda columns: columns @ inverses[0]
    pairs = list(zip(model.rows, inverses, strict=True))
    return lambda columns: np.concatenate([columns[rows] @ inverse for rows, inverse in pairs])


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
