"""Non-negative least squares, with SciPy's answer checked."""

from contextlib import suppress

import numpy as np

_ROUND_OFF = 1e-9  # of the largest slope there could be; below it, a column gains nothing


def nonnegative_solution(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the x ≥ 0, of shape (n,), that brings `matrix` @ x nearest to `target`.

    Where columns depend on each other, SciPy's `nnls` may raise, or return a wrong x with a
    residual of 0. So its x must meet the Karush-Kuhn-Tucker conditions, or another method is used.
    """
    from scipy.optimize import nnls

    if not (size := np.abs(target).max()):
        return np.zeros(matrix.shape[1])
    matrix, target = np.asarray(matrix, float), np.asarray(target, float) / size
    tolerance = _ROUND_OFF * np.abs(matrix).max()
    with suppress(RuntimeError, ValueError):
        solution = nnls(matrix, target)[0]
        slopes = (target - matrix @ solution) @ matrix
        # Huge entries that cancel would make those slopes mere round-off.
        is_moderate = np.finfo(float).eps * (np.abs(matrix) @ solution).max() <= _ROUND_OFF
        if is_moderate and np.where(solution > 0, abs(slopes), slopes).max() <= tolerance:
            return size * solution
    return size * _lawson_hanson(matrix, target, tolerance)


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
