"""Non-negative least squares, with SciPy's answer checked."""

from contextlib import suppress

import numpy as np

_ROUND_OFF = 1e-9  # of the largest slope there could be; below it, a column gains nothing


def nonnegative_solutions(matrix: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return a row x ≥ 0 for each row b of `targets`, which brings `matrix` @ x nearest to b.

    Where columns depend on each other, SciPy's `nnls` may raise, or return a wrong x with a
    residual of 0. So its x must meet the Karush-Kuhn-Tucker conditions, or another method is used.
    """
    from scipy.optimize import nnls

    sizes = np.abs(targets).max(axis=1, keepdims=True).astype(float) + np.finfo(float).tiny
    matrix, targets = np.asarray(matrix, float), targets / sizes
    solutions = np.zeros((len(targets), matrix.shape[1]))
    for solution, target in zip(solutions, targets, strict=True):
        with suppress(RuntimeError, ValueError):
            solution[:] = nnls(matrix, target)[0]
    slopes, magnitudes = (targets - solutions @ matrix.T) @ matrix, np.abs(matrix)
    tolerance = _ROUND_OFF * magnitudes.max()
    is_right = np.where(solutions > 0, abs(slopes), slopes).max(axis=1) <= tolerance
    # Huge entries that cancel would make those slopes mere round-off.
    is_right &= np.finfo(float).eps * (solutions @ magnitudes.T).max(axis=1) <= _ROUND_OFF
    for row in np.flatnonzero(~is_right):
        solutions[row] = _lawson_hanson(matrix, targets[row], tolerance)
    return sizes * solutions


def _lawson_hanson(matrix: np.ndarray, target: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the solution by the active-set method, in which only a column that gains is freed.

    The residual is orthogonal to the free columns, so those stay independent.
    """
    solution = np.zeros(matrix.shape[1])
    for _ in range(3 * len(solution)):  # Lawson and Hanson's own limit
        free = solution > 0
        slopes = np.where(free, 0, (target - matrix @ solution) @ matrix)
        if slopes.max() <= tolerance:
            break
        free[slopes.argmax()] = True
        while True:
            best = np.zeros_like(solution)
            best[free] = np.linalg.lstsq(matrix[:, free], target)[0]
            if not (blocked := np.flatnonzero(best < 0)).size:
                break
            shares = solution[blocked] / (solution - best)[blocked]
            solution = np.maximum(solution + shares.min() * (best - solution), 0)
            free[blocked[shares.argmin()]] = False
        solution = best
    return solution
